"""Ranked lists of items."""

from foldin.app.errors import Problem
from foldin.app.http.dependencies import Ignored, ServingDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import list_replies
from foldin.app.schemas.fields import Count, Fresh, Id, Offset, PathId, Several, check_scale
from foldin.app.schemas.requests import RecommendRequest
from foldin.app.schemas.rules import BoostText, CapsText, FilterText, parse_steering
from foldin.app.serving.recommendations import recommend
from foldin.engine.ranking.lists.listing import Rank, Repeats

router = lean_router("Recommendations")

# Each item's reasons cost about a twentieth of a list.
MAX_EXPLAINED = 50


@router.get("/recommend/{user}", response_model=list_replies.Recommendations)
async def recommend_to_user(
    serving: ServingDep,
    ignored: Ignored,
    user: PathId,
    n: Count = 10,
    offset: Offset = 0,
    category: Several = (),  # type: ignore[assignment]
    exclude: Several = (),  # type: ignore[assignment]
    rank: Rank = "relevance",
    item: Id | None = None,
    repeats: Repeats = "mix",
    filter: FilterText = None,
    boost: BoostText = None,
    max_per: CapsText = None,
    fields: Several = (),  # type: ignore[assignment]
    catalogued: bool = False,
    explain: bool = False,
    fresh: Fresh = False,
) -> object:
    """The items that a user is most likely to want next, or those that `rank` asks for.

    Rated and hidden items are left out. An unknown user gets what is popular now. `repeats` says
    what becomes of the items that the user has events on. `rank=together` lists what else
    goes in an order with `item`.
    """
    request = RecommendRequest(
        user=user,
        n=n,
        offset=offset,
        category=category,
        exclude=exclude,
        rank=rank,
        item=item,
        # A name may have commas, or be several names.
        fields=[name for given in fields for name in (given, *given.split(","))],
        catalogued=catalogued,
        explain=explain,
        repeats=repeats,
        fresh=fresh,
        **parse_steering(filter=filter, boost=boost, max_per=max_per),
    )
    _check_explained(request)
    return await recommend(serving, request, ignored, commas=True)


@router.post("/recommend", response_model=list_replies.Recommendations)
async def recommend_from_body(
    serving: ServingDep, ignored: Ignored, body: RecommendRequest
) -> object:
    """The same list, also for a visitor's unsaved ratings or session, or among given candidates."""
    _check_explained(body)
    if body.keep_order is not None and body.candidates is None:
        raise Problem(422, "needs `candidates`, whose order it keeps", field="keep_order")
    unsaved = (new.rating for new in body.ratings or ())
    check_scale(unsaved, serving.settings.scale, "ratings[{}].rating")
    return await recommend(serving, body, ignored)


def _check_explained(request: RecommendRequest) -> None:
    if request.explain and request.length > MAX_EXPLAINED:
        raise Problem(422, f"must be at most {MAX_EXPLAINED} with `explain`", field="n")
