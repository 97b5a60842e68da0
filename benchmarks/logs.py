"""Public logs in time order, and the questions that a replay of one asks."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import datasets
from foldin.engine.evaluation.metrics import LIST_LENGTH
from foldin.engine.types import Ints

TRAINED_SHARE = 0.9
# So that the most active users do not decide the score.
QUESTIONS_PER_USER = 3
# Enough for a standard error under 0.01. With final events, enough for every user of ML-1M.
MOST_QUESTIONS, MOST_FINAL_QUESTIONS = 3000, 6040
# A log has repeats if over this share of its rows repeat a user and item.
REPEATED_SHARE = 0.01
# With final events, histories are rewritten to one event an hour, and all end in the hour from END.
END, HOUR = 1_600_000_000, 3600


def checksum(*parts: object) -> int:
    """Shuffles things in an order that no library's version can change."""
    return zlib.crc32("|".join(str(part) for part in parts).encode())


def read_events(name: str) -> pd.DataFrame:
    numbers = dict.fromkeys(("timestamp", "rating", "value"), float)
    frame = pd.read_csv(datasets.path(f"{name}/events.csv.gz"), dtype=str, na_filter=False)
    return frame.astype({column: kind for column, kind in numbers.items() if column in frame})


def items_file(name: str) -> Path | None:
    file = datasets.path(name) / "items.csv.gz"
    return file if file.exists() else None


def ndcg(places: Ints) -> float:
    """From the place of each question's one right item, counted from 0."""
    return float(np.mean((places < LIST_LENGTH) / np.log2(places + 2)))


def place_in(listed: list, wanted: object) -> int:
    return listed.index(wanted) if wanted in listed else LIST_LENGTH


@dataclass(frozen=True)
class Replay:
    """Rows before `trained` are trained on. Each question asks for the item of a later row."""

    rows: pd.DataFrame
    trained: int
    # Whether a list may hold items from the user's own history.
    repeats: bool
    # Both of shape (questions,): the row asked about, and how many rows are known by then.
    asked: Ints
    known: Ints

    @cached_property
    def histories(self) -> list[Ints]:
        """For each question, the known rows of its user, oldest first."""
        by_user = self.rows.groupby("user").indices
        own = (by_user[user] for user in self.rows["user"].iloc[self.asked])
        return [rows[rows < known] for rows, known in zip(own, self.known, strict=True)]


def replay_of(name: str, final: bool = False, repeats: bool = True) -> Replay:
    """Ask about the last tenth of a log or, with `final`, about each user's final event."""
    rows = _ending_together(read_events(name)) if final else read_events(name)
    rows = rows.sort_values("timestamp", kind="stable", ignore_index=True)
    times = rows["timestamp"].to_numpy()
    trained = int(np.searchsorted(times, END if final else times[int(TRAINED_SHARE * len(rows))]))
    asked = _sample(rows, trained, MOST_FINAL_QUESTIONS if final else MOST_QUESTIONS)
    # What happened at the same moment as the answer is not known yet.
    known = np.full(len(asked), trained) if final else np.searchsorted(times, times[asked])
    pairs = rows.groupby(["user", "item"]).ngroup().to_numpy()
    first_rows = np.unique(pairs, return_index=True)[1]
    repeats = repeats and len(first_rows) < (1 - REPEATED_SHARE) * len(rows)
    answerable = repeats | (first_rows[pairs[asked]] >= known)
    return Replay(rows, trained, repeats, asked[answerable], known[answerable])


def _ending_together(rows: pd.DataFrame) -> pd.DataFrame:
    steps_left = rows.groupby("user").cumcount(ascending=False)
    offsets = rows["user"].map({user: checksum(user) % HOUR for user in rows["user"].unique()})
    times = (END - HOUR * steps_left + offsets).astype(float)
    return rows.drop(columns="rating", errors="ignore").assign(timestamp=times, type="pick")


def _sample(rows: pd.DataFrame, trained: int, most: int) -> Ints:
    """Row numbers after `trained`, in order. A rating is asked about only if above the mean."""
    later = rows.iloc[trained:]
    if "rating" in rows:
        later = later[later["rating"] > rows["rating"].mean()]
    keys = list(map(checksum, later["user"], later["item"], later.index))
    shuffled = later.iloc[np.argsort(keys, kind="stable")]
    return np.sort(shuffled.groupby("user").head(QUESTIONS_PER_USER).index[:most])
