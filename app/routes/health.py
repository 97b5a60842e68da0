"""Probes for whatever supervises the service."""

import asyncio

from foldin.app.checks.silence import SILENCE_QUERY, Silence
from foldin.app.http.dependencies import ServingDep, WriterDep
from foldin.app.http.routing import lean_router
from foldin.app.schemas import replies
from foldin.app.serving.predictions import Reply

router = lean_router("Service")


@router.get("/health")
async def health(serving: ServingDep) -> dict[str, str]:
    """The process is alive. This asks nothing of the database."""
    return {"status": "ok"}


@router.get("/ready", response_model=replies.Readiness)
async def ready(serving: ServingDep, writer: WriterDep) -> Reply:
    """The database answers and the model is loaded. `warnings` lists what is being done without."""
    version = await serving.active.get((await serving.lookup.find()).head)
    silence = Silence.of(await serving.reader.ask(SILENCE_QUERY, {})).warning
    warnings = [fault for fault in (serving.active.fault, writer.fault, silence) if fault]
    if serving.cache and (fault := await asyncio.to_thread(serving.cache.find_fault)):
        warnings.append(fault)
    return {"status": "ready", "version": version.number if version else 0, "warnings": warnings}
