"""`foldin serve`: one socket, the API processes on it, and a worker."""

import logging
import signal
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from foldin.app.errors import UsageError
from foldin.app.http.access import OPEN_ADVICE, check_binding
from foldin.app.processes.children import Child, supervising
from foldin.app.processes.logs import configure_logs
from foldin.app.processes.shared_counts import PART_VARIABLE, create_memory
from foldin.app.services import open_services
from foldin.app.settings import Settings, load_settings

log = logging.getLogger(__name__)


@contextmanager
def starting(host: str, port: int) -> Iterator[tuple[Settings, socket.socket]]:
    """Make the socket, token and schema, so that a mistake shows before any child starts."""
    settings = load_settings()
    with _bind(settings, host, port) as listener:
        settings.resolve_admin_token()
        with open_services(settings):
            configure_logs(settings)
        if settings.root_path and not (settings.api_key or settings.allow_open):
            log.warning("FOLDIN_ROOT_PATH is for a proxy, but there is no key. %s", OPEN_ADVICE)
        yield settings, listener


def _bind(settings: Settings, host: str, port: int) -> socket.socket:
    """A socket that does not listen yet, so that clients are refused until one can be served."""
    check_binding(settings, host)
    listener = socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        advice = "Choose another with --host or --port."
        raise UsageError(f"Cannot listen on {host}:{port}: {error.strerror}. {advice}") from None
    return listener


def address_of(listener: socket.socket) -> str:
    """A URL that works on this machine."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def token_place(settings: Settings) -> str:
    return "FOLDIN_ADMIN_TOKEN" if settings.admin_token else str(settings.admin_token_file)


def serve_here(
    settings: Settings, listener: socket.socket, *, worker: bool, storefront: bool = False
) -> None:
    with supervising(_workers(worker)):
        # Imported late: the worker starts meanwhile, and a parent of API processes never needs it.
        from foldin.app.processes.api import run_api

        run_api(settings, listener, storefront=storefront)


def serve_from_children(count: int, listener: socket.socket, *, worker: bool) -> None:
    descriptor = listener.fileno()
    with create_memory(count) as counts:
        arguments = ["foldin.app.processes.api", str(descriptor)]
        shared = descriptor, counts.fileno()
        apis = [
            Child("API process", arguments, {PART_VARIABLE: f"{counts.fileno()},{part}"}, shared)
            for part in range(count)
        ]
        # The socket closes first, or new clients would queue on it while the children drain.
        with supervising([*apis, *_workers(worker)]), listener:
            while True:
                signal.pause()


def _workers(wanted: bool) -> Sequence[Child]:
    return [Child("worker", ["foldin.app", "worker"])] if wanted else []
