"""How a route reaches what the process holds."""

from typing import Annotated

from fastapi import Depends, Request

from foldin.app.browser.gate import SCOPE_KEY, Browser
from foldin.app.services import Services
from foldin.app.serving.context import Serving
from foldin.app.serving.writer import Writer
from foldin.app.shelves.state import Shelving


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


async def _serving(request: Request) -> Serving:
    serving: Serving = request.app.state.serving
    return serving


async def _writer(request: Request) -> Writer:
    writer: Writer = request.app.state.writer
    return writer


async def _shelving(request: Request) -> Shelving:
    shelving: Shelving = request.app.state.shelving
    return shelving


async def _browser(request: Request) -> Browser | None:
    browser: Browser | None = request.scope.get(SCOPE_KEY)
    return browser


def _ignored() -> list[str]:
    """Only for FastAPI to document the route by. `LeanRoute` gives the real names."""
    return []


# The names of the query parameters that a lean route does not take, or got more than once.
Ignored = Annotated[list[str], Depends(_ignored)]
# None unless the request came with the public key.
BrowserDep = Annotated[Browser | None, Depends(_browser)]
ServicesDep = Annotated[Services, Depends(_services)]
ServingDep = Annotated[Serving, Depends(_serving)]
WriterDep = Annotated[Writer, Depends(_writer)]
ShelvingDep = Annotated[Shelving, Depends(_shelving)]
