"""The co-clusters that the model found."""

import asyncio
from typing import Annotated

from fastapi import Query

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.serving.candidate_index import CandidateIndex
from foldin.app.serving.context import Serving
from foldin.app.serving.predictions import Reply
from foldin.engine.prediction.clusters import describe, embed
from foldin.engine.training.trained import TrainedModel
from foldin.engine.types import Ints, Side
from foldin.store.records.users import read_user_ids

router = lean_router("Clusters")

TYPICAL_ITEMS = 8
# Enough that hiding or deleting some still leaves a full list.
TYPICAL_CANDIDATES = 50

Sample = Annotated[int, Query(ge=1, le=5000, description="The most points on each side.")]


@router.get("/clusters", response_model=replies.Clusters)
async def get_clusters(serving: ServingDep) -> Reply:
    """The mean and deviation of each co-cluster, the clusters' sizes, and their typical items."""
    index = await _clustered_index(serving)
    clusters = await asyncio.to_thread(
        describe, index.version.trained.require_clustering(), TYPICAL_CANDIDATES
    )
    return {
        "version": index.version.number,
        "block_means": clusters.block_means.tolist(),
        "block_stds": clusters.block_stds.tolist(),
        "user_clusters": [{"size": size} for size in clusters.sizes["user"].tolist()],
        "item_clusters": [
            {"size": size, "typical_items": _typical(index, rows)}
            for size, rows in zip(
                clusters.sizes["item"].tolist(), clusters.typical_items, strict=True
            )
        ],
        "user_order": clusters.order["user"].tolist(),
        "item_order": clusters.order["item"].tolist(),
    }


@router.get("/clusters/embedding", response_model=replies.Embedding)
async def get_embedding(serving: ServingDep, n: Sample = 500) -> Reply:
    """A sample of the trained users and items, placed in a plane by their memberships."""
    index = await _clustered_index(serving)
    users = await asyncio.to_thread(_points, index.version.trained, "user", n)
    items = await asyncio.to_thread(_points, index.version.trained, "item", n)
    ids = await asyncio.to_thread(read_user_ids, serving.database, users)
    return {
        "version": index.version.number,
        "users": [{"user": ids[key], **point} for key, point in users.items() if key in ids],
        "items": [_name(index, key) | point for key, point in items.items() if key in index.items],
    }


async def _clustered_index(serving: Serving) -> CandidateIndex:
    version, found = await serving.begin()
    if version.trained.clustering is None:
        raise Problem(
            409,
            f"The {version.trained.name} model has no clusters. Train `auto` or `rbc`, "
            "with POST /admin/retrain or `foldin train`.",
        )
    return await serving.candidates(version, found.head)


def _typical(index: CandidateIndex, rows: Ints) -> list[Reply]:
    keys = index.keys[rows[index.visible[rows]]][:TYPICAL_ITEMS]
    return [
        _name(index, key) | {"categories": index.items[key].categories} for key in keys.tolist()
    ]


def _name(index: CandidateIndex, key: int) -> Reply:
    return {"item": index.items[key].id, "title": index.items[key].title}


def _points(trained: TrainedModel, side: Side, limit: int) -> dict[int, Reply]:
    model = trained.require_clustering()
    rows, places = embed(model, side, limit)
    shares = model.trained_memberships(side, rows)
    columns = model.ids[side].ids[rows].tolist(), places.tolist(), shares.tolist()
    return {
        key: {"x": x, "y": y, "memberships": memberships}
        for key, (x, y), memberships in zip(*columns, strict=True)
    }
