"""Probes for whatever supervises the service."""

from fastapi import APIRouter

router = APIRouter(tags=["Service"])


@router.get("/health")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}
