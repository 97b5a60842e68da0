"""A trained model as bytes: an .npz archive of arrays and one JSON entry, then its SHA-256."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from foldin.engine.data.ratings import Vocabulary
from foldin.engine.data.scale import Scale
from foldin.engine.errors import ModelFileError
from foldin.engine.models.als.model import ImplicitAls
from foldin.engine.models.interface import Foldable, Member
from foldin.engine.models.registry import FAMILIES
from foldin.engine.prediction.predictor import Blend
from foldin.engine.prediction.rating_model import RatingModel
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import SIDES

FORMAT = 1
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
        *("newcomer_covariances", "company_gains", "company_ratios", "stranger_offset"),
    ),
    "ImplicitAls": ("shared", "knots", "n_users", "mean_count"),
}
ALS_FOLDER = "picks"


def _fields(kind: type) -> dict[str, str]:
    """The field of `kind` that each stored name fills."""
    return dict((key, key) if isinstance(key, str) else key for key in KEYS[kind.__name__])


def _stored(value: object) -> dict[str, Any]:
    return {key: getattr(value, field) for key, field in _fields(type(value)).items()}


def _restored(kind: type, stored: Mapping[str, Any]) -> Any:
    return kind(**{field: _frozen(stored[key]) for key, field in _fields(kind).items()})


def dump(trained: TrainedModel) -> bytes:
    model = trained.require_ratings()
    header = {
        "format": FORMAT,
        "name": model.name,
        "units": _stored(model.units),
        "ids": {side: model.ids[side].ids.tolist() for side in SIDES},
        "members": list(model.members),
        "blends": {name: _stored(blend) for name, blend in model.blends.items()},
        "report": trained.report.as_json(),
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for key, by_side in _stored(model).items():
        arrays |= {f"{key}/{side}": by_side[side] for side in SIDES}
    for name, member in {**model.members, ALS_FOLDER: model.als}.items():
        arrays |= {f"{name}/states/{side}": member.tables[side] for side in SIDES}
        arrays |= {f"{name}/{key}": value for key, value in _stored(member.model).items()}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    buffer.write(hashlib.sha256(buffer.getbuffer()).digest())
    return buffer.getvalue()


def parse(data: bytes) -> TrainedModel:
    if hashlib.sha256(memoryview(data)[:-DIGEST_SIZE]).digest() != data[-DIGEST_SIZE:]:
        raise ModelFileError("this is not a Foldin model, or it is damaged: the checksum is wrong")
    try:
        return _unpack(data)
    except (KeyError, TypeError, BadZipFile) as error:
        raise ModelFileError(f"this model lacks something that it needs: {error}") from error


def _unpack(data: bytes) -> TrainedModel:
    # A zip reader finds the archive's directory in spite of the digest after it.
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        header = json.loads(arrays["header"].tobytes())
        if header["format"] > FORMAT or not FAMILIES.keys() >= set(header["members"]):
            raise ModelFileError("this model was saved by a newer Foldin; upgrade to open it")
        ratings = RatingModel(
            name=header["name"],
            units=_restored(Scale, header["units"]),
            ids={side: Vocabulary(header["ids"][side]) for side in SIDES},
            members={
                name: _member(FAMILIES[name].model, name, arrays) for name in header["members"]
            },
            blends={name: _restored(Blend, blend) for name, blend in header["blends"].items()},
            als=_member(ImplicitAls, ALS_FOLDER, arrays),
            **{
                field: {side: arrays[f"{key}/{side}"] for side in SIDES}
                for key, field in _fields(RatingModel).items()
            },
        )
        return TrainedModel(header["name"], ratings, TrainingReport(**header["report"]))


def _member(kind: type[Kind], name: str, arrays: Mapping[str, NDArray[Any]]) -> Member[Kind]:
    stored = {key: arrays[f"{name}/{key}"] for key in _fields(kind)}
    model = _restored(kind, {key: it if it.ndim else it.item() for key, it in stored.items()})
    return Member(model, {side: arrays[f"{name}/states/{side}"] for side in SIDES})


def _frozen(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
