"""The command line. A command imports its dependencies when it runs, so that `--help` stays quick."""

import os
import sys
from collections.abc import Sequence

from cyclopts import App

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

app = App(name="tocsin", version=__version__, help="An open early-warning system for political violence.")
app.command(demo)
app.command(init)
app.command(run)
app.command(backfill)
app.command(report)
app.command(export)
app.command(explain)
app.command(network)
app.command(ingest)
app.command(combine)
app.command(compare)
app.command(evolve)
app.command(serve)
app.command(status)
app.command(vintages)
app.command(diff)
app.command(prune)


def main(arguments: Sequence[str] | None = None) -> None:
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
