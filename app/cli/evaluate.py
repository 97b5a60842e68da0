"""`foldin evaluate`."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from foldin.app.cli.assignments import Assignments, parse_assignments
from foldin.app.cli.file_options import source_of, with_file_options
from foldin.app.cli.progress import progress_bar
from foldin.app.cli.score_tables import tabulate
from foldin.app.cli.summary import cautions
from foldin.app.errors import UsageError
from foldin.store.transfer.files.options import RatingOptions

if TYPE_CHECKING:
    from foldin.engine.data.ratings import Ratings
    from foldin.engine.evaluation.splits import Split

commands = typer.Typer()

USUAL_FOLDS = 5


@commands.command()
@with_file_options
def evaluate(
    file: Annotated[Path, typer.Argument(help="The ratings, or - for standard input.")],
    *,
    test: Annotated[
        Path | None, typer.Option(help="Train on all of FILE, and test on this file.")
    ] = None,
    folds: Annotated[
        int | None, typer.Option(min=2, max=100, help="Cross-validate. The default is 5 folds.")
    ] = None,
    by_time: Annotated[
        bool, typer.Option("--by-time", help="Test on the latest fifth of the ratings.")
    ] = False,
    newcomers: Annotated[
        bool,
        typer.Option("--newcomers", help="Also test new users and items, given 0 to 10 ratings."),
    ] = False,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="NAME", help="Repeat it to compare. The default is auto."),
    ] = None,
    assignments: Assignments = None,
    ranking: Annotated[bool, typer.Option(help="Score top-10 lists too.")] = True,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the random splits.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    options: RatingOptions,
) -> None:
    """Score models on held-out ratings, with no database."""
    if (test is not None) + (folds is not None) + by_time > 1:
        raise UsageError("Give only one of --test, --folds and --by-time.")
    chosen = _choose(models or ["auto"], parse_assignments(assignments))

    from foldin.app.settings import load_settings
    from foldin.engine.evaluation import splits
    from foldin.engine.evaluation.comparison import Comparison
    from foldin.engine.types import SIDES

    scale = load_settings().scale
    ratings = _read(file, options, scale)
    held_out = _read(test, options, scale) if test else None
    parts, count = _split(ratings, held_out, folds, by_time, seed)
    new = [splits.newcomer_split(ratings, side, seed=seed) for side in SIDES if newcomers]
    with progress_bar() as progress:
        results = Comparison(chosen, scale, ranking, count + len(new), progress).run(parts, new)
    print(json.dumps(results if len(results) > 1 else results[0]) if as_json else tabulate(results))


def _choose(names: list[str], given: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """Each model with the parameters that it has. `MODEL.KEY` singles one out."""
    from foldin.engine.models.registry import parse_params

    chosen: dict[str, dict[str, object]] = {
        name.strip(): {} for listed in names for name in listed.split(",")
    }
    fields = {name: type(parse_params(name)).model_fields for name in chosen}
    for key, value in given.items():
        own = {name: key.removeprefix(f"{name}.") for name in chosen}
        takers = [name for name in chosen if own[name].partition(".")[0] in fields[name]]
        for name in takers or chosen:
            chosen[name][own[name]] = value
    for name, params in chosen.items():
        parse_params(name, params)
    return chosen


def _read(file: Path, options: RatingOptions, scale: tuple[float, float] | None) -> "Ratings":
    from foldin.store.transfer.files.ratings import read_ratings

    with progress_bar() as progress:
        ratings, report = read_ratings(source_of(file), options, progress, scale)
    for line in cautions(report):
        typer.echo(line, err=True)
    if not len(ratings):
        raise UsageError(f"There are no ratings in {file}.")
    return ratings


def _split(
    ratings: "Ratings", test: "Ratings | None", folds: int | None, by_time: bool, seed: int
) -> tuple[Iterable["Split"], int]:
    from foldin.engine.evaluation import splits

    if test:
        return [splits.Split(ratings, test)], 1
    if by_time:
        return [splits.split_by_time(ratings)], 1
    count = folds or max(min(USUAL_FOLDS, len(ratings)), 2)
    return splits.cross_validation(ratings, count, seed), count
