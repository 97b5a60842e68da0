"""Fits who picks what."""

from foldin.engine.dataset import Dataset
from foldin.engine.folder import Member
from foldin.engine.models.picks import Picks
from foldin.engine.sweeps import Progress


def fit_picks(data: Dataset, seed: int, progress: Progress) -> Member[Picks]:
    return Picks.by_popularity(data.counts)
