"""`foldin serve`, `worker` and `migrate`."""

import logging
from contextlib import closing, suppress
from typing import Annotated

import typer

from foldin.app.processes.children import leave_if_training, stop_on_signals

commands = typer.Typer()

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")]

log = logging.getLogger(__name__)


@commands.command()
def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="How many API processes.")] = 1,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave training to a separate `foldin worker`.")
    ] = False,
) -> None:
    """Run the API and, in a process of its own, a training worker."""
    with suppress(KeyboardInterrupt):
        stop_on_signals()
        from foldin.app.processes import server

        with server.starting(host, port) as (settings, listener):
            address, token = server.address_of(listener), server.token_place(settings)
            log.info("Serving on %s. The admin token is in %s", address, token)
            if workers == 1:
                server.serve_here(settings, listener, worker=not no_worker)
            else:
                server.serve_from_children(workers, listener, worker=not no_worker)


@commands.command()
def worker() -> None:
    """Run a training worker alone."""
    with suppress(KeyboardInterrupt):
        stop_on_signals()
        from foldin.app.processes.logs import configure_logs
        from foldin.app.services import open_services
        from foldin.app.settings import load_settings
        from foldin.workers.options import WorkerOptions
        from foldin.workers.worker import Worker

        settings = load_settings()
        configure_logs(settings)
        with open_services(settings) as services:
            Worker(services.database, services.cache, WorkerOptions.of(settings)).run()
    leave_if_training(0)


@commands.command()
def migrate() -> None:
    """Bring the database's schema up to date."""
    from foldin.app.settings import load_settings
    from foldin.store.sql import migrate as migrations
    from foldin.store.sql.database import Database

    with closing(Database(load_settings().resolve_database_url())) as database:
        changed = migrations.migrate(database)
    print("The schema is now up to date." if changed else "The schema was already up to date.")
