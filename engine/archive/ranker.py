"""Writes and reads the ranker."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from foldin.engine.archive.keys import (
    NEWER,
    Stored,
    by_key,
    by_side,
    fields,
    folder,
    from_arrays,
    from_keys,
    in_folder,
    read_ids,
    with_ids,
)
from foldin.engine.data.events import Interactions
from foldin.engine.errors import ModelFileError
from foldin.engine.models.als.model import AlsFit, ImplicitAls
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.ranking.arrays.quantised import Quantised
from foldin.engine.ranking.scoring.click_model import ClickModel
from foldin.engine.ranking.scoring.mixer import KNOTS, HiddenLayer, Mixer
from foldin.engine.ranking.scoring.ranker import Ranker
from foldin.engine.ranking.scoring.signals import FEATURES, RETIRED_FEATURES, first_format
from foldin.engine.ranking.state.accounts import Habits
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.item_content import champion_lists
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.ranking.state.trends import POPULAR, Trends

SPARSE_TABLES = ("content", "champions")
# The signals' tables in formats 2 and 3, which did not list them.
FIRST_TABLES = (
    *("follows", "successors", "near", "return_rates"),
    *("regressed_items", "regression", "distinguished_types"),
)


def write_ranker(ranker: Ranker) -> Stored:
    learned = ranker.learned
    header = {
        "feedback": by_key(ranker.feedback),
        "ordered": ranker.ordered,
        "tables": list(learned.tables),
        "mixers": {
            question: {key: np.asarray(value).tolist() for key, value in by_key(mixer).items()}
            for question, mixer in ranker.mixers.items()
        },
    }
    folders: dict[str, Mapping[Any, Any]] = {
        "counts": learned.counts,
        "als": by_key(learned.als) | {"factors": learned.factors},
        "user_vectors": by_key(learned.user_vectors),
        "terms": by_key(learned.terms),
        "trends": by_key(learned.trends),
        "habits": by_key(learned.habits),
        "clicks": by_key(ranker.clicks),
        "histories": {} if ranker.histories is None else by_key(ranker.histories),
    }
    folders |= {f"hidden/{name}": by_key(mixer.hidden) for name, mixer in ranker.mixers.items()}
    arrays = {key: value for key, value in by_key(learned).items() if value is not None}
    for name, table in {
        **{it: getattr(learned, it) for it in SPARSE_TABLES},
        **learned.tables,
    }.items():
        arrays |= _write_table(name, table)
    for name, contents in folders.items():
        arrays |= in_folder(name, contents)
    return with_ids(Stored(header, arrays), ranker.ids)


def read_ranker(stored: Stored) -> Ranker:
    header, arrays = stored
    own = {field: arrays[key] for key, field in fields(Representations).items() if key in arrays}
    counts, als = by_side("counts", arrays), folder("als", arrays)
    content = _read_table("content", arrays)
    if "factors" in als:
        users, factors = from_arrays(Quantised, folder("user_vectors", arrays)), als["factors"]
        champions = _read_table("champions", arrays)
    else:  # format 2
        fit = _read_states(als)
        users, factors = Quantised.exactly(fit.users), fit.items
        champions = champion_lists(content, counts["item"])
    learned = Representations(
        counts=counts,
        als=from_arrays(ImplicitAls, als),
        user_vectors=users,
        factors=factors,
        terms=from_arrays(Terms, folder("terms", arrays)),
        content=content,
        champions=champions,
        tables={name: _read_table(name, arrays) for name in header.get("tables", FIRST_TABLES)},
        trends=from_arrays(Trends, folder("trends", arrays)),
        habits=from_arrays(Habits, folder("habits", arrays)),
        **{field: array if array.ndim else array.item() for field, array in own.items()},
    )
    mixers = {
        question: _read_mixer(mixer, folder(f"hidden/{question}", arrays))
        for question, mixer in header["mixers"].items()
    }
    kept, clicks = folder("histories", arrays), folder("clicks", arrays)
    ranker = Ranker(
        ids=read_ids(stored),
        feedback=from_keys(Feedback, header["feedback"]),
        learned=learned,
        ordered=header["ordered"],
        mixers=mixers,
        histories=from_arrays(Interactions, kept) if kept else None,
        clicks=from_arrays(ClickModel, clicks) if clicks else ClickModel.usual(),
    )
    # Earlier releases saved a format 1 model again with no mixers.
    return ranker if mixers or "tables" in header else _with_formula(ranker)


def read_formula(ratings: RatingModel, stored: Stored) -> Ranker:
    """The ranker of a format 1 model, whose `knots` are in standard units."""
    arrays = folder("picks", stored.arrays)
    knots = tuple(ratings.units.restore(arrays["knots"]).tolist())
    feedback = Feedback(knots=knots, liked=Feedback.of(ratings.units).liked)
    learned = Representations.of_als(ratings.counts, _read_states(arrays))
    learned.trends.counts[POPULAR] = ratings.counts["item"]
    return _with_formula(Ranker(ratings.ids, feedback, learned, ordered=False, mixers={}))


def _with_formula(ranker: Ranker) -> Ranker:
    learned, feature = ranker.learned, first_format.FEATURE
    # The last share is that of any later item.
    shares = (np.append(learned.counts["item"], 0) + 0.5) / (learned.als.n_users + 1)
    # The other two features only propose candidates.
    weights = {feature.name: feature.scale / float(KNOTS.mean()), "taste": 0, "popular": 0}
    return replace(
        ranker,
        learned=replace(learned, tables={first_format.TABLE: shares}),
        mixers=dict.fromkeys(
            ("mix", "exclude"), Mixer.of(weights, offset=-first_format.ORDINARY_LOG_ODDS)
        ),
    )


def _read_states(arrays: Mapping[str, Any]) -> AlsFit:
    """Formats 1 and 2 had two numbers after each vector, and a last row for the prior."""
    tables = by_side("states", arrays)
    users, items = tables["user"][:-1, :-2], np.ascontiguousarray(tables["item"][:-1, :-2])
    return AlsFit(from_arrays(ImplicitAls, arrays), users, items)


def _read_mixer(stored: Mapping[str, Any], hidden: Mapping[str, Any]) -> Mixer:
    features = tuple(stored["features"])
    if set(features) - FEATURES.keys() - RETIRED_FEATURES:
        raise ModelFileError(NEWER)
    numbers = {key: np.array(stored[key], np.float32) for key in ("scales", "weights", "offsets")}
    mixer = Mixer(features, hidden=from_arrays(HiddenLayer, hidden), **numbers)
    return mixer.over(tuple(name for name in features if name in FEATURES))


def _write_table(name: str, table: Any) -> dict[str, Any]:
    if not sparse.issparse(table):
        return {name: table}
    return in_folder(
        name, {it: getattr(table, it) for it in ("data", "indices", "indptr", "shape")}
    )


def _read_table(name: str, arrays: Mapping[str, Any]) -> Any:
    if name in arrays:
        return arrays[name]
    parts = folder(name, arrays)
    entries = parts["data"], parts["indices"], parts["indptr"]
    return sparse.csr_array(entries, tuple(parts["shape"].tolist()))
