"""Puts the web application together."""

import logging
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from pydantic import SecretStr
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from foldin.app.browser import tokens
from foldin.app.http.access import AccessGuard
from foldin.app.http.bodies import BodyGuard
from foldin.app.http.methods import HeadAsGet
from foldin.app.http.metrics import Metrics, RequestTimer
from foldin.app.http.openapi import DESCRIPTION, complete_openapi
from foldin.app.http.prefix import PrefixRemover, is_ambiguous
from foldin.app.http.problems import handle_problems
from foldin.app.http.routing import EncodedPaths
from foldin.app.routes import (
    browser,
    checks,
    clusters,
    dashboard,
    dashboard_data,
    docs,
    events,
    health,
    items,
    metrics,
    predictions,
    ratings,
    recommendations,
    shelves,
    similar,
    statistics,
    training,
    transfer,
    users,
)
from foldin.app.services import Services, open_services
from foldin.app.serving.context import open_serving
from foldin.app.serving.writer import Writer
from foldin.app.settings import Settings, load_settings
from foldin.app.shelves.state import Shelving
from foldin.engine.numerics.list_kernels import COMPILER
from foldin.store.errors import UnavailableError
from foldin.store.records.type_roles import set_type_roles

log = logging.getLogger(__name__)

# Routes are tried in order, so the busiest come first.
ROUTERS = (
    predictions.router,
    recommendations.router,
    shelves.router,
    events.router,
    browser.router,
    ratings.router,
    similar.router,
    users.router,
    items.router,
    clusters.router,
    statistics.router,
    health.router,
    checks.router,
    transfer.router,
    training.router,
    metrics.router,
    dashboard.router,
    dashboard_data.router,
    docs.router,
)


def create_app(settings: Settings | None = None, *, _storefront: bool = False) -> FastAPI:
    """`_storefront` is for `foldin demo`, on a service with no API key."""
    settings, routers = settings or load_settings(), list(ROUTERS)
    if _storefront:
        from foldin.app.demo import storefront

        # Only the shop's pages have this key, and they are as closed as the data routes.
        settings = settings.model_copy(update={"public_key": SecretStr(secrets.token_hex(16))})
        routers.append(storefront.router)
    app = FastAPIOffline(
        title="Foldin",
        description=DESCRIPTION,
        version=version("foldin"),
        lifespan=_lifespan,
        redirect_slashes=False,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        static_url=docs.ASSETS_PATH,
    )
    app.state.settings, app.state.has_storefront = settings, _storefront
    app.state.metrics = Metrics()
    # `include_router` would match each request twice, and only after the routes of /docs.
    app.router.routes[:0] = [route for router in routers for route in router.routes]
    handle_problems(app)
    complete_openapi(app, settings)
    _add_middleware(app, settings)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    with open_services(app.state.settings) as services, COMPILER.in_background():
        _record_type_roles(services)
        async with open_serving(services, app.state.metrics) as serving:
            app.state.services, app.state.serving = services, serving
            app.state.writer = Writer(services.database)
            app.state.shelving = Shelving.start(services.database, app.state.metrics)
            try:
                yield
            finally:
                await app.state.writer.close()
                await app.state.shelving.recorder.close()


def _record_type_roles(services: Services) -> None:
    """A service must start on a database that takes no writes."""
    settings = services.settings
    try:
        set_type_roles(
            services.database,
            sales=settings.sale_types,
            negative=settings.negative,
            ignored=settings.ignored,
        )
    except UnavailableError as error:
        log.warning("The event types keep the roles that earlier settings gave them. %s", error)


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """The last one added sees a request first."""
    app.add_middleware(HeadAsGet)
    app.add_middleware(BodyGuard)
    app.add_middleware(AccessGuard, settings, settings.resolve_admin_token())
    paths = [getattr(route, "path", "/") for route in app.routes]
    if settings.root_path and not is_ambiguous(settings.root_path, paths):
        app.add_middleware(PrefixRemover, settings.root_path)
    app.add_middleware(EncodedPaths)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
            allow_headers=["Authorization", "Content-Type", tokens.HEADER],
            expose_headers=["Location", "Retry-After"],
        )
    if settings.trusted_proxies:
        app.add_middleware(ProxyHeadersMiddleware, list(settings.trusted_proxies))
    app.add_middleware(RequestTimer, app.state.metrics)
