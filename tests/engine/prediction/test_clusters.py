import numpy as np
import pytest

from foldin.engine.prediction import clusters
from foldin.engine.training.train import train
from tests.engine.made import camps


def test_clusters_have_typical_items_of_one_genre_and_the_embedding_separates_them():
    model = train(camps(), "rbc", {"user_clusters": 3, "item_clusters": 3}).clustering
    described = clusters.describe(model, typical=5)
    assert [len(set(rows % 3)) for rows in described.typical_items] == [1, 1, 1]
    assert described.sizes["user"].sum() == pytest.approx(120)
    rows, points = clusters.embed(model, "user", 60)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(60)
    assert (rows[distances.argmin(axis=1)] % 3 == rows % 3).all()
