"""Public logs, and their replays as data frames."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import datasets
from foldin.engine.data.events import RATING, Log
from foldin.engine.evaluation import replay


def read_events(name: str) -> pd.DataFrame:
    numbers = dict.fromkeys(("timestamp", "rating", "value"), float)
    frame = pd.read_csv(datasets.path(f"{name}/events.csv.gz"), dtype=str, na_filter=False)
    return frame.astype({column: kind for column, kind in numbers.items() if column in frame})


def items_file(name: str) -> Path | None:
    file = datasets.path(name) / "items.csv.gz"
    return file if file.exists() else None


def replay_of(name: str, final: bool = False, repeats: bool = True) -> replay.Replay:
    """The questions of `foldin evaluate --replay` or, with `final`, of `--last`."""
    frame = read_events(name)
    types = frame["type"] if "type" in frame else ["rating"] * len(frame)
    log = Log.of_events(frame["user"], frame["item"], types, frame["timestamp"])
    log.rows.values[:] = frame.get("rating", frame.get("value", np.nan))
    if "rating" in frame:
        log.rows.types[:] = RATING
        log = replace(log, type_names=())
    return replay.replay_of(log, last=final, repeats=repeats)


def frame_of(log: Log) -> pd.DataFrame:
    """Its rows with the fields that the API takes."""
    rows = log.rows
    users, items = log.user_ids.ids[rows.users], log.item_ids.ids[rows.items]
    frame = pd.DataFrame({"user": users, "item": items, "timestamp": rows.times})
    if not log.type_names:
        return frame.assign(rating=rows.values)
    frame = frame.assign(type=np.array(log.type_names)[rows.types], value=rows.values)
    return frame.dropna(axis="columns", how="all")
