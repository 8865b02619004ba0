"""What revised data flatter, and what a backtest as published costs. DATA is a folder with editions.toml.

python benchmarks/editions.py DATA [--from 2023-11] [--to 2024-12] [--lake FOLDER] [--check]

With --check, each origin is also run on a file of its edition alone, in a lake of its own, and must give the same.
"""

import argparse
import subprocess
import sys
from os import times
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from comparing import print_table
from counts import ratio
from polars.testing import assert_frame_equal

from tocsin import Project
from tocsin.schemas.basis import AS_PUBLISHED, REVISED
from tocsin.scores.counts import count_losses

QUESTION = ["origin", "horizon", "country"]
BASES = (AS_PUBLISHED, REVISED)


def cpu_seconds(config: Path, lake: Path, *arguments: str) -> float:
    before = sum(times()[2:4])
    options = ["--config", config, "--lake", lake, "--no-orchestrate"]
    done = subprocess.run([sys.executable, "-m", "tocsin", *arguments, *options], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return sum(times()[2:4]) - before


def losses(project: Project, basis: str, baseline: bool) -> dict[str, pl.DataFrame]:
    """By score, each question's `loss`."""
    events = project.forecasts(basis=basis, model="rate_12m" if baseline else "auto").drop_nulls("outcome")
    found = {"Brier": events.select(*QUESTION, loss=(pl.col("probability") - pl.col("outcome")) ** 2)}
    parts = []
    for origin in events["origin"].unique().sort():
        chosen = {"basis": basis, "model": "last_12m" if baseline else "auto", "origin": origin}
        rows = project.distributions(**chosen)
        draws = project.draws(**chosen)["value"].to_numpy().reshape(rows.height, -1)
        known = rows["outcome"].is_not_null().to_numpy()
        each = count_losses(draws[known].astype(float), rows["outcome"].to_numpy()[known].astype(float))
        parts.append(rows.filter(known).select(QUESTION).with_columns(**each))
    names = {"Log CRPS": "log_crps", "CRPS": "crps"}
    return found | {name: pl.concat(parts).select(*QUESTION, loss=column) for name, column in names.items()}


def share(ours: pl.DataFrame, theirs: pl.DataFrame) -> str:
    return ratio(ours.join(theirs, QUESTION), pl.col("loss"), pl.col("loss_right"))


def skill(project: Project) -> None:
    ours, theirs = ({basis: losses(project, basis, baseline) for basis in BASES} for baseline in (False, True))
    rows = [
        [
            score,
            f"{own.height:,}",
            *(share(ours[basis][score], theirs[basis][score]) for basis in BASES),
            share(own, ours[REVISED][score]),
        ]
        for score, own in ours[AS_PUBLISHED].items()
    ]
    print_table("auto as a share of the baseline", ["Score", "Rows", *BASES, "auto: as published / revised"], rows)
    crps = ours[AS_PUBLISHED]["CRPS"].join(theirs[AS_PUBLISHED]["CRPS"], QUESTION)
    lost = crps.group_by("origin").agg(lost=pl.sum("loss") > pl.sum("loss_right"))["lost"]
    print(f"\nAs published, auto lost on CRPS at {lost.sum()} of {len(lost)} origins.")
    largest = crps.group_by("country").agg(pl.sum("loss", "loss_right")).top_k(3, by="loss")
    rows = [
        [name, f"{own / np.sum(crps['loss'].to_numpy()):.0%}", f"{own / other:.2f}"]
        for name, own, other in largest.rows()
    ]
    print_table("Where CRPS is made, as published", ["Country", "Share of auto's", "auto / last_12m"], rows)


def check(project: Project, scratch: Path) -> None:
    config, editions = project.config, next(run.editions for run in reversed(project.record.runs) if run.editions)
    source = config.sources[0]
    columns = dict(source.columns)
    dated_by, table = columns.pop("published"), pl.read_csv(config.folder / source.path)
    alone = source.model_copy(update={"path": str(scratch / "edition.csv"), "columns": columns})
    other = Project(config.model_copy(update={"sources": (alone,)}), scratch / "alone")
    for origin, edition in editions.items():
        table.filter(pl.col(dated_by) == str(edition.day)).drop(dated_by).write_csv(alone.path)
        other.run(origin, orchestrate=False)
        for name in ("forecasts", "distributions"):
            tables = (project.table(name, origin=origin, basis=AS_PUBLISHED), other.table(name, origin=origin))
            assert_frame_equal(*(rows.drop("run_id", "basis", "outcome") for rows in tables), check_exact=True)
    print(f"\nAll {len(editions)} origins equal a run on their edition alone.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--from", dest="first", default="2023-11")
    parser.add_argument("--to", dest="last", default="2024-12")
    parser.add_argument("--lake", type=Path, help="a new folder in which to keep the lake")
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    config, span = options.data / "editions.toml", ["--from", options.first, "--to", options.last]
    with TemporaryDirectory() as scratch:
        lake = options.lake or Path(scratch, "lake")
        first = cpu_seconds(config, Path(scratch, "first"), "run")
        replay = cpu_seconds(config, lake, "backfill", *span, "--as-published")
        row = [f"{first:.0f}", f"{replay:.0f}", f"{replay / first:.1f}"]
        print_table("CPU seconds in new lakes", ["A first run", "The backfill as published", "Ratio"], [row])
        cpu_seconds(config, lake, "backfill", *span)
        skill(Project(config, lake))
        if options.check:
            check(Project(config, lake), Path(scratch))


if __name__ == "__main__":
    main()
