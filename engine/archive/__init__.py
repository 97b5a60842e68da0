"""A trained model as bytes: an .npz archive, then its SHA-256. It holds no pickle.

The entry `header` is JSON: the format, the model's name, its report, and `parts`. A part is a
field of `TrainedModel`, such as `ratings`. Its JSON is under its name in `parts`, and its
arrays are in the folder of that name. To store another part, add a line to `PARTS`.

Format 4 had no tables of orders or shared histories, and no neighbourhood of ratings.
Format 3 did not list the signals' tables, and had no buyers, habits or click model.
Format 2 listed the ids in the JSON, and had no search indexes.
Format 1 had the ratings part alone, with its JSON and its arrays at the top level. It ranked by a
fixed formula, from the ALS in its folder `picks`.
"""

import hashlib
import io
import json
from collections.abc import Callable
from typing import Any
from zipfile import BadZipFile

import numpy as np

from foldin.engine.archive.keys import (
    NEWER,
    Stored,
    folder,
    in_folder,
)
from foldin.engine.archive.models import (
    read_pick_clusters,
    read_ratings,
    write_pick_clusters,
    write_ratings,
)
from foldin.engine.archive.npz import Buffer, read_arrays, write_arrays
from foldin.engine.archive.ranker import read_formula, read_ranker, write_ranker
from foldin.engine.errors import ModelFileError
from foldin.engine.training.report import TrainingReport
from foldin.engine.training.trained import TrainedModel

FORMAT = 5
DIGEST_SIZE = 32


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
        arrays |= in_folder(name, part.arrays)
    buffer = io.BytesIO()
    write_arrays(buffer, arrays)
    buffer.write(hashlib.sha256(buffer.getbuffer()).digest())
    return buffer.getvalue()


def parse(data: bytes) -> TrainedModel:
    if hashlib.sha256(memoryview(data)[:-DIGEST_SIZE]).digest() != data[-DIGEST_SIZE:]:
        raise ModelFileError("this is not a Foldin model, or it is damaged: the checksum is wrong")
    return parse_checked(data)


def parse_checked(data: Buffer) -> TrainedModel:
    """For bytes that are known to be whole. It reads none of the large arrays, and copies none."""
    try:
        return _unpack(data)
    except ModelFileError:
        raise
    except (KeyError, TypeError, ValueError, BadZipFile) as error:
        raise ModelFileError(f"this model lacks something that it needs: {error}") from error


def _unpack(data: Buffer) -> TrainedModel:
    # A zip reader finds the archive's directory in spite of the digest after it.
    arrays = read_arrays(data)
    header = json.loads(arrays["header"].tobytes())
    if header["format"] > FORMAT or not PARTS.keys() >= set(header.get("parts", ())):
        raise ModelFileError(NEWER)
    if header["format"] == 1:
        stored = {"ratings": Stored(header, arrays)}
    else:
        stored = {name: Stored(it, folder(name, arrays)) for name, it in header["parts"].items()}
    parts: dict[str, Any] = {
        name: read(stored[name]) if name in stored else None for name, (_, read) in PARTS.items()
    }
    if header["format"] == 1:
        parts["ranker"] = read_formula(parts["ratings"], stored["ratings"])
    return TrainedModel(name=header["name"], report=TrainingReport(**header["report"]), **parts)


# How to write and to read each part, by its field in `TrainedModel`. These names are stored too.
PARTS: dict[str, tuple[Callable[[Any], Stored], Callable[[Stored], Any]]] = {
    "ratings": (write_ratings, read_ratings),
    "pick_clusters": (write_pick_clusters, read_pick_clusters),
    "ranker": (write_ranker, read_ranker),
}
