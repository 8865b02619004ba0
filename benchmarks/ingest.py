"""Times ingesting and totalling generated GDELT 1 daily files, beside pandas.

    python benchmarks/ingest.py --quick    # 2 million rows, 0.9 GB of temporary files
    python benchmarks/ingest.py            # also 20 million rows, 9 GB
    python benchmarks/ingest.py --against OTHER/.venv/bin/python    # beside another release, on three formats

Each contender runs in a process of its own, and is timed from after its imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from operator import itemgetter
from pathlib import Path
from statistics import median

ROWS_A_DAY = 50_000
FIRST_DAY = date(2019, 1, 1)
ID, DAY, CODE, ROOT, COUNTRY, ADDED = 0, 1, 26, 28, 51, 56
CODES = ("010", "019", "020", "036", "040", "042", "051", "0874", "112", "120", "130", "141", "145", "173", "190")

Totals = dict[str, int]
"""Events by month, which all contenders must agree on."""


def generate(folder: Path, days: range) -> None:
    """Rows as wide as real ones (about 400 bytes), of which 3% have no place and 3% are back-dated."""
    import numpy as np
    import polars as pl

    from tocsin import countries

    rng = np.random.default_rng(0)

    def draw(choices: list[str | None]) -> pl.Series:
        weights = 1 / np.arange(3, len(choices) + 3)
        return pl.Series(choices, dtype=pl.String).gather(
            rng.choice(len(choices), ROWS_A_DAY, p=weights / weights.sum())
        )

    def figures(low: float, high: float, digits: int) -> pl.Series:
        return pl.Series(rng.uniform(low, high, ROWS_A_DAY).round(digits)).cast(pl.String)

    def actor() -> Iterator[pl.Series]:
        role = draw([None, "GOV", "COP", "MIL", "BUS", "CVL", "REB", "OPP", "EDU"])
        yield from ("USA" + role.fill_null(""), draw([f"ACTOR NUMBER {n}" for n in range(2000)]), draw(["USA", None]))
        yield from (blank, blank, blank, blank, role, blank, blank)

    def place() -> Iterator[pl.Series]:
        country = draw(fips).set(pl.Series(rng.random(ROWS_A_DAY) < 0.03), None)
        yield from (
            draw(["4", "1"]),
            draw([f"Town {n}, Provin{'cç'[n % 200 == 199]}e, Country" for n in range(5000)]),
            country,
        )
        yield from (
            country + "07",
            figures(-60, 60, 4),
            figures(-180, 180, 4),
            draw([str(-n * 997) for n in range(999)]),
        )

    blank, fips = draw([None]), countries.table()["fips"].drop_nulls().to_list()
    code = draw(list(CODES))
    middle = [*actor(), *actor(), draw(["0", "1"]), code, code.str.head(3), code.str.head(2), draw(["1", "3", "4"])]
    middle += [figures(-10, 10, 1), *(draw(["10", "2", "6"]) for _ in range(3)), figures(-9, 9, 14)]
    middle += [*place(), *place(), *place()]
    rows = pl.DataFrame({str(position): column for position, column in enumerate(middle)}).select(
        middle=pl.concat_str(pl.all().fill_null(""), separator="\t"),
        url=draw(
            [f"https://news.example.org/world/the-headline-of-the-story-in-several-words-{n}" for n in range(9000)]
        ),
        age=pl.Series(rng.choice([0, 7, 30, 365], ROWS_A_DAY, p=[0.97, 0.01, 0.01, 0.01])),
    )
    for number in days:
        added = FIRST_DAY + timedelta(number)
        day = pl.lit(added) - pl.duration(days="age")
        rows.sample(fraction=1, shuffle=True, seed=number).select(
            pl.int_range(pl.len()).alias("id") + 800_000_000 + number * ROWS_A_DAY,
            *(day.dt.strftime(form).alias(form) for form in ("%Y%m%d", "%Y%m", "%Y", "%Y.0%j")),
            "middle",
            pl.lit(f"{added:%Y%m%d}"),
            "url",
        ).write_csv(folder / f"{added:%Y%m%d}.export.CSV", separator="\t", include_header=False, quote_style="never")


def generate_others(folder: Path) -> None:
    """A yearly UCDP release of 380,000 events, and its events totalled by country and month in a plain table."""
    import numpy as np
    import polars as pl

    from tocsin import countries
    from tocsin.sources.formats.ucdp import LAYOUT

    rng, size = np.random.default_rng(0), 380_000
    states = countries.table().filter("is_state", pl.col("last_month").is_null()).drop_nulls("gw")
    events = states[rng.integers(120, size=size)].select(
        id=pl.int_range(size),
        country="name",
        country_id="gw",
        date_end=pl.Series(np.datetime64("1989-01-01") + rng.integers(13_514, size=size)),
        type_of_violence=rng.integers(1, 4, size),
        best=rng.geometric(0.2, size),
        code_status=pl.lit("Clear"),
        conflict_name=pl.col("name") + ": Government",
        side_a="Government of " + pl.col("name"),
        side_b=pl.format("Group {}", pl.Series(rng.integers(900, size=size))),
        source_article=pl.lit('"An agency, 2020-01-01, The headline of the story in several words"' * 4),
    )
    layout = (name if name in events else pl.lit("12345").alias(name) for name in LAYOUT)
    counts = events.group_by("country", period=pl.col("date_end").dt.strftime("%Y-%m")).agg(
        events=pl.len(), deaths=pl.sum("best"), worst=pl.max("best")
    )
    tables = {"ucdp/GEDEvent_v26_1.csv": events.select(layout).with_columns(date_start="date_end")}
    for name, table in (tables | {"counts/counts.csv": counts.sort("country", "period")}).items():
        (folder / name).parent.mkdir()
        table.write_csv(folder / name)


def generate_apart(folder: Path, days: range) -> None:
    """A child process starts with its parent's peak memory, so the parent must stay small."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(generate, folder, days).result()


def with_tocsin(kind: str = "events", is_daily: bool = True) -> Callable[[list[Path]], Totals]:
    from tocsin.schemas.source_settings import Source
    from tocsin.sources import load_source

    def total(files: list[Path]) -> Totals:
        # The last month is stated to be whole, or it would be left out as half reported.
        last = f"{files[-1].name[:4]}-{files[-1].name[4:6]}" if is_daily else None
        values = load_source(Source(name="events", kind=kind, path="files", complete_through=last), files).values
        months = values.filter(variable="events").select("month", "value").group_by("month").sum()
        return {f"{month // 12}{month % 12 + 1:02d}": int(events) for month, events in months.rows()}

    return total


def with_pandas(columns: list[int] | None) -> Callable[[list[Path]], Totals]:
    import pandas as pd

    def total_one(file: Path) -> pd.Series:
        events = pd.read_csv(file, sep="\t", header=None, usecols=columns, dtype={ROOT: str}, low_memory=False)
        return events.groupby([events[COUNTRY], events[ADDED] // 100, events[ROOT]]).size()

    def total(files: list[Path]) -> Totals:
        cells = pd.concat(map(total_one, files)).groupby(level=[0, 1, 2]).sum()
        return {str(month): int(events) for month, events in cells.groupby(level=1).sum().items()}

    return total


CONTENDERS = {
    "tocsin": with_tocsin,
    "pandas": partial(with_pandas, None),
    "pandas, usecols": partial(with_pandas, [ROOT, COUNTRY, ADDED]),
}
OTHER_FORMATS = {"ucdp": partial(with_tocsin, is_daily=False), "counts": partial(with_tocsin, "counts", is_daily=False)}


def measure(contender: str, folder: Path) -> None:
    total = (CONTENDERS | OTHER_FORMATS)[contender]()
    wall, cpu = time.perf_counter(), time.process_time()
    totals = total(sorted(folder.iterdir()))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({"wall": wall, "cpu": cpu, "peak": peak, "totals": totals}))


def measure_apart(python: str, contender: str, folder: Path) -> dict:
    command = [python, __file__, "--measure", contender, "--folder", str(folder)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def run(contender: str, folder: Path, rows: int) -> dict:
    result = measure_apart(sys.executable, contender, folder)
    if not 0.96 * rows < sum(result["totals"].values()) < 0.98 * rows:
        sys.exit(f"{contender} counted {sum(result['totals'].values()):,} events in {rows:,} rows.")
    return result


def typical(contenders: Collection[str], folder: Path, rows: int, rounds: int) -> dict[str, dict]:
    """Each contender's median run. The fastest would favour short runs, which can fit inside a quiet spell.

    Contenders take turns, so that a busy spell on the machine does not fall on one alone.
    """
    turns = [{contender: run(contender, folder, rows) for contender in contenders} for _ in range(rounds)]
    medians = {name: sorted((turn[name] for turn in turns), key=itemgetter("cpu"))[rounds // 2] for name in contenders}
    for name, result in medians.items():
        print(f"| {name} | {rows:,} | {result['wall']:.1f} | {result['cpu']:.1f} | {result['peak']:,.0f} |", flush=True)
    return medians


def beside_release(python: str, folder: Path, days: int, rounds: int) -> None:
    (folder / "tocsin").mkdir()
    generate_apart(folder / "tocsin", range(days))
    with ProcessPoolExecutor(1) as pool:
        pool.submit(generate_others, folder).result()
    print("| Files | CPU seconds | The other release's | Ratio |\n|---|---|---|---|")
    for contender, title in {"tocsin": "GDELT", "ucdp": "UCDP", "counts": "Monthly counts"}.items():
        turns = [
            [measure_apart(p, contender, folder / contender) for p in (sys.executable, python)] for _ in range(rounds)
        ]
        if any(ours["totals"] != theirs["totals"] for ours, theirs in turns):
            sys.exit(f"The releases' totals of {title} differ.")
        now, then = (median(result["cpu"] for result in results) for results in zip(*turns, strict=True))
        print(f"| {title} | {now:.2f} | {then:.2f} | {now / then:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="leave out the run on ten times the rows")
    parser.add_argument("--days", type=int, default=40, help=f"files of {ROWS_A_DAY:,} rows in the smaller run")
    parser.add_argument("--rounds", type=int, default=5, help="runs of each reader, of which the median counts")
    parser.add_argument("--against", metavar="PYTHON", help="the interpreter of another release, to compare with")
    parser.add_argument("--measure", choices=CONTENDERS | OTHER_FORMATS, help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(options.measure, options.folder)
        return
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), options.days * ROWS_A_DAY
        if options.against:
            beside_release(options.against, folder, options.days, options.rounds)
            return
        generate_apart(folder, range(options.days))
        print("| Reader | Rows | Seconds | CPU seconds | Peak MiB |\n|---|---|---|---|---|")
        results = typical(CONTENDERS, folder, rows, options.rounds)
        ours = results.pop("tocsin")
        if any(result["totals"] != ours["totals"] for result in results.values()):
            sys.exit("The readers' totals differ.")
        ratios = {f"{contender} / tocsin": result for contender, result in results.items()}
        if not options.quick:
            generate_apart(folder, range(options.days, 10 * options.days))
            ratios["ten times the rows / tocsin"] = typical(["tocsin"], folder, 10 * rows, options.rounds)["tocsin"]
    for label, result in ratios.items():
        print(f"{label}: {result['wall'] / ours['wall']:.1f} in seconds, {result['cpu'] / ours['cpu']:.1f} in CPU")


if __name__ == "__main__":
    main()
