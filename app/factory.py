"""Puts the web application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from foldin.app.access import AccessGuard
from foldin.app.problems import handle_problems
from foldin.app.routes import health, transfer
from foldin.app.services import open_services
from foldin.app.settings import Settings, load_settings

# Routes are tried in order, so the busiest come first.
ROUTERS = (health.router, transfer.router)


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with open_services(settings) as services:
            app.state.services = services
            yield

    app = FastAPI(title="Foldin", version=version("foldin"), lifespan=lifespan)
    handle_problems(app)
    for router in ROUTERS:
        app.include_router(router)
    # The last one added sees a request first.
    app.add_middleware(AccessGuard, settings, settings.resolve_admin_token())
    return app
