"""Ranked lists of items."""

from typing import Annotated

from fastapi import Query

from foldin.app.dependencies import ServingDep
from foldin.app.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import Count, Offset, PathId, QueryText, check_scale
from foldin.app.schemas.requests import RecommendRequest
from foldin.app.serving.predictions import Reply
from foldin.app.serving.recommendations import recommend
from foldin.engine.ranking import Rank

router = lean_router("Recommendations")

Several = Annotated[
    list[QueryText],
    Query(max_length=1000, description="Repeat the parameter, or put commas between the values."),
]


@router.get("/recommend/{user}", response_model=replies.Recommendations)
async def recommend_to_user(
    serving: ServingDep,
    user: PathId,
    n: Count = 10,
    offset: Offset = 0,
    category: Several = (),  # type: ignore[assignment]
    exclude: Several = (),  # type: ignore[assignment]
    rank: Rank = "relevance",
) -> Reply:
    """The items that a user is most likely to pick and like, or with `rank=rating` to rate highly.

    Rated and hidden items are left out. An unknown user gets well-liked popular items.
    """
    request = RecommendRequest(user=user, n=n, offset=offset, rank=rank)
    # A list with commas may be longer than the one id that a body would have in its place.
    request.category, request.exclude = category, exclude
    return await recommend(serving, request, commas=True)


@router.post("/recommend", response_model=replies.Recommendations)
async def recommend_from_body(serving: ServingDep, body: RecommendRequest) -> Reply:
    """The same list, also for a visitor's unsaved ratings, or among given candidates."""
    unsaved = (new.rating for new in body.ratings or ())
    check_scale(unsaved, serving.settings.scale, "ratings[{}].rating")
    return await recommend(serving, body)
