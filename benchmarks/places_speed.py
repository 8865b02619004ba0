"""The time and memory that provinces and cells take, as multiples of a first run for countries.

    python benchmarks/places_speed.py data
    python benchmarks/places_speed.py data --only grid --record 60 --lakes lakes

`data` holds ucdp.toml, outlook.toml (whose targets of countries are left out) and grid.toml. Each figure is of the real
command in a new process. The sources end at the origin, so the next month reads them again and settles old forecasts.
`--record` adds the next month in a lake of that many origins, whose backfill takes long unless `--lakes` has kept it.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from comparing import print_table
from speed import Timing, timed

from tocsin.schemas.periods import Calendar

FILES = {"provinces": "outlook.toml", "grid": "grid.toml"}


def ending_at(path: Path, month: str, folder: Path) -> Path:
    """A copy of a configuration with its targets below the country, whose sources are complete to that month."""
    head, *targets = path.read_text(encoding="utf-8").split("[[targets]]")
    head = re.sub(r"(?m)^complete_through = .*\n", "", head)
    head = re.sub(r'(?m)^kind = "(events|counts)"$', rf'\g<0>\ncomplete_through = "{month}"', head)
    copy, kept = folder / f"{path.stem}-{month}.toml", [text for text in targets if "level =" in text]
    copy.write_text("[[targets]]".join([f"folder = '{path.resolve().parent}'\n{head}", *kept]), encoding="utf-8")
    return copy


def size_of(lake: Path, folder: str = "") -> int:
    return sum(path.stat().st_size for path in (lake / folder).rglob("*") if path.is_file())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--origin", default="2019-11", help="of the first run; the next should be no refit")
    parser.add_argument("--record", type=int, default=0)
    parser.add_argument("--lakes", type=Path)
    given, calendar = parser.parse_args(), Calendar()
    origin = calendar.last_of(given.origin)
    earliest, first, following = map(calendar.label, (origin - given.record + 1, origin, origin + 1))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def run(config: Path, lake: Path, as_of: str) -> tuple[Timing, int, int]:
            before = size_of(lake, "runs"), size_of(lake, "cache")
            timing = timed(sys.executable, scratch, "run", "--config", config, "--lake", lake, "--as-of", as_of)
            return timing, size_of(lake, "runs") - before[0], size_of(lake, "cache") - before[1]

        unit = "ucdp.toml, first run"
        results = [(unit, unit, *run(given.data.resolve() / "ucdp.toml", scratch / "ucdp", first))]
        for part in given.only:
            now, later = (ending_at(given.data / FILES[part], month, scratch) for month in (first, following))
            results.append((f"{part}, first run", unit, *run(now, scratch / part, first)))
            results.append((f"{part}, next month", f"{part}, first run", *run(later, scratch / part, following)))
            if given.record:
                kept, long = (given.lakes or scratch).resolve() / f"{part}-{given.record}", scratch / f"{part}-long"
                span = "--from", earliest, "--to", first
                timed(sys.executable, scratch, "backfill", *span, "--config", now, "--lake", kept, "--no-orchestrate")
                shutil.copytree(kept, long)
                name = f"{part}, next month after {given.record} origins"
                results.append((name, f"{part}, next month", *run(later, long, following)))

    timings = {name: timing for name, _, timing, *_ in results}
    print_table(
        f"From the origin {first}",
        ["Run", "Seconds", "CPU seconds", "Peak GB", "Beside", "Multiple", "Of CPU", "Record, MB", "Cache, MB"],
        [
            [name, f"{own.wall:.0f}", f"{own.cpu:.0f}", f"{own.peak_bytes / 1e9:.1f}", unit]
            + [f"{own.wall / timings[unit].wall:.2f}", f"{own.cpu / timings[unit].cpu:.2f}"]
            + [f"+{size / 1e6:.1f}" for size in sizes]
            for name, unit, own, *sizes in results
        ],
    )


if __name__ == "__main__":
    main()
