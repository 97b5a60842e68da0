"""Ranked lists of items."""

from typing import Annotated

from fastapi import Query

from foldin.app.errors import Problem
from foldin.app.http.dependencies import ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import Count, Fresh, Offset, PathId, QueryText, check_scale
from foldin.app.schemas.requests import RecommendRequest
from foldin.app.serving.recommendations import recommend
from foldin.engine.ranking.lists import Rank, Repeats

router = lean_router("Recommendations")

# Each explanation costs some tens of fold-ins.
MAX_EXPLAINED = 50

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
    repeats: Repeats = "mix",
    fresh: Fresh = False,
) -> object:
    """The items that a user is most likely to want next, or with `rank=rating` to rate highly.

    Rated and hidden items are left out. An unknown user gets what is popular now. `repeats` says
    what becomes of the items that the user has events on.
    """
    request = RecommendRequest(
        user, n, offset, category, exclude, rank, repeats=repeats, fresh=fresh
    )
    return await recommend(serving, request, commas=True)


@router.post("/recommend", response_model=replies.Recommendations)
async def recommend_from_body(serving: ServingDep, body: RecommendRequest) -> object:
    """The same list, also for a visitor's unsaved ratings or session, or among given candidates."""
    if body.explain and body.n > MAX_EXPLAINED:
        raise Problem(422, f"must be at most {MAX_EXPLAINED} with `explain`", field="n")
    unsaved = (new.rating for new in body.ratings or ())
    check_scale(unsaved, serving.settings.scale, "ratings[{}].rating")
    return await recommend(serving, body)
