"""The skill and the cost of sites.

    python benchmarks/sites.py data --lakes lakes
    python benchmarks/sites.py data --only cost

`data` holds decisions.toml, of whose targets only that of sites is forecast. Each cost is of a process of its own.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from comparing import print_table

from tocsin import Project
from tocsin.schemas.config import load_config
from tocsin.schemas.place_settings import Sites

ORIGIN = "2019-11"


def project_of(data, lake, sites=None):
    """`sites` is another table of them, or "provinces" for the same question of the world's provinces."""
    config = load_config(data / "decisions.toml")
    (target,) = (target for target in config.targets if target.level == "site")
    changes = {"targets": (target,), "triggers": ()}
    if sites == "provinces":
        changes["targets"] = (target.model_copy(update={"level": "province"}),)
    elif sites:
        changes["sites"] = Sites(path=sites)
    return Project(config.model_copy(update=changes), lake)


def plain_outcomes(data):
    """The towns and months with a death within 50 km, by the haversine formula."""
    events = pl.read_csv(data / "conflict/ged211_precise_subset.csv.gz", infer_schema_length=None)
    events = events.filter(pl.col("best_death") > 0)
    y, x = np.radians(events.select("latitude", "longitude").to_numpy().T)
    found = set()
    for place, north, east in pl.read_csv(data / "places/towns.csv")["id", "latitude", "longitude"].rows():
        north, east = np.radians([north, east])
        half = np.sin((y - north) / 2) ** 2 + np.cos(y) * np.cos(north) * np.sin((x - east) / 2) ** 2
        near = events.filter(pl.Series(2 * 6371 * np.arcsin(np.sqrt(half)) <= 50))
        found |= {(str(place), f"{year}-{month:02d}") for year, month in near["year", "month"].rows()}
    return found


def skill(data, lakes):
    project = project_of(data, lakes / "skill")
    project.backfill("2015-01", "2019-12", orchestrate=False)
    rows = project.forecasts().filter(pl.col("model").is_in(["auto", "rate_12m"]))
    errors = rows.with_columns(error=(pl.col("probability") - pl.col("outcome")) ** 2)
    ratio = pl.col("error").filter(model="auto").mean() / pl.col("error").filter(model="rate_12m").mean()
    ratios = [*errors.group_by("horizon").agg(ratio).sort("horizon").rows(), ("all", errors.select(ratio).item())]
    print_table("Skill", ["Horizon", "Brier / 12-month rate's"], [(h, f"{share:.3f}") for h, share in ratios])
    values = project.record.values(project.record.targets[0])
    differing = set(values.filter(pl.col("value") >= 1)["place", "period"].rows()) ^ plain_outcomes(data)
    print(f"\nOf {values.height:,} outcomes, {len(differing)} differ from a plain calculation.")


def cost(data, lakes):
    towns, random = pl.read_csv(data / "places/towns.csv"), np.random.default_rng(0)
    many = towns.sample(10_000, with_replacement=True, seed=0).select(
        *(pl.col(axis) + random.uniform(-0.5, 0.5, 10_000) for axis in ("latitude", "longitude")),
        "country",
        name=pl.int_range(10_000),
    )
    more = pl.concat([towns, towns.head(1).with_columns(pl.col("id", "latitude") + 1)])
    for name, table in {"twelve": towns.gather_every(23), "more": more, "many": many}.items():
        table.write_csv(lakes / f"{name}.csv")
    runs = {
        "The world's provinces: the first run": ("provinces", "provinces"),
        "276 sites: the first run": ("towns", ""),
        "The same lake, with one site more": ("towns", lakes / "more.csv"),
        "12 of the sites: the first run": ("twelve", lakes / "twelve.csv"),
        "10,000 sites: the first run": ("many", lakes / "many.csv"),
    }
    print("\n| Run | CPU seconds | Peak GB | Fits |\n|---|---|---|---|")
    for name, (lake, sites) in runs.items():
        print(f"| {name} ", end="", flush=True)
        command = [sys.executable, __file__, data, "--run", lakes / lake, sites]
        subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    few, every = (project_of(data, lakes / lake).forecasts().drop("run_id") for lake in ("twelve", "towns"))
    same = every.join(few, "place", "semi", maintain_order="left").equals(few)
    print(f"\nThe twelve have {'the same' if same else 'OTHER'} forecasts by themselves.")


def run(data, lake, sites):
    project = project_of(data, lake, sites)
    project.run(ORIGIN, orchestrate=False)
    fits = sum("fit" in call.stage for call in project.record.last.computed)
    print(f"| {time.process_time():.0f} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} | {fits} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=("skill", "cost"), default=("skill", "cost"))
    parser.add_argument("--lakes", type=Path)
    parser.add_argument("--run", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.run:
        run(given.data, *given.run)
        return
    with tempfile.TemporaryDirectory() as scratch:
        (lakes := (given.lakes or Path(scratch)).resolve()).mkdir(exist_ok=True)
        for part in given.only:
            {"skill": skill, "cost": cost}[part](given.data, lakes)


if __name__ == "__main__":
    main()
