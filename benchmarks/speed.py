"""How long the commands take, beside a released checkout.

    python benchmarks/speed.py --config data/outlook.toml --to 2020-12 --only cycle --earlier OTHER/.venv/bin/python
    python benchmarks/speed.py --only cycle horizons    # a simulated world; or: help backfill demo

Each figure is the median of several runs of the real command, in a new process, with a temporary Prefect server unless
it says otherwise. The sides take turns at every command, so that a slow spell of the machine falls on both alike.
CPU seconds include the command's children, and hold up better than wall time on a busy machine.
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
from argparse import Namespace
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


def cycle(python: str, config: Path, origins: list[str], scratch: Path, repeats: int, what_if: list[str]) -> Timings:
    """What follows a first run is quick, and is timed `repeats` times, each on a copy of its lake."""
    where = "--config", config, "--lake", "lake"

    def run(origin: str, *options: str) -> Timing:
        return timed(python, scratch, "run", *where, "--as-of", origin, *options)

    yield "First run", run(origins[-2])
    (scratch / "lake").rename(scratch / "first")
    for _ in range(repeats):
        shutil.copytree(scratch / "first", scratch / "lake")
        yield "Rerun", run(origins[-2])
        yield "Rerun without Prefect", run(origins[-2], "--no-orchestrate")
        # As if a new month had been appended to every source file.
        for stage in READ_AGAIN:
            shutil.rmtree(scratch / "lake" / "cache" / stage)
        yield "Next month, every file read again", run(origins[-1])
        yield "What-if", timed(python, scratch, "explain", what_if[0], "--set", what_if[1], *where)
        shutil.rmtree(scratch / "lake")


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


def measure(part: str, python: str, config: Path, origins: list[str], scratch: Path, options: Namespace) -> Timings:
    if part in ("help", "demo"):
        command = "--help" if part == "help" else part
        yield f"`tocsin {command}`", timed(python, scratch, command)
    elif part == "cycle":
        yield from cycle(python, config, origins, scratch, options.repeats, options.what_if)
    else:
        yield from {"horizons": horizons, "backfill": backfill}[part](python, config, origins, scratch)


def in_turn(sides: dict[str, Timings]) -> Iterator[tuple[str, str, Timing]]:
    """One command of each side, then the next. The side that went last goes first."""
    while sides:
        for side, timings in sides.items():
            if (measured := next(timings, None)) is None:
                sides = {name: others for name, others in sides.items() if name != side}
            else:
                yield side, *measured
        sides = dict(reversed(sides.items()))


def table(results: dict[str, dict[str, list[Timing]]]) -> str:
    headings = ["Measure", "Seconds", "Range", "CPU seconds", "Peak GB"]
    if any(sides[EARLIER] for sides in results.values()):
        headings += ["Earlier: seconds", "CPU seconds", "Ratio of seconds", "Ratio of CPU seconds"]
    lines = [f"| {' | '.join(headings)} |", "|---" * len(headings) + "|"]
    for name, sides in results.items():
        walls, cpus, peaks = zip(*sides[NOW], strict=True)
        wall, cpu = statistics.median(walls), statistics.median(cpus)
        cells = [name, f"{wall:.1f}", f"{min(walls):.1f} to {max(walls):.1f}", f"{cpu:.1f}", f"{max(peaks) / 1e9:.1f}"]
        if sides[EARLIER]:
            then, then_cpu, _ = map(statistics.median, zip(*sides[EARLIER], strict=True))
            cells += [f"{then:.1f}", f"{then_cpu:.1f}", f"{wall / then:.2f}", f"{cpu / then_cpu:.2f}"]
        lines.append(f"| {' | '.join(cells + [''] * (len(headings) - len(cells)))} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, help="by default, a simulated world")
    parser.add_argument("--from", dest="first", default="2019", help="the backfill's first origin")
    parser.add_argument("--to", dest="last", default="2019", help="its last; the cycle is timed at the last two")
    parser.add_argument("--earlier", help="the Python of an environment in which an earlier release is installed")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--repeats", type=int, default=1, help="in each round, of all that follows the first run")
    parser.add_argument("--what-if", nargs=2, default=["Mali", "deaths=200"], metavar=("PLACE", "VARIABLE=VALUE"))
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
                with tempfile.TemporaryDirectory() as scratch:
                    sides = {
                        side: measure(part, python, config, origins, Path(tempfile.mkdtemp(dir=scratch)), options)
                        for side, python in pythons.items()
                    }
                    for side, name, timing in in_turn(sides):
                        print(f"{name}, {side}: {timing.wall:.1f} s, {timing.cpu:.1f} CPU s", file=sys.stderr)
                        results[name][side].append(timing)
    print(table(results))


if __name__ == "__main__":
    main()
