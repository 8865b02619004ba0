"""`tocsin init` and then `tocsin run`, against a server on this machine with files of the publishers' real size.

    python benchmarks/default_project.py DATA [--countries Mali,Niger] [--keep FOLDER]

The events are UCDP's located ones of 1989-2020 in DATA, with their last years repeated up to last month, and resampled
to 420,000. The other columns come from a Candidate release, so that the rows are as wide as real ones.
"""

import argparse
import os
import pty
import re
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from threading import Thread

import numpy as np
import polars as pl
import psutil

from tocsin import countries

EVENTS = 420_000
LAST_REAL_YEAR, REPEATED_YEARS, LAST_YEARLY = 2020, 6, 2025
TYPES = {"State-based violence": "1", "Non-state violence": "2", "One-sided violence": "3"}


def events_from(data: Path) -> pl.DataFrame:
    real = pl.read_csv(data / "conflict/ged211_precise_subset.csv.gz", infer_schema=False).cast({"year": pl.Int32})
    repeated = real.filter(pl.col("year") > LAST_REAL_YEAR - REPEATED_YEARS)
    rounds = range(1, (date.today().year - LAST_REAL_YEAR - 1) // REPEATED_YEARS + 2)
    later = [repeated.with_columns(pl.col("year") + REPEATED_YEARS * number) for number in rounds]
    drawn = pl.concat([real, *later]).sample(EVENTS, with_replacement=True, seed=0)
    numbers = countries.table().select("country", "gw").drop_nulls().unique("country", keep="last")
    day = pl.date("year", pl.col("month").cast(pl.Int8), pl.col("day").cast(pl.Int8).clip(1, 28))
    jitter = np.random.default_rng(0).normal(0, 0.01, (2, EVENTS)).round(5)
    filler = pl.read_csv(data / "samples/GEDEvent_v26_0_1.csv", infer_schema=False)
    own = drawn.select(
        *("country", "conflict_name", "side_a", "side_b", "year"),
        id=pl.int_range(1, EVENTS + 1),
        code_status=pl.lit("Clear"),
        country_id=countries.resolve(drawn["country"], "name").replace_strict(*numbers, default=None),
        type_of_violence=pl.col("type_of_violence").replace_strict(TYPES),
        latitude=pl.col("latitude").cast(pl.Float64) + jitter[0],
        longitude=pl.col("longitude").cast(pl.Float64) + jitter[1],
        adm_1=pl.lit(None, pl.String),
        date_prec=1,
        date_start=day,
        date_end=day,
        best="best_death",
    )
    return filler.sample(EVENTS, with_replacement=True, seed=0).with_columns(own)


def publish(data: Path, site: Path) -> None:
    """The files, at the paths that the configuration names."""
    events, candidates = events_from(data), site / "downloads/candidateged"
    candidates.mkdir(parents=True)
    zipped(site / "downloads/ged/ged261-csv.zip", "GED.csv", events.filter(pl.col("year") <= LAST_YEARLY).write_csv())
    arrived = (date.today() - timedelta(20)).replace(day=1)
    recent = events.filter(pl.col("year") > LAST_YEARLY, pl.col("date_end") < arrived)
    for (name,), rows in recent.group_by(pl.col("date_end").dt.strftime("GEDEvent_v%y_0_%-m.csv")):
        rows.write_csv(candidates / name)
    for file in (data / "context").glob("API_*.csv"):
        zipped(site / "v2/en/indicator" / file.name.split("_")[1], file.name, file.read_text(encoding="utf-8"))


def zipped(path: Path, name: str, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, text)


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def serving(site: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def on_a_terminal(folder: Path, *arguments: str) -> str:
    """Runs the command as a person would see it, and keeps what it printed in `terminal.log`."""
    screen, terminal = pty.openpty()
    before, moments, peak = sum(os.times()[2:4]), [time.perf_counter()], 0

    def watch() -> None:
        with (folder / "terminal.log").open("ab", buffering=0) as log, suppress(OSError):
            while shown := os.read(screen, 65536):
                moments.append(time.perf_counter())
                log.write(shown)

    watcher = Thread(target=watch)
    watcher.start()
    command, environment = [sys.executable, "-m", "tocsin", *arguments], os.environ | {"TERM": "xterm"}
    process = psutil.Popen(command, cwd=folder, stdout=terminal, stderr=terminal, env=environment)
    os.close(terminal)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        time.sleep(0.2)
    watcher.join()
    if process.returncode:
        sys.exit((folder / "terminal.log").read_text()[-3000:])
    moments.append(time.perf_counter())
    return (
        f"{moments[-1] - moments[0]:.0f} s, {sum(os.times()[2:4]) - before:.0f} CPU seconds, {peak / 1e9:.1f} GB, "
        f"silent for at most {max(later - earlier for earlier, later in pairwise(moments)):.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--countries", help="as for `tocsin init`")
    parser.add_argument("--keep", type=Path, help="a folder for the files and the project; by default, a temporary one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        site, project = ((options.keep or Path(scratch)) / name for name in ("site", "project"))
        if not site.exists():
            publish(options.data, site)
        project.mkdir()
        on_a_terminal(project, "init", *(["--countries", options.countries] if options.countries else []))
        with serving(site) as address:
            config = project / "tocsin.toml"
            config.write_text(re.sub(r"https://[^/]+", address, config.read_text()))
            for name in ("First run", "Rerun"):
                print(f"{name}: {on_a_terminal(project, 'run')}", flush=True)


if __name__ == "__main__":
    main()
