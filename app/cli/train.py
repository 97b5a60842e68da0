"""`foldin train`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from foldin.app.cli.assignments import Assignments, parse_assignments
from foldin.app.cli.progress import progress_bar
from foldin.app.processes.children import leave_if_training, stop_on_signals

if TYPE_CHECKING:
    from foldin.engine.training.report import ListScores
    from foldin.store.sql.database import Database

commands = typer.Typer()

INTERRUPTED = 130
QUESTIONS = {"mix": "with repeats", "exclude": "without repeats", "together": "for a cart"}


@commands.command()
def train(
    model: Annotated[str, typer.Option(help="The model to train.")] = "auto",
    assignments: Assignments = None,
) -> None:
    """Train a model on the stored ratings and events, and publish it."""
    try:
        stop_on_signals()
        print(_train(model, parse_assignments(assignments)))
    except KeyboardInterrupt:
        typer.echo("Cancelled.", err=True)
        leave_if_training(INTERRUPTED)
        raise typer.Exit(INTERRUPTED) from None


def _train(model: str, params: dict[str, Any]) -> str:
    from foldin.app.processes.logs import configure_logs
    from foldin.app.services import open_services
    from foldin.app.settings import load_settings
    from foldin.workers.options import WorkerOptions
    from foldin.workers.worker import train_now

    settings = load_settings()
    configure_logs(settings, quiet=True)
    options = WorkerOptions.of(settings)
    with open_services(settings) as services, progress_bar() as progress:
        database, cache = services.database, services.cache
        job = train_now(database, cache, model, params, options=options, progress=progress)
        return _summary(database, job.version)


def _summary(database: "Database", version: int | None) -> str:
    from foldin.engine.training.report import TrainingReport
    from foldin.store.registry.versions import list_versions

    row = next(row for row in list_versions(database) if row["version"] == version)
    report = TrainingReport(**row["report"])
    counts = {"rating": report.ratings, "event": report.events}
    data = " and ".join(f"{n:,} {kind}{'s' * (n != 1)}" for kind, n in counts.items() if n)
    lines = [f"Trained version {version} ({row['name']}) on {data} in {report.fit_seconds:.1f} s."]
    if not report.ratings:
        lines.append("With no ratings, it recommends items but predicts no ratings.")
    # Where every rating is the same, as with purchases, there is no error to speak of.
    if (scores := report.held_out) and scores.baseline_rmse > 0:
        lines.append(
            f"Held-out RMSE {scores.rmse:.4g}, against the baseline's "
            f"{scores.baseline_rmse:.4g}; 90% intervals held {scores.coverage:.0%}."
        )
    if report.lists:
        lines += [_about_lists(*both) for both in report.lists.by_question.items()]
        lines += report.lists.notes
        if (showings := report.lists.showings) and showings.clicks:
            lines.append(showings.summary)
    if not row["active"]:
        lines.append("It is not active, since a rollback holds. DELETE /admin/models/pin lifts it.")
    return "\n".join(lines)


def _about_lists(question: str, lists: "ListScores") -> str:
    scores = {name.replace("_", " "): f"{ndcg:.3f}" for name, ndcg in lists.ndcg_at_10.items()}
    ours = scores.pop("ranker")
    rules = ", ".join(map(" ".join, scores.items()))
    asked = QUESTIONS.get(question, question)
    line = f"Held-out NDCG@10 of the lists {ours}, against {rules} ({asked})."
    if lists.served == "ranker":
        return line
    return f"{line} So these lists follow the {lists.served.replace('_', ' ')} rule."
