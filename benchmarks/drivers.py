"""Whether drivers add up, find a planted cause and ignore noise, and what they cost.

Run: python benchmarks/drivers.py data [--parts planted ucdp outlook] [--seeds 10]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np
import polars as pl
from comparing import print_table
from scipy.special import expit

import tocsin
from tocsin import countries
from tocsin.tasks.runtime.running import Step

PARTS = ("planted", "ucdp", "outlook")
KEY = ["origin", "horizon", "target", "country", "place"]
AFRICA = (
    "AGO BDI BEN BFA BWA CAF CIV CMR COD COG DZA EGY ETH GAB GHA GIN GMB GNB KEN LBR LBY MAR MLI MOZ MRT MWI NAM NER "
    "NGA RWA SEN SLE SOM TCD TGO TUN TZA UGA ZAF ZMB"
)
FIRST_YEAR, YEARS = 2008, 12
CAUSES = ("neighbours", "protests", "hardship")
OWN_RECORD = ("recent violence", "longer record")
NOISE = ("yearly_noise", "monthly_noise")
WORLD = """
horizons = [1]
countries = {codes}

[[sources]]
name = "log"
kind = "counts"
path = "log.csv"
country_codes = "iso3"
columns = {{ country = "country", period = "month" }}

[[sources]]
name = "context"
kind = "context"
path = "context.csv"
country_codes = "iso3"
columns = {{ country = "country", period = "year" }}
delay_months = 1

[[targets]]
name = "event"
source = "log"
column = "deaths"
at_least = 25

[[targets]]
name = "count"
kind = "count"
source = "log"
column = "deaths"
"""


def write_world(folder: Path, cause: str, seed: int) -> Path:
    """Violence tends to last, and one cause makes it likelier. The other two vary just as much, and do nothing."""
    random, codes, months = np.random.default_rng(seed), AFRICA.split(), 12 * YEARS

    def slow(steps: int, memory: float) -> np.ndarray:
        series = random.normal(size=(steps, len(codes)))
        for step in range(1, steps):
            series[step] = memory * series[step - 1] + np.sqrt(1 - memory**2) * series[step]
        return series

    borders = countries.neighbours(FIRST_YEAR * 12)
    around = np.array([[other in borders[code] for other in codes] for code in codes], dtype=float)
    around /= np.maximum(around.sum(axis=1, keepdims=True), 1)
    unrest, hardship, violent = slow(months, 0.8), slow(YEARS + 1, 0.7), np.zeros((months, len(codes)))
    for month in range(1, months):
        push = {
            "neighbours": 3 * around @ violent[max(month - 6, 0) : month].mean(axis=0) - 0.5,
            "protests": 0.8 * unrest[month - 1],
            "hardship": 0.8 * hardship[month // 12],
        }
        violent[month] = random.random(len(codes)) < expit(-2.6 + 1.5 * violent[month - 1] + push[cause])
    deaths = np.where(violent, 25 + random.lognormal(3, 1, violent.shape), random.poisson(0.5, violent.shape))
    log = {
        "month": np.repeat([f"{FIRST_YEAR + n // 12}-{n % 12 + 1:02}" for n in range(months)], len(codes)),
        "country": codes * months,
        "deaths": deaths.astype(int).ravel(),
        "protests": random.poisson(np.exp(1.5 + 0.7 * unrest)).ravel(),
        "monthly_noise": random.poisson(5, violent.size),
    }
    context = {
        "year": np.repeat(np.arange(FIRST_YEAR - 1, FIRST_YEAR + YEARS), len(codes)),
        "country": codes * (YEARS + 1),
        "hardship": hardship.ravel(),
        "yearly_noise": random.normal(size=hardship.size),
    }
    pl.DataFrame(log).write_csv(folder / "log.csv")
    pl.DataFrame(context).write_csv(folder / "context.csv")
    (folder / "tocsin.toml").write_text(WORLD.format(codes=codes))
    return folder / "tocsin.toml"


def planted(seeds: range) -> None:
    """A driver's share is its part of all the absolute contributions, over every country at the last origin."""
    rows = []
    for cause in CAUSES:
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                project = tocsin.Project(write_world(Path(folder), cause, seed))
                project.run(orchestrate=False, workers=1)
                drivers = project.drivers().filter(pl.col("driver") != "base")
            for (target,), own in drivers.group_by("target", maintain_order=True):
                sizes = own.group_by("driver").agg(pl.col("contribution").abs().sum())
                share = {name: size / sizes["contribution"].sum() for name, size in sizes.rows()}
                top = max(share.keys() - set(OWN_RECORD), key=share.__getitem__)
                rows.append((cause, target, top == cause, *(share.get(name, 0) for name in (cause, *NOISE))))
    table = pl.DataFrame(rows, ["cause", "target", "top", "share", *NOISE], orient="row")
    summary = table.group_by("cause", "target", maintain_order=True).agg(
        pl.col("top").sum(), pl.col("share", *NOISE).mean(), pl.col(NOISE).max().name.prefix("most_")
    )
    show(f"Planted causes, {len(seeds)} seeds", summary)


def sums(project: tocsin.Project, name: str) -> None:
    chance = pl.col("probability")
    answers = pl.concat(
        [
            project.forecasts(model="auto").with_columns(total=(chance / (1 - chance)).log()),
            project.distributions(model="auto").with_columns(total=pl.col("mean").log1p()),
        ],
        how="diagonal_relaxed",
    )
    size, driver = pl.col("contribution"), pl.col("driver")
    added = (
        project.drivers()
        .group_by(KEY)
        .agg(size.sum(), unexplained=size.filter(driver == "unexplained").abs().sum())
        .join(answers.select(*KEY, "total"), KEY, "right", nulls_equal=True)
    )
    summary = added.group_by("target").agg(
        forecasts=pl.len(),
        without_drivers=size.null_count(),
        largest_error=(size - pl.col("total")).abs().max().map_elements("{:.1e}".format, pl.String),
        most_unexplained=pl.col("unexplained").max().cast(pl.String),
    )
    show(f"Sums on {name}", summary.sort("target"))


@contextmanager
def seconds_by_task() -> Iterator[Counter]:
    """Processor time. It is a task's own only while there is one worker."""
    spent, run = Counter(), Step._run_plainly

    def timed(step: Step, arguments: dict) -> object:
        start = time.process_time()
        try:
            return run(step, arguments)
        finally:
            spent[step.name] += time.process_time() - start

    with mock.patch.object(Step, "_run_plainly", timed):
        yield spent


def cost(project: tocsin.Project, name: str) -> None:
    rows = []
    for title, origin in (("first run", "2020-10"), ("next month, same files", "2020-11")):
        with seconds_by_task() as spent:
            start = time.process_time()
            project.run(origin, orchestrate=False, workers=1)
            whole = time.process_time() - start
        own = spent["drivers"] + spent["what_changed"]
        rows.append((title, f"{whole - own:.1f}", f"{own:.2f}", f"{own / (whole - own):.1%}"))
    print_table(f"Processor seconds on {name}", ("Run", "Without drivers", "Drivers", "Added"), rows)


def seconds_of(*arguments: str) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = used()
    subprocess.run([sys.executable, "-m", "tocsin", *arguments], check=True, capture_output=True)
    return used() - start


def waiting(project: tocsin.Project, name: str) -> None:
    explain = ("explain", "Mali", "--lake", project.lake.location)
    rounds = [(seconds_of("--help"), seconds_of(*explain)) for _ in range(5)]
    for_help, plain = map(median, zip(*rounds, strict=True))
    timed = {"--help": for_help, "explain Mali": plain, "with --set": seconds_of(*explain, "--set", "deaths=200")}
    rows = [(command, f"{seconds:.2f}", f"{seconds / for_help:.1f}") for command, seconds in timed.items()]
    print_table(f"Commands on {name}", ("Command", "Processor seconds", "Times --help"), rows)


def show(title: str, table: pl.DataFrame) -> None:
    rows = [[f"{cell:.2%}" if isinstance(cell, float) else cell for cell in row] for row in table.rows()]
    print_table(title, table.columns, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    for part in options.parts:
        if part == "planted":
            planted(range(options.seeds))
            continue
        with tempfile.TemporaryDirectory() as lake:
            project = tocsin.Project(options.data / f"{part}.toml", lake)
            for measure in (cost, sums, waiting):
                measure(project, f"{part}.toml")


if __name__ == "__main__":
    main()
