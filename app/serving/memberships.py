"""A user's or an item's shares in the clusters, whether those are of ratings or of picks."""

import asyncio

import numpy as np

from foldin.app.serving.context import Serving
from foldin.app.serving.states import fold_in
from foldin.app.serving.version import Basis, Version
from foldin.engine.prediction.clustering import Clustering
from foldin.engine.types import Floats, Ints, Side, opposite
from foldin.store.records.history import History
from foldin.store.records.lookup import Entry
from foldin.store.records.timeline import read_item_users

# An item folds in from about this many users. An id that was trained on more counterparts keeps
# its trained state, which knows more than such a sample does.
MOST_COUNTERPARTS = 1000


async def memberships(
    serving: Serving, version: Version | None, side: Side, entry: Entry | None
) -> list[float] | None:
    if version is None or (clustering := version.trained.clustering) is None:
        return None
    if clustering.reads_picks:
        _, state = await _pick_state(serving, version, side, entry)
    else:
        _, state = await serving.states.one(version, clustering, side, entry)
    return _shares(clustering, side, state)


async def visitor_memberships(
    version: Version, entry: Entry | None, ratings: History, picked: Ints
) -> list[float] | None:
    """From the user's ratings and the keys of all their items, stored or in the request."""
    if (clustering := version.trained.clustering) is None:
        return None
    key = entry.key if entry else 0
    if clustering.reads_picks:
        state = await asyncio.to_thread(_fold_picks, clustering, "user", key, picked)
    else:
        state = await asyncio.to_thread(fold_in, version, clustering, "user", ratings, key)
    return _shares(clustering, "user", state)


async def _pick_state(
    serving: Serving, version: Version, side: Side, entry: Entry | None
) -> tuple[Basis, Floats]:
    """The state in a clustering of picks, which events and ratings alike move."""
    clustering = version.trained.require_clustering()
    if entry is None or not (entry.ratings or entry.events):
        return "unknown", clustering.trained(side, -1)
    row, revision = clustering.ids[side].row(entry.key), max(entry.revision, entry.event_revision)
    if row is not None and (
        revision <= version.revision or clustering.counts[side][row] > MOST_COUNTERPARTS
    ):
        return "trained", clustering.trained(side, row)
    name, stamp = f"picks:{side}:{entry.key}", revision.to_bytes(8)
    if not (value := version.cache.get(name, b"")).startswith(stamp):
        others = await _counterparts(serving, side, entry)
        state = await asyncio.to_thread(_fold_picks, clustering, side, entry.key, others)
        version.cache.put(name, value := stamp + state.tobytes())
    return "folded", np.frombuffer(value, np.float32, offset=len(stamp))


async def _counterparts(serving: Serving, side: Side, entry: Entry) -> Ints:
    if side == "user":
        return (await serving.timelines.of(entry)).items
    return await asyncio.to_thread(read_item_users, serving.database, entry.key, MOST_COUNTERPARTS)


def _fold_picks(clustering: Clustering, side: Side, key: int, others: Ints) -> Floats:
    row, rows = clustering.ids[side].row(key), clustering.ids[opposite(side)].rows(others)
    return clustering.fold_in(side, rows, np.ones(len(rows)), -1 if row is None else row)


def _shares(clustering: Clustering, side: Side, state: Floats) -> list[float]:
    shares: list[float] = clustering.memberships(side, state[None])[0].tolist()
    return shares
