"""What an owner should mend."""

import asyncio

from foldin.app.checks.running import run_checks
from foldin.app.checks.wording import Check
from foldin.app.http.dependencies import ServingDep, ShelvingDep
from foldin.app.http.routing import lean_router
from foldin.app.routes.shelves import PATIENCE_SECONDS
from foldin.app.schemas import replies
from foldin.app.serving.context import Serving
from foldin.app.serving.predictions import Reply
from foldin.app.shelves.state import Shelving

router = lean_router("Service")


@router.get("/admin/checks", response_model=replies.Checks)
async def get_checks(serving: ServingDep, shelving: ShelvingDep) -> Reply:
    """Looks for what would spoil the lists. It reads much history, and may take seconds."""
    checks = await current_checks(serving, shelving)
    return {"checks": [{"name": it.name, "ok": it.ok, "detail": it.detail} for it in checks]}


async def current_checks(serving: Serving, shelving: Shelving) -> list[Check]:
    await shelving.recorder.catch_up(PATIENCE_SECONDS)
    shelves = await shelving.known.current(serving.lookup)
    version = await serving.list_version((await serving.lookup.find()).head)
    report = version.trained.report.lists
    return await asyncio.to_thread(run_checks, serving.database, shelves, report, serving.settings)
