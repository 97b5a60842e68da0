"""What an owner should mend."""

import asyncio

from foldin.app.checks.running import run_checks
from foldin.app.http.dependencies import ServingDep, ShelvingDep
from foldin.app.http.routing import lean_router
from foldin.app.routes.shelves import PATIENCE_SECONDS
from foldin.app.schemas import replies
from foldin.app.serving.predictions import Reply

router = lean_router("Service")


@router.get("/admin/checks", response_model=replies.Checks)
async def get_checks(serving: ServingDep, shelving: ShelvingDep) -> Reply:
    """Looks for what would spoil the lists. It reads much history, and may take seconds."""
    await shelving.recorder.catch_up(PATIENCE_SECONDS)
    shelves = await shelving.known.current(serving.lookup)
    version = await serving.list_version((await serving.lookup.find()).head)
    report = version.trained.report.lists
    checks = await asyncio.to_thread(
        run_checks, serving.database, shelves, report, serving.settings
    )
    return {"checks": [check._asdict() for check in checks]}
