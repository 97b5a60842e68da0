"""Writes and reads the ranker."""

from collections.abc import Mapping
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
from foldin.engine.ranking.scoring.formula import Formula
from foldin.engine.ranking.scoring.mixer import HiddenLayer, Mixer
from foldin.engine.ranking.scoring.ranker import MODES, Ranker
from foldin.engine.ranking.scoring.signals import FEATURES
from foldin.engine.ranking.state.feedback import Feedback
from foldin.engine.ranking.state.item_content import champion_lists
from foldin.engine.ranking.state.representations import Representations
from foldin.engine.ranking.state.terms import Terms
from foldin.engine.ranking.state.trends import Trends

SPARSE_TABLES = ("content", "champions", "follows", "successors", "near")


def write_ranker(ranker: Ranker) -> Stored:
    learned = ranker.learned
    learnable = {mode: it for mode, it in ranker.mixers.items() if isinstance(it, Mixer)}
    mixers = {
        mode: {key: np.asarray(value).tolist() for key, value in by_key(mixer).items()}
        for mode, mixer in learnable.items()
    }
    header = {
        "feedback": by_key(ranker.feedback),
        "ordered": ranker.ordered,
        "mixers": mixers,
    }
    folders: dict[str, Mapping[Any, Any]] = {
        "counts": learned.counts,
        "als": by_key(learned.als) | {"factors": learned.factors},
        "user_vectors": by_key(learned.user_vectors),
        "terms": by_key(learned.terms),
        "trends": by_key(learned.trends),
        "histories": {} if ranker.histories is None else by_key(ranker.histories),
    }
    folders |= {name: _write_sparse(getattr(learned, name)) for name in SPARSE_TABLES}
    folders |= {f"hidden/{mode}": by_key(mixer.hidden) for mode, mixer in learnable.items()}
    arrays = by_key(learned)
    for name, contents in folders.items():
        arrays |= in_folder(name, contents)
    return with_ids(Stored(header, arrays), ranker.ids)


def read_ranker(stored: Stored) -> Ranker:
    header, arrays = stored
    own = {field: arrays[key] for key, field in fields(Representations).items() if key in arrays}
    tables: dict[str, Any] = {
        name: _read_sparse(found) for name in SPARSE_TABLES if (found := folder(name, arrays))
    }
    counts, als = by_side("counts", arrays), folder("als", arrays)
    if "factors" in als:
        tables |= {
            "user_vectors": from_arrays(Quantised, folder("user_vectors", arrays)),
            "factors": als["factors"],
        }
    else:  # format 2
        fit = _read_states(als)
        tables |= {"user_vectors": Quantised.exactly(fit.users), "factors": fit.items}
        tables["champions"] = champion_lists(tables["content"], counts["item"])
    learned = Representations(
        counts=counts,
        als=from_arrays(ImplicitAls, als),
        terms=from_arrays(Terms, folder("terms", arrays)),
        trends=from_arrays(Trends, folder("trends", arrays)),
        distinguished_types=tuple(own.pop("distinguished_types").tolist()),
        **tables,
        **{field: array if array.ndim else array.item() for field, array in own.items()},
    )
    mixers = {
        mode: _read_mixer(header["mixers"].get(mode), folder(f"hidden/{mode}", arrays))
        for mode in MODES
    }
    kept = folder("histories", arrays)
    histories = from_arrays(Interactions, kept) if kept else None
    feedback = from_keys(Feedback, header["feedback"])
    return Ranker(read_ids(stored), feedback, learned, header["ordered"], mixers, histories)


def read_formula(ratings: RatingModel, stored: Stored) -> Ranker:
    """The ranker of a format 1 model, whose `knots` are in standard units."""
    arrays = folder("picks", stored.arrays)
    knots = tuple(ratings.units.restore(arrays["knots"]).tolist())
    feedback = Feedback(knots=knots, liked=Feedback.of(ratings.units).liked)
    return Ranker.by_formula(ratings.ids, ratings.counts, _read_states(arrays), feedback)


def _read_states(arrays: Mapping[str, Any]) -> AlsFit:
    """Formats 1 and 2 had two numbers after each vector, and a last row for the prior."""
    tables = by_side("states", arrays)
    users, items = tables["user"][:-1, :-2], np.ascontiguousarray(tables["item"][:-1, :-2])
    return AlsFit(from_arrays(ImplicitAls, arrays), users, items)


def _read_mixer(stored: Mapping[str, Any] | None, hidden: Mapping[str, Any]) -> Mixer | Formula:
    if stored is None:
        return Formula()
    if not FEATURES.keys() >= set(stored["features"]):
        raise ModelFileError(NEWER)
    numbers = {key: np.array(stored[key], np.float32) for key in ("scales", "weights", "offsets")}
    return Mixer(tuple(stored["features"]), hidden=from_arrays(HiddenLayer, hidden), **numbers)


def _write_sparse(table: sparse.csr_array) -> dict[str, Any]:
    return {key: getattr(table, key) for key in ("data", "indices", "indptr", "shape")}


def _read_sparse(arrays: Mapping[str, Any]) -> sparse.csr_array:
    entries = arrays["data"], arrays["indices"], arrays["indptr"]
    return sparse.csr_array(entries, tuple(arrays["shape"].tolist()))
