"""How long the commands take, beside an earlier release.

    python benchmarks/speed.py --config data/ucdp.toml --earlier ../tocsin-0.1.0/.venv/bin/python
    python benchmarks/speed.py --only cycle horizons    # a simulated world; or: help backfill demo

Each figure is the median of several runs of the real command, in a new process, with a temporary Prefect server unless
it says otherwise. The runs are taken in turn, so that a slow spell of the machine falls on every side alike.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tocsin.schemas.config import load_config
from tocsin.simulation import write_world

PARTS = ("help", "cycle", "horizons", "backfill", "demo")
READ_AGAIN = ("ingest", "count", "join_context")
NOW, EARLIER = "now", "earlier"


class Timing(NamedTuple):
    wall: float
    cpu: float
    peak_bytes: int
    """The largest sum of resident memory over the command and its children."""


Timings = Iterator[tuple[str, Timing]]


def timed(python: str, folder: Path, *arguments: object) -> Timing:
    print(f"tocsin {' '.join(map(str, arguments))}", file=sys.stderr)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "TOCSIN_"))}
    before, start, peak = sum(os.times()[2:4]), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        command = [python, "-m", "tocsin", *map(str, arguments)]
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.2)
        wall = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Timing(wall, sum(os.times()[2:4]) - before, peak)


def cycle(python: str, config: Path, origins: list[str], scratch: Path) -> Timings:
    def run(origin: str, *options: str) -> Timing:
        return timed(python, scratch, "run", "--config", config, "--lake", "lake", "--as-of", origin, *options)

    yield "First run", run(origins[-2])
    yield "Rerun", run(origins[-2])
    if python == sys.executable:
        yield "Rerun without Prefect", run(origins[-2], "--no-orchestrate")
    # As if a new month had been appended to every source file.
    for stage in READ_AGAIN:
        shutil.rmtree(scratch / "lake" / "cache" / stage)
    yield "Next month, every file read again", run(origins[-1])


def horizons(python: str, config: Path, origins: list[str], scratch: Path) -> Timings:
    if python == sys.executable:
        settings = f"horizons = '1-36'\nfolder = '{config.parent}'"
        (scratch / "long.toml").write_text(
            re.sub(r"(?m)^horizons = .*", lambda _: settings, config.read_text(), count=1)
        )
        yield (
            "First run with 36 horizons",
            timed(python, scratch, "run", "--config", "long.toml", "--as-of", origins[-2]),
        )


def backfill(python: str, config: Path, origins: list[str], scratch: Path) -> Timings:
    span = "--from", origins[0], "--to", origins[-1]
    yield (
        f"Backfill of {len(origins)} origins",
        timed(python, scratch, "backfill", *span, "--config", config, "--lake", "lake"),
    )


def measure(part: str, python: str, config: Path, origins: list[str], scratch: Path) -> Timings:
    if part in ("help", "demo"):
        command = "--help" if part == "help" else part
        yield f"`tocsin {command}`", timed(python, scratch, command)
    else:
        yield from {"cycle": cycle, "horizons": horizons, "backfill": backfill}[part](python, config, origins, scratch)


def table(results: dict[str, dict[str, list[Timing]]]) -> str:
    lines = ["| Measure | Seconds | Range | CPU seconds | Peak GB | Earlier release | Ratio |", "|---" * 7 + "|"]
    for name, sides in results.items():
        walls, cpus, peaks = zip(*sides[NOW], strict=True)
        now, then = statistics.median(walls), [timing.wall for timing in sides[EARLIER]]
        beside = [f"{statistics.median(then):.1f}", f"{now / statistics.median(then):.2f}"] if then else ["", ""]
        own = [f"{now:.1f}", f"{min(walls):.1f} to {max(walls):.1f}", f"{statistics.median(cpus):.1f}"]
        lines.append(f"| {' | '.join([name, *own, f'{max(peaks) / 1e9:.1f}', *beside])} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, help="by default, a simulated world")
    parser.add_argument("--from", dest="first", default="2019", help="the backfill's first origin")
    parser.add_argument("--to", dest="last", default="2019", help="its last; the cycle is timed at the last two")
    parser.add_argument("--earlier", help="the Python of an environment in which an earlier release is installed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    pythons = {NOW: sys.executable} | ({EARLIER: os.path.abspath(options.earlier)} if options.earlier else {})  # noqa: PTH100
    results: dict[str, dict[str, list[Timing]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        config = (options.config or write_world(Path(folder))).resolve()
        calendar = load_config(config).calendar
        origins = list(map(calendar.label, calendar.span(options.first, options.last)))
        for _ in range(options.rounds):
            for part in options.only:
                for side, python in pythons.items():
                    with tempfile.TemporaryDirectory() as scratch:
                        for name, timing in measure(part, python, config, origins, Path(scratch)):
                            results[name][side].append(timing)
    print(table(results))


if __name__ == "__main__":
    main()
