"""How a route reaches what the process holds."""

from typing import Annotated

from fastapi import Depends, Request

from foldin.app.services import Services
from foldin.app.serving.context import Serving
from foldin.app.serving.writer import Writer


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


async def _serving(request: Request) -> Serving:
    serving: Serving = request.app.state.serving
    return serving


async def _writer(request: Request) -> Writer:
    writer: Writer = request.app.state.writer
    return writer


ServicesDep = Annotated[Services, Depends(_services)]
ServingDep = Annotated[Serving, Depends(_serving)]
WriterDep = Annotated[Writer, Depends(_writer)]
