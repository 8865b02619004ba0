"""How long the monthly cycle and a backfill take, where the time goes, and how it grows.

    python benchmarks/speed.py --config ../shared/data/ucdp.toml --from 2015Q1 --to 2019Q4
    python benchmarks/speed.py                       # a simulated world
    python benchmarks/speed.py --only cycle dask     # some of: help cycle backfill events dask

Each figure comes from the real command, in a new process, on a new lake, with a temporary Prefect server. Run it on an
otherwise idle machine. From Python, `measure(config, first, last)` gives the figures and `table` words them.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl
import psutil

from tocsin.data_lake import Lake, Manifest
from tocsin.schemas.config import load_config
from tocsin.simulation import write_world

PARTS = ("help", "cycle", "backfill", "events", "dask")
CORES = sorted(psutil.Process().cpu_affinity())
FEWEST_EVENTS = 200_000
READ_AGAIN = ("ingest", "count", "join_context")


class Figure(NamedTuple):
    name: str
    value: float
    target: str = ""
    detail: str = ""


@dataclass(frozen=True)
class Timing:
    wall: float
    cpu: float
    """Of the command and all its children."""
    peak_bytes: int
    stages: dict[str, float]
    """The wall time inside each stage."""
    work_cpu: float
    """Tocsin's own: its imports, its stages without their checks, and publishing. The rest is Prefect's and theirs."""
    checks_cpu: float
    run: Manifest

    def __str__(self) -> str:
        return f"{self.wall:.1f} s ({self.cpu:.1f} s of CPU)"


def timed(config: Path, lake: Path, *arguments: str, cores: Sequence[int] = CORES) -> Timing:
    print(f"tocsin {' '.join(arguments)} ...", file=sys.stderr)
    accounts = lake.with_suffix(".json")
    command = [sys.executable, Path(__file__).with_name("speed_accounts.py"), accounts, *arguments]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "TOCSIN_"))}
    before, start, peak = _children_cpu(), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(
            [*command, "--config", config, "--lake", lake],
            stdout=log,
            stderr=log,
            env=environment,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.2)
        wall = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Timing(wall, _children_cpu() - before, peak, **json.loads(accounts.read_text()), run=Lake(lake).run())


def _children_cpu() -> float:
    return sum(os.times()[2:4])


def help_time() -> Iterator[Figure]:
    def median_seconds(*command: str) -> float:
        def once() -> float:
            start = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
            return time.perf_counter() - start

        return statistics.median(once() for _ in range(7))

    ours, polars = median_seconds("-m", "tocsin", "--help"), median_seconds("-c", "import polars")
    yield Figure("`--help` over `import polars`", ours / polars, "at most 3", f"{ours:.2f} s and {polars:.2f} s")


def monthly_cycle(config: Path, origins: Sequence[str], scratch: Path) -> Iterator[Figure]:
    lake, (this_month, next_month) = scratch / "cycle", origins[-2:]
    first = timed(config, lake, "run", "--as-of", this_month)
    rerun = timed(config, lake, "run", "--as-of", this_month)
    yield Figure("First run, seconds", first.wall, "", f"{first}, {len(first.run.computed)} tasks")
    yield Figure("Stages that a rerun recomputes", len(rerun.run.computed), "0", str(rerun))

    # As if a new month had been appended to every source file.
    revised = shutil.copytree(lake, scratch / "revised")
    for stage in READ_AGAIN:
        shutil.rmtree(revised / "cache" / stage)
    for name, where in (("files unchanged", lake), ("every file read again", revised)):
        later = timed(config, where, "run", "--as-of", next_month)
        yield Figure(f"Next month over first run, {name}", later.wall / first.wall, "at most 0.35", str(later))


def backfill(config: Path, origins: Sequence[str], scratch: Path) -> Iterator[Figure]:
    whole = timed(config, scratch / "whole", *_span(origins))
    slowest = ", ".join(
        f"{name} {seconds:.0f}" for name, seconds in sorted(whole.stages.items(), key=lambda s: -s[1])[:4]
    )
    yield Figure(f"Backfill of {len(origins)} origins, seconds", whole.wall, "", f"{whole}; task seconds: {slowest}")
    yield Figure(
        "Share of its CPU time in Prefect and the quality checks",
        1 - whole.work_cpu / whole.cpu,
        "at most 0.25",
        f"checks alone {whole.checks_cpu / whole.cpu:.2f}",
    )
    yield Figure("Cores busy", whole.cpu / whole.wall, "", f"of {len(CORES)}")
    yield Figure("Peak memory, GB", whole.peak_bytes / 1e9, "at most 3", "with the Prefect server")
    half = timed(config, scratch / "half", *_span(origins[len(origins) // 2 :]))
    yield Figure("Time for twice the origins", whole.wall / half.wall, "at most 2.5", f"half of them: {half}")


def more_events(scratch: Path) -> Iterator[Figure]:
    """On a simulated world whose events are repeated under new identifiers, so that only their number changes."""
    timings, rows = [], []
    for factor in (1, 10):
        config = write_world(scratch / f"events-{factor}")
        events = pl.read_csv(config.with_name("events.csv"))
        copies = -(-FEWEST_EVENTS // events.height) * factor
        many = pl.concat([events] * copies).with_columns(event_id=pl.int_range(pl.len()))
        many.write_csv(config.with_name("events.csv"))
        text = config.read_text()
        for threshold in (8, 25):
            text = text.replace(f"at_least = {threshold}\n", f"at_least = {threshold * copies}.0\n")
        config.write_text(text)
        timings.append(timed(config, config.with_name("lake"), "run"))
        rows.append(many.height)
    few, more = timings
    detail = f"{rows[0]:,} events {few}; {rows[1]:,} events {more}"
    yield Figure("Time for ten times the events", more.wall / few.wall, "at most 12", detail)
    reading = few.stages["ingest"], more.stages["ingest"]
    yield Figure(
        "The same, for ingest alone", reading[1] / reading[0], "at most 12", "{:.1f} s and {:.1f} s".format(*reading)
    )


def dask_speed_up(config: Path, origins: Sequence[str], scratch: Path) -> Iterator[Figure]:
    one = timed(config, scratch / "one", *_span(origins), "--workers", "1", cores=CORES[:1])
    two = timed(config, scratch / "two", *_span(origins), "--workers", "2", "--dask", "local", cores=CORES[:2])
    if [entry.digest for entry in one.run.origins] != [entry.digest for entry in two.run.origins]:
        sys.exit("The backfill on Dask published other results than the plain one.")
    detail = f"one core {one}; Dask {two}, {two.peak_bytes / 1e9:.1f} GB; identical results"
    yield Figure("Speed-up of two Dask workers over one core", one.wall / two.wall, "at least 1.6", detail)


def _span(origins: Sequence[str]) -> tuple[str, ...]:
    return "backfill", "--from", origins[0], "--to", origins[-1]


def measure(config: Path, first: str, last: str, parts: Iterable[str] = PARTS) -> list[Figure]:
    """The cycle is timed at the span's last two origins, and the backfills over all of it."""
    config, calendar = config.resolve(), load_config(config).calendar
    origins = [calendar.label(origin) for origin in calendar.span(first, last)]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        measures = {
            "help": help_time(),
            "cycle": monthly_cycle(config, origins, scratch),
            "backfill": backfill(config, origins, scratch),
            "events": more_events(scratch),
            "dask": dask_speed_up(config, origins, scratch),
        }
        return [figure for part in parts for figure in measures[part]]


def table(figures: Iterable[Figure]) -> str:
    rows = [f"| {name} | {value:.3g} | {target} | {detail} |" for name, value, target, detail in figures]
    return "\n".join(["| Measure | Result | Target | Detail |", "|---|---|---|---|", *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, help="by default, a simulated world that ends in 2024")
    parser.add_argument("--from", dest="first", default="2024Q3")
    parser.add_argument("--to", dest="last", default="2024Q4")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        config = options.config or write_world(Path(folder))
        print(table(measure(config, options.first, options.last, options.only)))


if __name__ == "__main__":
    main()
