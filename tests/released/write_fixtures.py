"""How `fixtures.tar.xz` was written. It is a record of release 0.1.0, so only that release's Python may run this.

    PYTHONPATH=tests python tests/released/write_fixtures.py EMPTY_FOLDER

Every event, forecast and series in it is invented.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from support.released import ARCHIVE, NETWORKS, PROSE, TABLES, pack, printed_by
from support.witness import HANDED, run_with_witness
from tocsin.data_lake import Lake
from tocsin.flows.session import prefect_session
from tocsin.simulation import write_world


def tocsin(line):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    subprocess.run([sys.executable, "-m", "tocsin", *line.split()], check=True, env=environment)


def write_lake():
    """A backfill, a later run, and that run again on revised data, which adds a vintage."""
    write_world(Path(), countries=8, months=66, horizons=(1, 3), refit_months=24)
    tocsin("backfill --from 2019-09 --to 2019-12")
    tocsin("run --as-of 2020-01")
    events = pl.read_csv("events.csv")
    revised = (pl.col("event_date").str.starts_with("2020-01")) & (pl.col("iso3") == "NGA")
    events.with_columns(pl.col("fatalities") + 30 * revised).write_csv("events.csv")
    tocsin("run --as-of 2020-01")
    shutil.rmtree("lake/prefect")


def write_saved_models():
    random = np.random.default_rng(0)
    signal = random.normal(size=150)
    chances = {
        name: (1 / (1 + np.exp(-slope * signal - random.normal(0, noise, 150)))).round(2)
        for name, slope, noise in (("ada", 1.5, 0.4), ("ben", 1.0, 0.8), ("cy", 0.5, 1.0))
    }
    happened = (random.random(150) < 1 / (1 + np.exp(-2 * signal))).astype(int)
    panel = pl.DataFrame({"question": [f"q{number}" for number in range(150)], **chances, "outcome": happened})
    panel.head(135).write_csv("panel.csv")
    panel.tail(15).drop("outcome").write_csv("new_panel.csv")
    for method in ("auto", "aggregator", "adaboost", "bayes-roc"):
        tocsin(f"combine panel.csv --method {method} --save combiner-{method}.json --out {method}.csv")
        Path(f"{method}.csv").unlink()

    cause = np.sin(np.arange(140) / 4) + random.normal(0, 0.3, 140)
    series = pl.DataFrame({"X": cause.round(3), "Y": (2 * np.roll(cause, 2) + random.normal(0, 0.2, 140)).round(3)})
    series.write_csv("series.csv")
    tocsin("evolve series.csv --target Y --lags 3 --population 10 --generations 4 --runs 2 --save evolved.json")


def record():
    shutil.rmtree("lake/cache")
    for manifest in Path("lake/manifests").iterdir():
        manifest.write_text(manifest.read_text().replace(str(Path.cwd()), "/project"))
    Path("then").mkdir()
    for name, line in (TABLES | NETWORKS).items():
        printed_by(f"{line} --out then/{name}", ".")
    for name, line in (PROSE | {"status.json": "status --json"}).items():
        Path("then", name).write_text(printed_by(line, ".").replace(str(Path.cwd()), "/project"))


def record_plug_in():
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(".", Path(scratch, "copy"))
        with prefect_session(Lake(copy / "lake")):
            run_with_witness(copy)
    Path("then/plug-in.json").write_text(json.dumps(HANDED, sort_keys=True))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write_lake()
    write_saved_models()
    record()
    record_plug_in()
    pack(ARCHIVE)
