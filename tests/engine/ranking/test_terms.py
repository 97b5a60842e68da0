import numpy as np
import pytest

from foldin.engine.data.items import ItemFeatures
from foldin.engine.ranking.state.terms import Terms

TITLES = ["green tea", "black tea", "green apple", "apple pie", "Green TEA pot"]


def cosines(terms, items):
    vectors = terms.vectors(items)
    return (vectors @ vectors.T).toarray()


def test_cosines_equal_those_of_a_dense_tf_idf():
    items = [ItemFeatures(title) for title in TITLES]
    terms, _ = Terms.fit(items)
    words = sorted({word for title in TITLES for word in title.lower().split()})
    has = np.array([[word in title.lower().split() for word in words] for title in TITLES])
    # A word of one item counts as if two had it.
    dense = has * np.log((len(TITLES) + 1) / has.sum(axis=0).clip(2))
    dense /= np.linalg.norm(dense, axis=1, keepdims=True)
    assert cosines(terms, items) == pytest.approx(dense @ dense.T, abs=1e-6)


@pytest.mark.parametrize(
    ("one", "like", "unlike"),
    [
        (ItemFeatures("zeppelin"), ItemFeatures(description="<b>Zeppelin</b>"), ItemFeatures("b")),
        (ItemFeatures("緑茶の急須"), ItemFeatures("緑茶"), ItemFeatures("自転車")),
        (ItemFeatures(categories=["a"]), ItemFeatures(categories=["a", "c"]), ItemFeatures("a")),
        *(
            tuple(ItemFeatures(attributes={"x": value}) for value in values)
            for values in [(10, 12.5, 900), (True, True, 1), ("red", ["red", "tan"], "tan")]
        ),
    ],
)
def test_terms_that_training_never_saw_still_match(one, like, unlike):
    terms, _ = Terms.fit([ItemFeatures(title) for title in TITLES])
    assert cosines(terms, [one, like, unlike])[0, 1] > 0.3
    assert cosines(terms, [one, like, unlike])[0, 2] == 0
