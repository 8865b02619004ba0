"""What a desk of three is worth to `auto`, in simulated wars with ceasefires and offensives.

Run: python benchmarks/desk.py [--seeds 10] [--first-seed 100]

tests/support/desk_worlds.py describes the worlds. Scores are those to be expected under the true distribution, so luck
in the scored months plays no part: the Brier score for chances, and the log CRPS for tolls.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from comparing import print_table

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from support.desk_worlds import DeskWorld
from tocsin.desk.ways import WAYS

USELESS = ("noise", "overconfident", "copy")


def measure(form: str, places: int, seeds: range) -> list[object]:
    def run(desk: str, origins: range) -> list[list[tuple]]:
        worlds = (getattr(DeskWorld(desk, seed, places, origins[-1] + 1), form)() for seed in seeds)
        return [[at(origin) for origin in origins] for at in worlds]

    def mean(results: list[list[tuple]], part: int) -> np.ndarray:
        return np.array([[each[part] for each in world] for world in results]).mean(axis=0)

    informed = run("informed", range(1, 25))
    years = mean(informed, 2).reshape(2, 12, 3).mean(axis=1)
    gains = [f"{(alone - aided) / (alone - best):.0%}" for alone, aided, best in years]
    costs = [mean(run(desk, range(1, 25, 2)), 2).mean(axis=0) for desk in USELESS]
    before, after = mean(run("turns bad", range(24, 37, 12)), 1)[:, 0]
    shares = [f"{np.mean([world[-1][0].shares.get(way, 0) for world in informed]):.0%}" for way in WAYS]
    changes = [f"{aided / alone - 1:+.2%}" for alone, aided, _ in costs]
    return [form, places, *gains, *changes, f"{before:.2f} to {after:.2f}", *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    headings = ["Answers", "Places", "Gain, year 1", "Gain, year 2", *USELESS, "Weight of one who turns bad", *WAYS]
    print_table(
        "A desk", headings, [measure(form, places, seeds) for form in ("chances", "counts") for places in (6, 20)]
    )


if __name__ == "__main__":
    main()
