"""`foldin recommend`."""

import sys
from typing import Annotated, Literal

import typer

from foldin.app.cli.file_options import STANDARD_STREAM
from foldin.app.cli.output_files import Format, OutputFile, format_of, output, progress_beside
from foldin.app.errors import Problem, UsageError

commands = typer.Typer()

_SEVERAL = "Repeat the flag, or put commas between the values."


@commands.command()
def recommend(
    file: OutputFile = STANDARD_STREAM,
    *,
    form: Format = None,
    n: Annotated[int, typer.Option("--n", help="How many items for each user.")] = 10,
    offset: Annotated[int, typer.Option(help="How many to skip.")] = 0,
    rank: Annotated[
        Literal["relevance", "rating", "trending", "popular", "newest"],
        typer.Option(help="What comes first."),
    ] = "relevance",
    repeats: Annotated[
        Literal["mix", "exclude", "only"], typer.Option(help="The items that a user has had.")
    ] = "mix",
    category: Annotated[list[str] | None, typer.Option(help=f"Only these. {_SEVERAL}")] = None,
    exclude: Annotated[list[str] | None, typer.Option(help=f"Not these items. {_SEVERAL}")] = None,
    filter: Annotated[str | None, typer.Option(help='JSON: {"price": {"lt": 20}}')] = None,
    boost: Annotated[str | None, typer.Option(help="JSON: a list of {filter, factor}")] = None,
    max_per: Annotated[str | None, typer.Option(help='JSON: {"brand": 2}')] = None,
) -> None:
    """Write every user's list as CSV or JSON Lines, for a mailing."""
    from threadpoolctl import threadpool_limits

    from foldin.app.schemas.fields import MAX_OFFSET, MAX_RESULTS
    from foldin.app.schemas.requests import RecommendRequest
    from foldin.app.schemas.rules import parse_steering
    from foldin.app.services import open_services
    from foldin.app.serving.mailing import FIELDS, Mailing
    from foldin.app.settings import load_settings

    form = format_of(file, form)
    for flag, given, least, most in (("n", n, 1, MAX_RESULTS), ("offset", offset, 0, MAX_OFFSET)):
        if not least <= given <= most:
            raise UsageError(f"--{flag} must be from {least} to {most:,}.")
    try:
        steering = parse_steering(filter=filter, boost=boost, max_per=max_per)
        request = RecommendRequest(
            n=n,
            offset=offset,
            category=category or [],
            exclude=exclude or [],
            rank=rank,
            repeats=repeats,
            **steering,
        )
        # A batch's products are small, and idle BLAS threads spin on cores that the API needs.
        with (
            open_services(load_settings()) as services,
            output(file) as write,
            threadpool_limits(1),
        ):
            mailing = Mailing.open(services, request)
            for warning in mailing.warnings:
                print(f"Warning: {warning}", file=sys.stderr)
            with mailing.ranking() as batches, progress_beside(file) as progress:
                # Only after the fork, since loading Arrow starts a thread.
                from foldin.store.transfer.files.writing import write_table

                for piece in write_table(FIELDS, batches(progress), form):
                    write(piece)
    except Problem as problem:
        raise UsageError(str(problem)) from None
