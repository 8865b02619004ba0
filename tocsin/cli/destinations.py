"""Every command's files are checked here, before it starts, so that no command can forget to."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from tocsin.cli.options import DEFAULT_CONFIG

WRITTEN = ("out", "set_aside", "save", "weights", "plot", "network")
"""The options that name a file to write."""


def sparing_the_project(command: Callable[..., None]) -> Callable[..., None]:
    """A command with no --config spares the project of the folder in which it runs."""

    @wraps(command)
    def checked(*unnamed: Any, **named: Any) -> None:
        bound = inspect.signature(command).bind(*unnamed, **named)
        bound.apply_defaults()
        given = bound.arguments
        values = [given.get(option) for option in WRITTEN]
        paths = [path for value in values for path in (value if isinstance(value, tuple | list) else [value])]
        if paths := [path for path in paths if isinstance(path, Path)]:
            from tocsin.project.destinations import is_ingested, refuse_project_files

            # Cleaning this month's download into the file that a source names is what `ingest` is for.
            is_renewable = is_ingested if command.__name__ == "ingest" else None
            refuse_project_files(paths, given.get("config", DEFAULT_CONFIG), given.get("lake"), is_renewable)
        command(*unnamed, **named)

    return checked
