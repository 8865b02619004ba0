"""The project that release 0.1.0 left in `tests/released/fixtures.tar.xz`, and the commands that read it."""

import contextlib
import io
import os
import tarfile
from pathlib import Path
from unittest import mock

from tocsin.cli import main

ARCHIVE = Path(__file__).resolve().parents[1] / "released" / "fixtures.tar.xz"

# Each is given `--out` and its name.
TABLES = {
    **{f"{table}.csv": f"export {table}" for table in ("forecasts", "scores", "weights", "set_aside", "checks")},
    "diff.csv": "diff 2020-01",
    "explain.csv": "explain NGA",
    "explain-earlier.csv": "explain Niger --as-of 2019-10 --horizon 3 --target mass_protest",
    **{
        f"combined-{method}.csv": f"combine new_panel.csv --load combiner-{method}.json"
        for method in ("auto", "aggregator", "adaboost", "bayes-roc")
    },
    "evolved.csv": "evolve series.csv --target Y --model evolved.json",
}
NETWORKS = {"network.bif": "network", "network-earlier.net": "network --as-of 2019-10 --horizon 3"}
PROSE = {
    "vintages.txt": "vintages",
    "diff.txt": "diff",
    "explain.txt": "explain NGA",
    "what-if.txt": "explain Chad --target armed_violence --set income=500",
    "network.txt": "network",
    "rounds.txt": "network --rounds",
    "prune.txt": "prune --dry-run",
    "evolved.txt": "evolve series.csv --target Y --model evolved.json",
}


def unpack(folder):
    """Its configuration, data, lake and saved models, and in `then/` what the commands gave. Returns the folder."""
    with tarfile.open(ARCHIVE) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def printed_by(line, folder):
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        mock.patch.dict(os.environ, COLUMNS="120"),
    ):
        main(line.split())
    return printed.getvalue()
