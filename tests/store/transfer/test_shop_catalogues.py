"""Catalogues in the shapes that shops and feeds export."""

import json

import pytest

from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.kinds.items import read_items
from foldin.store.transfer.files.options import ItemOptions
from tests.store.transfer.samples import item_report, stream

VARIANTS = """\
Handle,Title,Body (HTML),Tags,Variant SKU,Variant Price,Image Src,Status
apron,Apron,Waxed linen,"kitchen, linen",'7001,30.00,front.jpg,active
apron,,,,'7002,34.00,,
apron,,,,,,back.jpg,
whisk,Whisk,Steel,kitchen,WH-1,9.00,whisk.jpg,draft
whisk,,,,WH-2,,,
"""
RSS = """<?xml version="1.0"?>
<rss xmlns:g="http://base.google.com/ns/1.0"><channel><title>A shop</title>
<item><g:id>a</g:id><title>Salt &amp; pepper</title><g:price>1,204.50 EUR</g:price>
<g:product_type>Table</g:product_type><g:shipping><g:price>4 EUR</g:price></g:shipping></item>
<item><g:id>b</g:id><title><![CDATA[<Ladle>]]></title><g:price>8.00 EUR</g:price></item>
</channel></rss>"""
ATOM = (
    RSS.replace("<channel>", "")
    .replace("</channel>", "")
    .replace("rss", "feed")
    .replace("item>", "entry>")
)


def read(content, **options):
    return read_items(stream(content), ItemOptions(**options))[0]


def hidden(content, **options):
    return [row.item for row in item_report(content, **options).preview if row.hidden]


def test_variants_take_their_products_fields_but_not_its_price():
    items = read(VARIANTS, attribute_columns="Variant Price,Image Src")
    assert list(items) == ["7001", "7002", "WH-1", "WH-2"]
    assert items["7002"] == (
        "Apron",
        "Waxed linen",
        ("kitchen", "linen"),
        {"Variant Price": 34, "Image Src": "front.jpg"},
    )
    assert "Variant Price" not in items["WH-2"].attributes
    assert hidden(VARIANTS) == ["WH-1", "WH-2"]


def test_a_variation_finds_its_parent_wherever_that_row_is():
    content = (
        "ID,SKU,Name,Categories,Parent\n"
        "8,mug-red,Red mug,,id:7\n"
        '7,mug,Mug,"Table > Cups, Salt\\, pepper",\n'
    )
    assert read(content, item_column="SKU")["mug-red"].categories == (
        "Table > Cups",
        "Salt, pepper",
    )


def test_variants_in_a_list_become_items_when_a_path_names_their_id():
    product = {"id": 1, "title": "Apron", "variants": [{"sku": "S", "price": "30"}, {"sku": "L"}]}
    items = read(json.dumps({"products": [product]}), item_column="variants.sku")
    assert {name: item.title for name, item in items.items()} == {"S": "Apron", "L": "Apron"}


@pytest.mark.parametrize(
    ("column", "shown", "not_shown"),
    [("Status", "active", "archived"), ("Published", "1", "-1"), ("IsHidden", "false", "true")],
)
def test_what_is_not_for_sale_is_hidden_and_counted(column, shown, not_shown):
    content = f"Handle,Title,{column}\na,Apron,{shown}\nb,Bowl,{not_shown}\n"
    assert hidden(content) == ["b"]
    assert item_report(content).hidden == 1


def test_a_year_of_publication_hides_nothing():
    assert hidden("id,title,published\n1,Emma,1815\n2,Lost,0\n") == []


def test_a_full_column_of_categories_beats_a_nearly_empty_one():
    items = read("Handle,Title,Category,Type\na,A,,Pans\nb,B,,Pots\nc,C,Home,Pots\n")
    assert [item.categories for item in items.values()] == [("Pans",), ("Pots",), ("Pots",)]


def test_a_path_of_categories_keeps_its_commas():
    name = "Food, Beverages & Tobacco > Tea"
    assert read(f'id,title,Product Category\na,A,"{name}"\n')["a"].categories == (name,)


@pytest.mark.parametrize("content", [RSS, ATOM], ids=["RSS", "Atom"])
def test_a_product_feed_is_read(content):
    items = read(content, attribute_columns="all")
    assert items["a"] == ("Salt & pepper", None, ("Table",), {"price": 1204.5, "shipping.price": 4})
    assert items["b"].title == "<Ladle>"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE r [<!ENTITY a "b">]><r><item><id>&a;</id></item></r>', "refused"),
        ('<!DOCTYPE r SYSTEM "other.dtd"><r><item><id>a</id></item></r>', "refused"),
        (RSS[:-30], "cut short at line 5"),
        ("<r><item>" + "<a>" * 200, "inside each other"),
        ("<rss><channel><title>Empty</title></channel></rss>", "no records"),
    ],
    ids=["entity", "outside", "cut", "deep", "empty"],
)
def test_xml_that_is_unsafe_or_not_whole_is_refused(content, cause):
    with pytest.raises(FileError, match=cause):
        read('<?xml version="1.0"?>' * (not content.startswith("<?")) + content)
