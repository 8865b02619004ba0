"""The skill of the forecasts for provinces and cells, and their agreement with their countries'.

    python benchmarks/places.py data --lakes lakes
    python benchmarks/places.py data --only provinces --from 2010 --to 2014

`data` holds outlook.toml and grid.toml. With `--lakes` the backfills are kept there, and a rerun finds them cached.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from comparing import average_precision, print_table

from tocsin import Config, Project
from tocsin.schemas.config import load_config

PARTS = ("provinces", "grid", "agreement", "dask")
LONG_RUN_MONTHS = 72
"""The half-life of a place's long-run rate."""


def below_country(path: Path) -> Config:
    config = load_config(path)
    return config.model_copy(update={"targets": tuple(t for t in config.targets if t.level != "country")})


def skill(config: Config, lake: Path, first: str, last: str) -> None:
    project = Project(config, lake)
    project.backfill(first, last, orchestrate=False)
    for target in config.targets:
        (of_events if target.kind == "event" else of_counts)(project, target.name)


def of_events(project: Project, target: str) -> None:
    scores = project.scores(target=target).filter(sample="shared")
    brier = _ratios(scores.filter(subset="all"), "brier", "rate_12m")
    rows = []
    for horizon, (onsets, long_run) in long_run_precision(project, target).items():
        own = scores.filter(subset="onset", model="auto", horizon=horizon).row(0, named=True)
        if own["events"] != onsets:
            raise SystemExit(f"{target}: the record has {own['events']} onsets, and its outcomes have {onsets}.")
        rows.append((horizon, brier[horizon], onsets, own["average_precision"], long_run))
    rows.append(("all", brier["all"], sum(row[2] for row in rows), *np.mean([row[3:] for row in rows], axis=0)))
    print_table(
        target,
        ["Horizon", "Brier / 12-month rate's", "Onsets", "Average precision on them", "Long-run rate's", "Ratio"],
        [(h, f"{b:.3f}", f"{n:,}", f"{own:.3f}", f"{rate:.3f}", f"{own / rate:.2f}") for h, b, n, own, rate in rows],
    )


def of_counts(project: Project, target: str) -> None:
    scores = project.count_scores(target=target).filter(subset="all")
    logs, plain = (_ratios(scores, score, "last_12m") for score in ("log_crps", "crps"))
    rows = [(horizon, f"{logs[horizon]:.3f}", f"{plain[horizon]:.3f}") for horizon in logs]
    print_table(target, ["Horizon", "Log CRPS / last 12 months'", "CRPS / last 12 months'"], rows)


def _ratios(scores: pl.DataFrame, score: str, baseline: str) -> dict[int | str, float]:
    own, other = (scores.filter(model=model).sort("horizon") for model in ("auto", baseline))
    pooled = (own[score] * own["rows"]).sum() / (other[score] * other["rows"]).sum()
    return dict(zip(own["horizon"], own[score] / other[score], strict=True)) | {"all": pooled}


def long_run_precision(project: Project, name: str) -> dict[int, tuple[int, float]]:
    """By horizon, the number of onsets and the average precision of a place's own decayed rate, from outcomes alone."""
    record = project.record
    (target,) = record.choose(name)
    values, places = record.values(target), project.places(target=name)
    periods = values["period"].unique().sort().to_list()
    row_of = {place: row for row, place in enumerate(places["place"])}
    rows_of = {country: own["row"].to_numpy() for (country,), own in places.with_row_index("row").group_by("country")}
    events = np.full((len(periods), places.height), np.nan, dtype=np.float32)
    column = {period: index for index, period in enumerate(periods)}
    for period, country, place, value in values.sort("place").drop_nulls("value").iter_rows():
        events[column[period], row_of[place] if place else rows_of[country]] = value >= target.definition.at_least

    per_year, keep = record.calendar.per_year, 0.5 ** (record.calendar.months / LONG_RUN_MONTHS)
    total, weight, cases = np.zeros(places.height), np.zeros(places.height), []
    for now, period in enumerate(periods):
        total, weight = keep * total + np.nan_to_num(events[now]), keep * weight + ~np.isnan(events[now])
        quiet = (events[max(now - per_year + 1, 0) : now + 1] == 0).all(axis=0)
        for horizon in target.horizons_in(record.last) if period in target.vintages else ():
            if now + horizon < len(periods):
                own = pl.DataFrame({"rate": total[quiet] / weight[quiet], "event": events[now + horizon, quiet]})
                cases.append(own.drop_nans().group_by(pl.all()).len().with_columns(horizon=horizon))
    return {
        horizon: (own.filter(event=1)["len"].sum(), average_precision(own["rate"], own["event"], own["len"]))
        for (horizon,), own in pl.concat(cases).sort("horizon").group_by("horizon", maintain_order=True)
    }


def agreement(config: Config, lake: Path, first: str, last: str) -> None:
    """Asks the provinces' questions of countries too. What is bent is scored beside what is not."""
    twins = [t.model_copy(update={"name": f"{t.name}_of_country", "level": "country"}) for t in config.targets]
    both = config.model_copy(update={"targets": (*config.targets, *twins)})
    origins, rows = [config.calendar.label(origin) for origin in config.calendar.span(first, last)][5::12], []
    for name, own in (("Alone", config), ("With their countries", both)):
        project = Project(own, lake)
        for origin in origins:
            project.run(origin, orchestrate=False)
        rows.append([name, *(_pooled_score(project, target) for target in config.targets)])
        rows[-1].append([project.table(_TABLES[t.kind], target=t.name, model="auto") for t in config.targets])
    countries = [project.table(_TABLES[twin.kind], target=twin.name, model="auto") for twin in twins]
    for row in rows:
        faults = [_contradictions(*pair) for pair in zip(row.pop(), countries, strict=True)]
        row += [f"{share:.1%}" for each in faults for share in each.values()]
    headings = ["Provinces", *(f"{t.name} / baseline" for t in config.targets), *(n for each in faults for n in each)]
    print_table(f"Scores, and countries contradicted, at {', '.join(origins)}", headings, rows)


_TABLES = {"event": "forecasts", "count": "distributions"}


def _pooled_score(project: Project, target) -> str:
    table, *measure = (
        ("scores", "brier", "rate_12m") if target.kind == "event" else ("count_scores", "log_crps", "last_12m")
    )
    return f"{_ratios(project.table(table, target=target.name).filter(subset='all'), *measure)['all']:.3f}"


def _contradictions(provinces: pl.DataFrame, countries: pl.DataFrame) -> dict[str, float]:
    """The share of the countries' forecasts that fail each test, beyond rounding."""
    key = ("origin", "horizon", "country")
    figures = pl.col("^(probability|mean|at_least_.*)$")
    parts = provinces.group_by(key).agg(figures.max().name.suffix("_most"), figures.sum().name.suffix("_sum"))
    rows = countries.join(parts, key)
    if "probability" in rows.columns:
        tests = {
            "A province likelier": pl.col("probability_most") > pl.col("probability") + 0.001,
            "All too unlikely": pl.col("probability_sum") < 0.9 * pl.col("probability") - 0.001,
        }
    else:
        sizes = [name for name in countries.columns if name.startswith("at_least_")]
        tests = {
            "A size likelier": pl.any_horizontal(pl.col(f"{size}_most") > pl.col(size) + 0.001 for size in sizes),
            "Means a tenth apart": (pl.col("mean_sum") - pl.col("mean")).abs() > 0.1 * pl.col("mean") + 0.01,
        }
    return rows.select(**tests).mean().row(0, named=True)


def on_dask(config: Config, lakes: Path, last: str) -> None:
    """The last two origins in a lake of their own, beside the plain backfill's."""
    end = config.calendar.last_of(last)
    span = [config.calendar.label(origin) for origin in (end - 1, end)]
    with tempfile.TemporaryDirectory() as fresh:
        plain, clustered = Project(config, lakes / "grid"), Project(config, fresh)
        plain.backfill(*span, orchestrate=False)
        clustered.backfill(*span, dask="local", workers=2)
        tables = [pl.concat(own.forecasts(origin=o).drop("run_id") for o in span) for own in (plain, clustered)]
    print(
        f"\nOn Dask, the {tables[0].height:,} forecasts are {'the same' if tables[0].equals(tables[1]) else 'OTHER'}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--from", dest="first", default="2015")
    parser.add_argument("--to", dest="last", default="2019")
    parser.add_argument("--lakes", type=Path)
    given = parser.parse_args()
    provinces, grid = (below_country(given.data / name) for name in ("outlook.toml", "grid.toml"))
    with tempfile.TemporaryDirectory() as scratch:
        lakes, span = given.lakes or Path(scratch), (given.first, given.last)
        parts = {
            "provinces": lambda: skill(provinces, lakes / "provinces", *span),
            "grid": lambda: skill(grid, lakes / "grid", *span),
            "agreement": lambda: agreement(provinces, lakes / "agreement", *span),
            "dask": lambda: on_dask(grid, lakes, given.last),
        }
        for part in given.only:
            parts[part]()


if __name__ == "__main__":
    main()
