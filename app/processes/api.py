"""An API process. `serve --workers N` runs this module N times on a socket that they share."""

import socket
import sys
from contextlib import suppress

import uvicorn
from threadpoolctl import threadpool_limits

from foldin.app.http.factory import create_app
from foldin.app.processes.children import DRAIN_SECONDS, stop_on_signals
from foldin.app.processes.logs import configure_logs
from foldin.app.processes.memory import tune_memory
from foldin.app.settings import Settings, load_settings

# Longer than the minute for which load balancers keep an idle connection, so that they close it.
KEEP_ALIVE_SECONDS = 75


def run_api(settings: Settings, listener: socket.socket, *, storefront: bool = False) -> None:
    """Serve until a signal comes, and then finish the requests that are under way."""
    config = uvicorn.Config(
        create_app(settings, _storefront=storefront),
        log_config=None,
        access_log=False,
        lifespan="on",
        ws="none",
        # Or any local proxy would pass on an address that a visitor made up.
        proxy_headers=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=DRAIN_SECONDS,
    )
    tune_memory()
    # A request's products are small, and idle BLAS threads spin on cores that others need.
    with threadpool_limits(1):
        uvicorn.Server(config).run([listener])


def main() -> None:
    with suppress(KeyboardInterrupt):
        stop_on_signals()
        settings = load_settings()
        configure_logs(settings)
        run_api(settings, socket.socket(fileno=int(sys.argv[1])))


if __name__ == "__main__":
    main()
