"""The command line. A command imports its dependencies when it runs, so that `--help` stays quick."""

import os
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsPanel, Group

from tocsin import __version__
from tocsin.cli.combine import combine
from tocsin.cli.compare import compare
from tocsin.cli.demo import demo
from tocsin.cli.desk import desk
from tocsin.cli.destinations import sparing_the_project
from tocsin.cli.evolve import evolve
from tocsin.cli.explain import explain
from tocsin.cli.export import export
from tocsin.cli.ingest import ingest
from tocsin.cli.init import init
from tocsin.cli.network import network
from tocsin.cli.prune import prune
from tocsin.cli.report import report
from tocsin.cli.run import backfill, run
from tocsin.cli.serve import serve
from tocsin.cli.status import status
from tocsin.cli.streams import plain_streams
from tocsin.cli.trigger import trigger
from tocsin.cli.vintages import diff, vintages
from tocsin.schemas.errors import OUT_OF_MEMORY, FileError, TocsinError, without_controls

_COMMANDS: dict[str, Sequence[Callable[..., None]]] = {
    "Forecast": (demo, init, ingest, run, backfill, desk),
    "Read the results": (report, explain, trigger, network, export),
    "Your own forecasts and series": (combine, compare, evolve),
    "Operate": (serve, status, vintages, diff, prune),
}

app = App(name="tocsin", version=__version__, help="An open early-warning system for political violence.")
app["--help"].group = app["--version"].group = Group("Options", sort_key=len(_COMMANDS))
for place, (title, commands) in enumerate(_COMMANDS.items()):
    group = Group(title, sort_key=place)
    for position, command in enumerate(commands):
        app.command(sparing_the_project(command), group=group, sort_key=position)


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        with plain_streams():
            app(arguments, result_action="return_value", error_formatter=_usage_error)
    except TocsinError as error:
        sys.exit(f"tocsin: {error}")
    except MemoryError:
        sys.exit(f"tocsin: {OUT_OF_MEMORY}")
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:
            # Keep Python from failing again as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader such as `head` has seen enough.
        sys.exit(1 if isinstance(error, BrokenPipeError) else f"tocsin: {FileError.of(error)}")


def _usage_error(error: Exception) -> object:
    return CycloptsPanel(without_controls(str(error)))
