"""Gives a command a flag for each option of the file reader."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from foldin.app.errors import UsageError
from foldin.store.transfer.files.options import FileOptions

STANDARD_STREAM = Path("-")


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's `options` parameter by the fields of its type, as flags."""
    signature = inspect.signature(command, eval_str=True)
    model: type[FileOptions] = signature.parameters["options"].annotation

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = model(**{name: arguments.pop(name) for name in model.model_fields})
        command(**arguments, options=options)

    parameters = [own for own in signature.parameters.values() if own.name != "options"]
    parameters += _flags(model)
    vars(run)["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def source_of(file: Path) -> Path | IO[bytes]:
    """A dash stands for standard input."""
    if file != STANDARD_STREAM:
        return file
    if sys.stdin.isatty():
        raise UsageError("Give a file, or pipe one to standard input.")
    return sys.stdin.buffer


def _flags(model: type[FileOptions]) -> list[inspect.Parameter]:
    flags = []
    for name in sorted(model.model_fields, key=lambda name: not name.endswith("_column")):
        field, flag = model.model_fields[name], f"--{name.replace('_', '-')}"
        option = typer.Option(flag, help=field.description, rich_help_panel="Reading the file")
        annotation = Annotated[field.annotation, option]  # type: ignore[name-defined]
        kind = inspect.Parameter.KEYWORD_ONLY
        flags.append(inspect.Parameter(name, kind, default=field.default, annotation=annotation))
    return flags
