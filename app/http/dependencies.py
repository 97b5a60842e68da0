"""How a route reaches what the process holds."""

from typing import Annotated

from fastapi import Depends, Request

from foldin.app.services import Services
from foldin.app.serving.context import Serving


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


async def _serving(request: Request) -> Serving:
    serving: Serving = request.app.state.serving
    return serving


ServicesDep = Annotated[Services, Depends(_services)]
ServingDep = Annotated[Serving, Depends(_serving)]
