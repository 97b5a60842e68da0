"""Stored models. tests/released opens those of each released format."""

import hashlib

import numpy as np
import pytest

from foldin.engine import ModelFileError, archive
from foldin.engine.training.train import train
from tests.engine.made import camps, every_pair
from tests.engine.planted import planted_picks


@pytest.fixture(scope="module")
def model():
    ratings = camps(20, 10)
    return train(ratings, log=planted_picks().with_ratings(ratings).shards())


def test_every_part_comes_back(model):
    loaded = archive.parse(archive.dump(model))
    assert np.array_equal(every_pair(loaded), every_pair(model)) and loaded.report == model.report
    ours, theirs = model.clustering, loaded.clustering
    assert theirs.reads_picks and np.array_equal(ours.blocks(), theirs.blocks())
    for side in ("user", "item"):
        given = side, np.arange(3), np.ones(3), 5
        assert np.array_equal(ours.fold_in(*given), theirs.fold_in(*given))
        assert np.array_equal(ours.ids[side].ids, theirs.ids[side].ids)
        assert np.array_equal(ours.counts[side], theirs.counts[side])


def test_a_model_may_lack_the_ratings_part():
    loaded = archive.parse(archive.dump(train(None, log=planted_picks().shards())))
    assert loaded.ratings is None and loaded.clustering.blocks()[0].shape == (10, 15)


def test_a_damaged_model_is_refused(model):
    data = archive.dump(model)
    for damaged in (b"", data[:-1], data[:999] + bytes([data[999] ^ 1]) + data[1000:]):
        with pytest.raises(ModelFileError, match="checksum"):
            archive.parse(damaged)
    renamed = data[:-32].replace(b"fa/precision", b"fa/precisiom")
    with pytest.raises(ModelFileError, match="lacks"):
        archive.parse(renamed + hashlib.sha256(renamed).digest())


@pytest.mark.parametrize(
    ("name", "older"),
    [("FORMAT", 1), ("PARTS", {}), ("models.FAMILIES", {}), ("ranker.FEATURES", {})],
)
def test_a_model_from_a_newer_release_is_refused(model, monkeypatch, name, older):
    data = archive.dump(model)
    monkeypatch.setattr(f"foldin.engine.archive.{name}", older)
    with pytest.raises(ModelFileError, match="newer Foldin"):
        archive.parse(data)
