"""The command line. A command imports its dependencies when it runs, so that `--help` stays quick."""

import io
import os
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, Group

from tocsin import __version__
from tocsin.cli.combine import combine
from tocsin.cli.compare import compare
from tocsin.cli.demo import demo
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
from tocsin.cli.vintages import diff, vintages
from tocsin.schemas.errors import TocsinError

_COMMANDS: dict[str, Sequence[Callable[..., None]]] = {
    "Forecast": (demo, init, ingest, run, backfill),
    "Read the results": (report, explain, network, export),
    "Your own forecasts and series": (combine, compare, evolve),
    "Operate": (serve, status, vintages, diff, prune),
}

app = App(name="tocsin", version=__version__, help="An open early-warning system for political violence.")
app["--help"].group = app["--version"].group = Group("Options", sort_key=len(_COMMANDS))
for place, (title, commands) in enumerate(_COMMANDS.items()):
    group = Group(title, sort_key=place)
    for position, command in enumerate(commands):
        app.command(command, group=group, sort_key=position)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name such as Côte d'Ivoire must not end a command whose terminal cannot show it.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, result_action="return_value")
    except TocsinError as error:
        sys.exit(f"tocsin: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Keep Python from failing again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"tocsin: {place}{error.strerror or error}. Check the path, its permissions and the free space.")
