"""The attributes that a page gets of a listed item."""

from collections.abc import Mapping, Sequence

from foldin.engine.data.column_names import simplified
from foldin.engine.data.items import Attribute

# What a card shows, and what feeds and exports call it. A shelf with no `fields` has these.
CARD_FIELDS = {
    "url": ("url", "link", "permalink", "producturl"),
    "image": ("image", "imagelink", "imageurl", "variantimage", "imagesrc", "images", "thumbnail"),
    "price": ("price", "variantprice", "variantsprice", "regularprice"),
}


def card_attributes(own: Mapping[str, Attribute], fields: Sequence[str]) -> dict[str, Attribute]:
    by_simple_name = {simplified(name): value for name, value in own.items()}
    found = {}
    for name in fields:
        others = [by_simple_name[it] for it in CARD_FIELDS.get(name, ()) if it in by_simple_name]
        if name in own:
            found[name] = own[name]
        elif others:
            # Some exports have all of a product's pictures in one cell.
            is_several = name == "image" and isinstance(others[0], str)
            found[name] = str(others[0]).partition(", ")[0] if is_several else others[0]
    return found
