import pytest

from foldin.engine.data.column_names import frame_columns


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["score_x", "item_hash", "User7", "when"], ["User7", "item_hash", "score_x"]),
        ([0, 1, 2], [0, 1, 2]),
        (["who", "movie", "n"], ["who", "movie", "n"]),
        (["title", "sku", "qty", "visitorId"], ["visitorId", "sku", "qty"]),
        (["userId", "movieId", "movie_title", "rating"], ["userId", "movieId", "rating"]),
        (["rating", "a", "b"], None),
    ],
)
def test_a_frames_columns_are_found_by_prefix_order_or_name(names, expected):
    assert frame_columns(names) == expected
