"""The projects that releases left in `tests/released/`, and the commands that read them."""

import contextlib
import io
import os
import re
import tarfile
from collections import Counter
from pathlib import Path
from unittest import mock

from polars.testing import assert_frame_equal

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

ARCHIVE_0_2_0 = ARCHIVE.with_name("lake-0.2.0.tar.xz")
TABLES_0_2_0 = {
    **{
        f"{table}.parquet": f"export {table}"
        for table in "forecasts scores distributions count_scores drivers weights places unplaced checks".split()  # noqa: SIM905
    },
    "changes.parquet": "export changes --origin 2019-04",
    "draws.parquet": "export draws --origin 2019-04 --target deaths --place Niger",
    "diff.parquet": "diff 2019-04",
}
PROSE_0_2_0 = {"vintages.txt": "vintages", "diff.txt": "diff", "network.txt": "network"}


def pack(path):
    """The working folder."""
    with tarfile.open(path, "w:xz") as archive:
        for file in sorted(filter(Path.is_file, Path().rglob("*"))):
            member = tarfile.TarInfo(file.as_posix())
            member.size = file.stat().st_size
            with file.open("rb") as content:
                archive.addfile(member, content)


def unpack(folder, path=ARCHIVE):
    """Its configuration, data, lake and saved models, and in `then/` what the commands gave. Returns the folder."""
    with tarfile.open(path) as archive:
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


def assert_same_table(now, then):
    """A later release may add columns at the end. The tolerance is for another processor's last digits."""
    assert_frame_equal(now[:, : then.width], then, rel_tol=1e-9, abs_tol=1e-12)


def figures_in(text):
    """Numbers, dates and the names of runs."""
    return Counter(re.findall(r"[-+]?\d[\w.,:-]*\w%?|\d%?", text))


def record_of(folder):
    files = [path for part in ("manifests", "runs") for path in (folder / "lake" / part).rglob("*") if path.is_file()]
    return {path: path.read_bytes() for path in files}
