"""A trained model as bytes: an .npz archive of arrays and one JSON entry, then its SHA-256."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from foldin.engine.errors import ModelFileError
from foldin.engine.folder import Blend, Member
from foldin.engine.model import Foldable
from foldin.engine.models.picks.model import Picks
from foldin.engine.ratings import Vocabulary
from foldin.engine.registry import FAMILIES
from foldin.engine.scale import Scale
from foldin.engine.trained import TrainedModel
from foldin.engine.types import SIDES

FORMAT = 1
DIGEST_SIZE = 32
PER_ID = ("counts", "young", "arrivals")
Kind = TypeVar("Kind", bound=Foldable)


def dump(model: TrainedModel) -> bytes:
    header = {
        "format": FORMAT,
        "name": model.name,
        "units": asdict(model.units),
        "ids": {side: model.ids[side].ids.tolist() for side in SIDES},
        "members": list(model.members),
        "blends": {name: asdict(blend) for name, blend in model.blends.items()},
        "report": model.report,
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for field in PER_ID:
        arrays |= {f"{field}/{side}": getattr(model, field)[side] for side in SIDES}
    for name, member in {**model.members, "picks": model.picks}.items():
        arrays |= {f"{name}/states/{side}": member.tables[side] for side in SIDES}
        arrays |= {f"{name}/{key}": value for key, value in member.model.parameters().items()}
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
        return TrainedModel(
            name=header["name"],
            units=Scale(**_frozen(header["units"])),
            ids={side: Vocabulary(header["ids"][side]) for side in SIDES},
            members={
                name: _member(FAMILIES[name].model, name, arrays) for name in header["members"]
            },
            blends={name: Blend(**_frozen(blend)) for name, blend in header["blends"].items()},
            picks=_member(Picks, "picks", arrays),
            report=header["report"],
            **{field: {side: arrays[f"{field}/{side}"] for side in SIDES} for field in PER_ID},
        )


def _member(kind: type[Kind], name: str, arrays: Mapping[str, NDArray[Any]]) -> Member[Kind]:
    stored = {field.name: arrays[f"{name}/{field.name}"] for field in fields(kind)}
    model = kind(**{key: value if value.ndim else value.item() for key, value in stored.items()})
    return Member(model, {side: arrays[f"{name}/states/{side}"] for side in SIDES})


def _frozen(value: Any) -> Any:
    """JSON's lists as the tuples that they were."""
    if isinstance(value, dict):
        return {key: _frozen(entry) for key, entry in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
