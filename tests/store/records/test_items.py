from foldin.engine.data.items import ItemFeatures
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.store.records.items import read_item, search_items
from tests.store.records.stored import changed_items, revision


def test_attributes_keep_their_types_and_each_change_of_type_is_an_edit(database):
    for value in (1, 1.0, True, "1", ["1"], 2**63 - 1, 1e22, 0.1 + 0.2, "é\n", []):
        put_items(database, [ItemEdit("tea", attributes={"size": value})])
        item = read_item(database, "tea")
        assert repr(item.attributes) == repr({"size": value})
        assert item.edited == revision(database)


def test_only_a_real_change_of_the_features_is_an_edit(database):
    edit = ItemEdit("tea", "Tea", ["b", "a", "b"], None, "Green", {"x": 1, "y": 2})
    put_items(database, [edit])
    edited = revision(database)
    put_items(database, [edit._replace(attributes={"y": 2, "x": 1}), ItemEdit("tea")])
    assert revision(database) == edited
    put_items(database, [ItemEdit("tea", hidden=True), ItemEdit("bare")])
    changes, items = changed_items(database, edited)
    assert changes.edited[0] == edited
    assert items["tea"] == (0, True, ItemFeatures("Tea", "Green", ["b", "a"], {"x": 1, "y": 2}))
    assert items["bare"] == (0, False, ItemFeatures(categories=[]))
    put_items(database, [ItemEdit("tea", "", [], None, "", {})])
    assert read_item(database, "tea").features == ItemFeatures()


def test_search_ignores_case_in_any_script_and_takes_no_character_as_a_pattern(database):
    titles = ["Éclair", "ΟΔΟΣ 9", "Москва", "İzmir", "a.c", "abc", "50%_[x]*?^\\(", "寿司🍣"]
    put_items(database, [ItemEdit(f"item-{n}", title) for n, title in enumerate(titles)])
    searches = {"éCLAIR": 0, "οδος": 1, "9 οδοσ": 1, "мОСК": 2, "izmir": 3, "a.c": 4, "司🍣": 7}
    for text, number in (searches | dict.fromkeys([*"%_[]*?^\\(", "[X]"], 6)).items():
        assert [item.title for item in search_items(database, text, None, 9, 0)] == [titles[number]]
