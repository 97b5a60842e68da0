import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from foldin import engine
from foldin.engine import DataError, ModelFileError, ParameterError, fit, load
from tests.engine.made import camps

RATINGS = camps()
COLUMNS = RATINGS.users, RATINGS.items, RATINGS.values


@pytest.fixture(scope="module")
def frame():
    named = [f"u{user}" for user in RATINGS.users], [f"{item:03}" for item in RATINGS.items]
    return pd.DataFrame({"stars": RATINGS.values, "movieId": named[1], "userId": named[0]})


@pytest.fixture(scope="module")
def model(frame):
    return fit(frame)


def test_every_public_name_exists():
    assert all(getattr(engine, name) for name in engine.__all__)


def test_arrays_matrices_and_frames_give_one_model():
    matrix = sparse.csr_array((COLUMNS[2], COLUMNS[:2]))
    dense = np.where(matrix.toarray() > 0, matrix.toarray(), np.nan)
    frame = pd.DataFrame(dict(zip("abc", COLUMNS, strict=True)))
    forms = [COLUMNS, (matrix,), (dense,), (frame,), tuple(frame[name] for name in "abc")]
    assert len({fit(*form, model="baseline").predict(3, 7) for form in forms}) == 1


def test_ids_are_the_users_own(model):
    assert model.predict("u0", "000").mean > 3.5 > 2.5 > model.predict("u0", "001").mean
    assert model.predict("u0", 0) == model.predict("u0", "never seen")
    many = model.predict("u0", ["000", "001"])
    assert many.mean == pytest.approx([model.predict("u0", item).mean for item in ("000", "001")])
    assert not len(model.predict([], []).mean)


def test_newcomers_go_wherever_ids_do(model):
    user = model.fold_in_user({"000": 5, "001": 1, "003": 5, "004": 1})
    item = model.fold_in_item({"u0": 5, "u1": 3, "u2": 1, "u3": 5})
    assert model.predict(user, item).mean > 3.7 > model.predict("u5", item).mean
    recommended = [name for name, _ in model.recommend(user, 5, exclude=["006"])]
    assert [int(name) % 3 for name in recommended] == [0] * 5 and min(recommended) > "006"
    assert [int(name) % 3 for name, _ in model.similar_items("003", 5)] == [0] * 5
    assert model.memberships("user", user).sum() == pytest.approx(1)
    assert model.block_means.shape == (10, 15) and len(model.embedding("item")) == 45


def test_one_id_may_stand_for_a_list_of_exclusions(model):
    first, *rest = model.recommend("u0", 4)
    assert model.recommend("u0", 3, exclude=first[0]) == rest


def test_a_saved_model_loads_without_the_compiler(model, tmp_path):
    model.save(tmp_path / "model")
    script = (
        "import sys; from foldin.engine import load; model = load(sys.argv[1]);"
        "user = model.fold_in_user({'000': 5}); model.recommend(user);"
        "print(model.predict(user, '003').mean, 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "model"], text=True)
    expected = model.predict(model.fold_in_user({"000": 5}), "003").mean
    assert printed.split() == [str(expected), "False"]


def test_a_discrete_model_gives_each_values_chance(model):
    chances = fit(*COLUMNS, model="ldcc-vb").probabilities(0, 0)
    assert list(chances) == [1, 2, 3, 4, 5] and sum(chances.values()) == pytest.approx(1)
    assert list(model.probabilities(0, 0)) == [1, 2, 3, 4, 5]
    continuous = COLUMNS[2] + np.random.default_rng(0).random(len(COLUMNS[2]))
    with pytest.raises(ParameterError, match="not discrete"):
        fit(*COLUMNS[:2], continuous, model="baseline", holdout=0).probabilities(0, 0)


def test_dates_and_an_earlier_model_are_taken(model, frame):
    dated = frame.assign(when=pd.date_range("2020-01-01", periods=len(frame), freq="h", tz="UTC"))
    assert fit(dated, columns=["userId", "movieId", "stars", "when"], start=model).report["warm"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (([1, 2], [1, 2], [3, np.nan]), "position 1 is nan"),
        (([1, 2], [1], [3, 4]), "equally long"),
        (([1, None], [1, 2], [3, 4]), "user at position 1"),
        (([1], [1], ["good"]), "must be numbers"),
        (([1], [1]), "give users, items"),
        ((pd.DataFrame({"rating": [1], "a": [1], "b": [2]}),), "pass columns="),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(DataError, match=message):
        fit(*data)


def test_other_mistakes_are_named(model, tmp_path):
    with pytest.raises(DataError, match="outside the scale"):
        fit(*COLUMNS, scale=(1, 4))
    with pytest.raises(DataError, match="folded item"):
        model.predict(model.fold_in_item({}), "000")
    (tmp_path / "text").write_text("not a model")
    with pytest.raises(ModelFileError):
        load(tmp_path / "text")


def test_a_log_that_is_cut_into_shards_gives_the_same_lists(frame, model, monkeypatch):
    monkeypatch.setattr("foldin.engine.data.events.SHARD_ROWS", len(frame) // 4)
    monkeypatch.setattr("foldin.engine.data.events.SHARD_ROWS_PER_ITEM", 1)
    cut = fit(frame)
    for user in ("u0", "u61", "u119"):
        whole, by_shards = ([it[0] for it in one.recommend(user, 5)] for one in (model, cut))
        assert by_shards == whole
