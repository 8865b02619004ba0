"""Combiners of ranges on real hubs, rolling forward, as shares of the median's weighted interval score.

    python benchmarks/ranges.py FOLDER

FOLDER holds flusight_2023_26.parquet and uk_crowd_2021.parquet, in the hubverse's columns with `observed`.
"""

import resource
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tocsin.ranges import RANGE_METHODS, RangePanel, read_ranges
from tocsin.ranges.comparison import comparison_table, held_out
from tocsin.ranges.holding_out import plan_holding_out

WARM_UP = 8
SEEDS = range(100, 110)


def shares(panel: RangePanel) -> dict[str, tuple[float, float]]:
    tested = plan_holding_out(panel, "time", WARM_UP).tested
    table = comparison_table(panel, held_out(panel, list(RANGE_METHODS)), tested).filter(kind="method")
    return {name: (counts, logs) for name, counts, logs in table["name", "relative_wis", "relative_log_wis"].rows()}


def small_hub(panel: RangePanel, seed: int, teams: int, slips: float) -> RangePanel:
    """A few teams over 30 rounds. A share of their forecasts is out by a random factor, as after a slip of units."""
    random = np.random.default_rng(seed)
    assert panel.rounds is not None
    rounds = np.unique(panel.rounds)
    panel = panel.take(np.isin(panel.rounds, rounds[random.integers(len(rounds) - 30) :][:30]))
    answers = panel.present.sum(axis=0)
    chosen = random.choice(len(answers), teams, replace=False, p=answers / answers.sum())
    said = panel.quantiles[:, chosen]
    said *= np.exp((random.random(said.shape[:2]) < slips) * random.normal(1, 1.5, said.shape[:2]))[..., None]
    panel = replace(panel, quantiles=said, forecasters=[panel.forecasters[column] for column in chosen])
    return panel.take(panel.present.sum(axis=1) > 1)


def cpu_seconds(*arguments: str) -> float:
    times = []
    for _ in range(3):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-m", "tocsin", *arguments], check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


def main(folder: Path) -> None:
    largest = folder / "flusight_2023_26.parquet"
    flu = read_ranges(largest)
    cases = {
        "FluSight": [flu],
        "UK crowd": [read_ranges(folder / "uk_crowd_2021.parquet")],
        "8 teams": [small_hub(flu, seed, 8, 0) for seed in SEEDS],
        "15 teams, with slips": [small_hub(flu, seed, 15, 0.04) for seed in SEEDS],
    }
    for case, panels in cases.items():
        results = [shares(panel) for panel in panels]
        for method in RANGE_METHODS:
            own = np.array([result[method] for result in results])
            print(
                f"{case:22}{method:13}counts {own[:, 0].mean():.3f}  logs {own[:, 1].mean():.3f}  worst {own.max():.3f}"
            )
    with TemporaryDirectory() as out:
        combining = cpu_seconds("combine", str(largest), "--out", f"{out}/out.parquet")
    print(f"CPU seconds: {combining:.2f} to combine FluSight, {cpu_seconds('--help'):.2f} for --help")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
