"""Kill a run at many points, fill its disk, damage its cache and run it twice at once; then check what is published.

    python benchmarks/resilience.py                  # 20 kills, 5 full disks, every stage damaged, 2 runs at once
    python benchmarks/resilience.py --kills 4 --fills 2

The disturbed command is a real `tocsin backfill` of two origins, in a process of its own, on a lake with one earlier
run. After each fault the record must be the old one or the whole new one, and the next run must complete it.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np

from tocsin.cli import main as tocsin
from tocsin.data_lake import Lake
from tocsin.data_lake.digests import digest_frame
from tocsin.flows.prefect_server.connection import prefect_session

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import faults
from support.worlds import backfill, lake_of, run, small_world

FIRST, LAST = "2019-01", "2019-02"
BACKFILL = "backfill", "--from", FIRST, "--to", LAST
LAST_STEPS = 4
"""The manifest appears within these last writes, and each is tried."""

# Each disturbed run is forked from a process that has done the imports, which halves the benchmark's time.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tocsin.flows.retrain", "great_expectations", "matplotlib.figure"])


def record_of(config: Path) -> tuple[list[str], list[str]]:
    """What a reader sees, and the origin of each vintage. Reading verifies every checksum."""
    lake = lake_of(config)
    for name in lake.run().files:
        lake.file(lake.run(), name)
    tables = [lake.newest(name).drop("run_id") for name in sorted(lake.runs()[0].origin_tables)]
    digests = [digest_frame(table) for table in (*tables, lake.latest("scores"))]
    return digests, sorted(origin for manifest in lake.runs() for origin in manifest.new_origins)


def start(config: Path, fault: str = "kill", step: int = sys.maxsize) -> BaseProcess:
    process = FORKS.Process(target=_disturbed, args=(config, fault, step))
    process.start()
    return process


def _disturbed(config: Path, fault: str, step: int) -> None:
    with config.with_name("said.txt").open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    changes = faults.inject(fault, step, str(lake_of(config)))
    tocsin([*BACKFILL, "--config", str(config)])
    print(changes(), flush=True)


def finish(process: BaseProcess) -> int | None:
    process.join()
    return process.exitcode


def said(config: Path) -> str:
    return config.with_name("said.txt").read_text()


class Trials:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.world = small_world(folder / "start", months=50, settings='forecasters = ["logistic"]')
        run(self.world, "2018-12")
        self.before = record_of(self.world)
        # Without a cache, every stage is there to be interrupted.
        shutil.rmtree(lake_of(self.world).local_folder / "cache")
        self.finished = self.copy(self.world, "finished")
        finish(start(self.finished))
        self.steps = int(said(self.finished).split()[-1])
        self.after = record_of(self.finished)

    def copy(self, config: Path, name: str = "trial") -> Path:
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return shutil.copytree(config.parent, self.folder / name) / config.name

    def recovers(self, config: Path) -> bool:
        is_whole = record_of(config) in (self.before, self.after)
        backfill(config, FIRST, LAST)
        return is_whole and record_of(config) == self.after

    def kills(self, count: int) -> Iterator[bool]:
        near_end = min(LAST_STEPS, count // 2)
        spread = np.linspace(1, self.steps - near_end, count - near_end).astype(int).tolist()
        for step in (*spread, *range(self.steps - near_end + 1, self.steps + 1)):
            config = self.copy(self.world)
            yield finish(start(config, "kill", step)) == -signal.SIGKILL and self.recovers(config)

    def full_disks(self, count: int) -> Iterator[bool]:
        for step in np.linspace(1, self.steps - 1, count).astype(int).tolist():
            config = self.copy(self.world)
            failed = finish(start(config, "fill", step)) == 1
            explained = "No space left on device" in said(config) and "Traceback" not in said(config)
            yield failed and explained and self.recovers(config)

    def damage(self) -> Iterator[bool]:
        chance = random.Random(0)
        for stage in sorted({call.stage for call in lake_of(self.finished).run().stages}):
            config = self.copy(self.finished)
            file = chance.choice(sorted((lake_of(config).local_folder / "cache" / stage).glob("*/*.parquet")))
            content = bytearray(file.read_bytes())
            content[chance.randrange(len(content))] ^= 1
            file.write_bytes(content)
            yield self.recovers(config) and [call.stage for call in lake_of(config).run().computed] == [stage]

    def collision(self) -> Iterator[bool]:
        config = self.copy(self.world)
        runs = [start(config), start(config)]
        yield list(map(finish, runs)) == [0, 0] and record_of(config) == self.after


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--fills", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, prefect_session(Lake(Path(folder, "server"))):
        trials = Trials(Path(folder))
        kinds = {
            f"SIGKILL at one of the run's {trials.steps} writes": trials.kills(options.kills),
            "A full disk from one of those writes on": trials.full_disks(options.fills),
            "One flipped bit in an artifact, for each stage": trials.damage(),
            "Two runs at once": trials.collision(),
        }
        print("| Fault | Trials | Whole, and the same as undisturbed |\n|---|---|---|")
        failures = 0
        for name, results in kinds.items():
            passed = list(results)
            failures += passed.count(False)
            print(f"| {name} | {len(passed)} | {sum(passed)} |", flush=True)
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
