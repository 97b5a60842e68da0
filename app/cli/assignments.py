"""The `--set KEY=VALUE` flag, which gives a model its parameters."""

import json
from typing import Annotated, Any

import typer

from foldin.app.errors import UsageError

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A parameter of the model. Repeatable."),
]


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """A value is JSON if it can be, and otherwise text."""
    params = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        if not (key and equals):
            raise UsageError(f"--set takes KEY=VALUE, such as seed=1, but got {assignment!r}.")
        try:
            params[key] = json.loads(value)
        except ValueError:
            params[key] = value
    return params
