"""How the cost of a first run grows with the number of event targets.

    python benchmarks/many_targets.py                  # 16 and 160 targets, on a simulated world
    python benchmarks/many_targets.py --targets 40 80 --python ../tocsin-0.2.0/.venv/bin/python

The targets are thresholds of the events and deaths of one source, so they are as alike as targets can be. One quick
forecaster and one refit keep the part that grows in a straight line from hiding the rest.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tocsin.simulation import write_world

_TARGET = '[[targets]]\nname = "{column}_{least}"\nsource = "events"\ncolumn = "{column}"\nat_least = {least}\n'


def world_with(targets: int, folder: Path) -> Path:
    path = write_world(folder, countries=12, months=30, horizons=(1,))
    thresholds = [1 + number * 160 // targets for number in range(targets // 2)]
    asked = [_TARGET.format(column=column, least=least) for least in thresholds for column in ("deaths", "events")]
    sources = path.read_text().partition("[[targets]]")[0]
    path.write_text(f'forecasters = ["logistic"]\n{sources}{"".join(asked)}')
    return path


def cpu_seconds(python: str, config: Path) -> float:
    before = sum(os.times()[2:4])
    command = [python, "-c", "import tocsin; tocsin.Project('tocsin.toml').run(orchestrate=False, workers=1)"]
    subprocess.run(command, cwd=config.parent, check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--targets", type=int, nargs="+", default=[16, 160])
    parser.add_argument("--python", default=sys.executable, help="that of the release to measure")
    options = parser.parse_args()
    print("| Targets | CPU seconds | Times the first |\n|---|---|---|")
    first = None
    for targets in options.targets:
        with tempfile.TemporaryDirectory() as folder:
            seconds = cpu_seconds(options.python, world_with(targets, Path(folder)))
        first = first or seconds
        print(f"| {targets} | {seconds:.1f} | {seconds / first:.1f} |", flush=True)


if __name__ == "__main__":
    main()
