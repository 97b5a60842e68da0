"""A trained model as bytes: an .npz archive, then its SHA-256. It holds no pickle.

The entry `header` is JSON: the format, the model's name, its report, and `parts`. A part is an
optional field of `TrainedModel`, such as `ratings`. Its JSON is under its name in `parts`, and its
arrays are in the folder of that name. To store another part, add a line to `PARTS`.

Format 1 had the ratings part alone, with its JSON and its arrays at the top level.
"""

import hashlib
import io
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar
from zipfile import BadZipFile

import numpy as np
from pydantic import ValidationError

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.scale import Scale
from foldin.engine.errors import ModelFileError
from foldin.engine.models.als.model import ImplicitAls
from foldin.engine.models.interface import Foldable, Member
from foldin.engine.models.picks.model import PickBlocks
from foldin.engine.models.registry import FAMILIES
from foldin.engine.prediction.clustering import PickClustering
from foldin.engine.prediction.predictor import Blend
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES, Side

FORMAT = 2
DIGEST_SIZE = 32
Kind = TypeVar("Kind", bound=Foldable)

# The names that stored models use. They are frozen, whatever the code comes to call things. A
# name stands for the field of the same name; a pair is (stored name, field).
_RBC_KEYS = (
    *("block_means", "block_variances", "slope", "user_alpha", "item_alpha", "literal"),
    *("bias_mean", "bias_noise", "trained_priors", "newcomer_priors"),
)
KEYS: dict[str, tuple[str | tuple[str, str], ...]] = {
    "RatingModel": ("counts", ("young", "cold_start"), ("arrivals", "first_seen")),
    "Scale": ("low", "high", "center", "spread", "levels"),
    "Blend": ("members", "weights", "inflation", "width"),
    "Biases": ("mean", "noise", "trained_priors", "newcomer_priors"),
    "ResidualCoClustering": _RBC_KEYS,
    "SharedResidualCoClustering": _RBC_KEYS,
    "BlockMixture": ("family", "center", "spread", "values", "natural", "user_panel", "item_panel"),
    "EmpiricalBayes": ("noise", "new_item", "leftover"),
    "Factors": (
        *("precision", "noise_weights", "trained_precisions", "newcomer_means"),
        *("newcomer_covariances", "stranger_offset"),
        *(("company_gains", "neighbour_gains"), ("company_ratios", "neighbour_ratios")),
    ),
    "ImplicitAls": ("shared", "knots", "n_users", "mean_count"),
    "PickBlocks": ("rates", "user_shares", "item_shares", "lifts", "lift_stds"),
}
ALS_FOLDER = "picks"
NEWER = "this model was saved by a newer Foldin; upgrade to open it"


class Stored(NamedTuple):
    """One part, ready to write or just read."""

    header: dict[str, Any]
    # By path within the part's folder. A number or a string is stored as an array of no axes.
    arrays: dict[str, Any]


def dump(model: TrainedModel) -> bytes:
    parts = {
        name: write(part) for name, (write, _) in PARTS.items() if (part := getattr(model, name))
    }
    header = {
        "format": FORMAT,
        "name": model.name,
        "report": model.report.as_json(),
        "parts": {name: part.header for name, part in parts.items()},
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for name, part in parts.items():
        arrays |= _in_folder(name, part.arrays)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    buffer.write(hashlib.sha256(buffer.getbuffer()).digest())
    return buffer.getvalue()


def parse(data: bytes) -> TrainedModel:
    if hashlib.sha256(memoryview(data)[:-DIGEST_SIZE]).digest() != data[-DIGEST_SIZE:]:
        raise ModelFileError("this is not a Foldin model, or it is damaged: the checksum is wrong")
    try:
        return _unpack(data)
    except (KeyError, TypeError, BadZipFile, ValidationError) as error:
        raise ModelFileError(f"this model lacks something that it needs: {error}") from error


def _unpack(data: bytes) -> TrainedModel:
    # A zip reader finds the archive's directory in spite of the digest after it.
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        header = json.loads(file["header"].tobytes())
        if header["format"] > FORMAT or not PARTS.keys() >= set(header.get("parts", ())):
            raise ModelFileError(NEWER)
        if header["format"] == 1:
            stored = {"ratings": Stored(header, dict(file))}
        else:
            stored = {name: Stored(it, _folder(name, file)) for name, it in header["parts"].items()}
    parts: dict[str, Any] = {
        name: read(stored[name]) if name in stored else None for name, (_, read) in PARTS.items()
    }
    return TrainedModel(name=header["name"], report=TrainingReport(**header["report"]), **parts)


def _write_ratings(model: RatingModel) -> Stored:
    header = {
        "name": model.name,
        "units": _by_key(model.units),
        "ids": _write_ids(model.ids),
        "members": list(model.members),
        "blends": {name: _by_key(blend) for name, blend in model.blends.items()},
    }
    arrays: dict[str, Any] = {}
    for key, by_side in _by_key(model).items():
        arrays |= _in_folder(key, by_side)
    for name, member in {**model.members, ALS_FOLDER: model.als}.items():
        arrays |= _in_folder(name, _write_member(member))
    return Stored(header, arrays)


def _read_ratings(stored: Stored) -> RatingModel:
    header, arrays = stored
    if not FAMILIES.keys() >= set(header["members"]):
        raise ModelFileError(NEWER)
    return RatingModel(
        name=header["name"],
        units=_from_keys(Scale, header["units"]),
        ids=_read_ids(header["ids"]),
        members={
            name: _read_member(FAMILIES[name].model, _folder(name, arrays))
            for name in header["members"]
        },
        blends={name: _from_keys(Blend, blend) for name, blend in header["blends"].items()},
        als=_read_member(ImplicitAls, _folder(ALS_FOLDER, arrays)),
        **{field: _by_side(key, arrays) for key, field in _fields(RatingModel).items()},
    )


def _write_pick_clusters(clusters: PickClustering) -> Stored:
    arrays = _write_member(clusters.member) | _in_folder("counts", clusters.counts)
    return Stored({"ids": _write_ids(clusters.ids)}, arrays)


def _read_pick_clusters(stored: Stored) -> PickClustering:
    header, arrays = stored
    member = _read_member(PickBlocks, arrays)
    return PickClustering(member, _read_ids(header["ids"]), _by_side("counts", arrays))


# How to write and to read each part, by its field in `TrainedModel`. These names are stored too.
PARTS: dict[str, tuple[Callable[[Any], Stored], Callable[[Stored], Any]]] = {
    "ratings": (_write_ratings, _read_ratings),
    "pick_clusters": (_write_pick_clusters, _read_pick_clusters),
}


def _write_member(member: Member[Foldable]) -> dict[str, Any]:
    return _by_key(member.model) | _in_folder("states", member.tables)


def _read_member(kind: type[Kind], arrays: Mapping[str, Any]) -> Member[Kind]:
    values = {key: array if array.ndim else array.item() for key, array in arrays.items()}
    return Member(_from_keys(kind, values), _by_side("states", arrays))


def _write_ids(ids: dict[Side, Vocabulary]) -> dict[Side, list[Any]]:
    return {side: ids[side].ids.tolist() for side in SIDES}


def _read_ids(listed: Mapping[Side, list[Any]]) -> dict[Side, Vocabulary]:
    return {side: Vocabulary(listed[side]) for side in SIDES}


def _in_folder(name: str, arrays: Mapping[Any, Any]) -> dict[str, Any]:
    return {f"{name}/{path}": array for path, array in arrays.items()}


def _folder(name: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{name}/"
    return {path.removeprefix(prefix): arrays[path] for path in arrays if path.startswith(prefix)}


def _by_side(name: str, arrays: Mapping[str, Any]) -> dict[Side, Any]:
    return {side: arrays[f"{name}/{side}"] for side in SIDES}


def _fields(kind: type) -> dict[str, str]:
    """The field of `kind` that each stored name fills."""
    return dict((key, key) if isinstance(key, str) else key for key in KEYS[kind.__name__])


def _by_key(value: object) -> dict[str, Any]:
    return {key: getattr(value, field) for key, field in _fields(type(value)).items()}


def _from_keys(kind: type, stored: Mapping[str, Any]) -> Any:
    return kind(**{field: _as_tuples(stored[key]) for key, field in _fields(kind).items()})


def _as_tuples(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
