"""How a route reaches what the process holds."""

from typing import Annotated

from fastapi import Depends, Request

from foldin.app.services import Services


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


ServicesDep = Annotated[Services, Depends(_services)]
