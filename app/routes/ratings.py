"""Storing and deleting ratings."""

from foldin.app.http.dependencies import ServingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.schemas.fields import PathId, check_scale
from foldin.app.schemas.requests import NewRatings
from foldin.store.records import deletion
from foldin.store.records.ratings import Rating

router = lean_router("Ratings")


@router.post("/ratings", response_model=replies.Stored)
async def rate(serving: ServingDep, writer: WriterDep, body: NewRatings) -> dict[str, int]:
    """Store one rating, or a list of up to 10,000: all or none. The reply follows the commit."""
    listed = body if isinstance(body, list) else [body]
    field = "[{}].rating" if isinstance(body, list) else "rating"
    check_scale((new.rating for new in listed), serving.settings.scale, field)
    ratings = [Rating(new.user, new.item, new.rating, new.timestamp) for new in listed]
    await writer.add_ratings(ratings)
    return {"stored": len(listed)}


@router.delete("/ratings/{user}/{item}", status_code=204)
async def delete_rating(writer: WriterDep, user: PathId, item: PathId) -> None:
    """Delete a rating, if there is one."""
    await writer.run(deletion.delete_rating, user, item)
