"""`foldin demo`."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foldin.app.cli.file_options import source_of, with_file_options
from foldin.app.cli.progress import progress_bar
from foldin.app.cli.running import Host, Port
from foldin.app.cli.summary import summarise
from foldin.app.processes.children import Child, stop_on_signals
from foldin.store.transfer.files.errors import FileError
from foldin.store.transfer.files.options import RatingOptions

if TYPE_CHECKING:
    from foldin.app.services import Services
    from foldin.app.settings import Settings

commands = typer.Typer()

GENERATED = (
    "This is a generated sample: a film shop whose items and customers are invented.\n"
    "`foldin demo FILE` replaces it with your own ratings."
)


@commands.command()
@with_file_options
def demo(
    file: Annotated[
        Path | None, typer.Argument(help="Ratings to import. Without it, a generated sample.")
    ] = None,
    *,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    options: RatingOptions,
) -> None:
    """Import ratings, train, serve, and print requests to try."""
    with suppress(KeyboardInterrupt):
        stop_on_signals()
        from foldin.app.demo.tour import suggest_requests
        from foldin.app.processes import server
        from foldin.app.services import open_services

        with server.starting(host, port) as (settings, listener):
            address = server.address_of(listener)
            with open_services(settings) as services:
                if file:
                    _load_file(services, file, options)
                else:
                    _load_sample(services)
                _train_if_behind(services)
                storefront = _opens_storefront(services)
                requests = suggest_requests(services.database, settings, address)
            # From here on a request waits for the server, and is not refused.
            listener.listen()
            typer.echo(_welcome(settings, address, requests, storefront))
            server.serve_here(settings, listener, worker=True, storefront=storefront)


def _load_sample(services: "Services") -> None:
    from foldin.app.demo.loading import add_sample, holds_sample

    add_sample(services.database, services.settings.scale)
    own = "The database has data of its own, so the demo serves that."
    typer.echo(GENERATED if holds_sample(services.database) else own)


def _load_file(services: "Services", file: Path, options: RatingOptions) -> None:
    from foldin.app.demo.loading import holds_sample, remove_sample
    from foldin.store.transfer.imports.loading import import_items, import_ratings

    database, scale = services.database, services.settings.scale
    if holds_sample(database):
        typer.echo("Removing the generated sample.")
        remove_sample(database)
    with progress_bar() as progress:
        report = import_ratings(database, source_of(file), options, scale=scale, progress=progress)
    typer.echo(summarise(report))
    if _has_titles(file):
        with suppress(FileError):
            typer.echo(summarise(import_items(database, file)))


def _has_titles(file: Path) -> bool:
    """A MovieLens archive has them beside the ratings."""
    if not (file.is_file() and zipfile.is_zipfile(file)):
        return False
    with zipfile.ZipFile(file) as archive:
        names = {Path(name).name for name in archive.namelist()}
    return bool(names & {"u.item", "movies.dat", "movies.csv"})


def _train_if_behind(services: "Services") -> None:
    from foldin.store.jobs.status import read_training_status

    training = read_training_status(services.database)
    if not (training.has_history and training.untrained):
        return
    typer.echo("Training. The first time, this also compiles the models for this machine.")
    # In a process of its own, so that the one that serves does not keep its memory.
    trainer = Child("trainer", ["foldin.app", "train"], {"FOLDIN_TRAINING_NICENESS": "0"})
    if status := trainer.run():
        raise typer.Exit(max(status, 1))


def _opens_storefront(services: "Services") -> bool:
    """With an API key, its pages would need that key too."""
    from foldin.app.demo.loading import holds_shop
    from foldin.app.demo.showings import add_shelves

    if services.settings.api_key or not holds_shop(services.database):
        return False
    add_shelves(services.database)
    return True


def _welcome(settings: "Settings", address: str, requests: str, storefront: bool) -> str:
    from foldin.app.http.sign_in import CODE_SECONDS, sign_in_link
    from foldin.app.processes.server import token_place

    shop = f"Browse the shop, whose clicks and sales show in the results:\n\n  {address}/shop\n\n"
    return (
        f"\nFoldin is serving on {address}. Ctrl-C stops it.\n\n{requests}\n\n{shop * storefront}"
        f"Open the dashboard with this link, which signs in once, within {CODE_SECONDS // 60} "
        f"minutes:\n\n  {sign_in_link(settings, address)}\n\n"
        f"The admin token is in {token_place(settings)}. The API is described at {address}/docs"
    )
