"""Forecasts of counts on real data. DATA is a folder with views.toml and outlook.toml: see docs/benchmarks/counts.md.

python benchmarks/counts.py challenge DATA    the VIEWS challenge's six years
python benchmarks/counts.py scorer DATA       our scores of the organisers' own benchmark
python benchmarks/counts.py outlook DATA      ranges, thresholds, escalation and windows, 2015-19
python benchmarks/counts.py parts DATA        what each step of the combination adds, before the challenge's years
python benchmarks/counts.py shock DATA        what one month of 500,000 deaths does to other countries
python benchmarks/counts.py cost DATA         time and memory beside an event target's
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl
from comparing import print_table

from tocsin import Project, scores
from tocsin.ensemble.counts.blend import blend_counts
from tocsin.ensemble.counts.combiner import CountCombiner
from tocsin.ensemble.counts.evaluation import score_count_tallies, tally_counts
from tocsin.ensemble.counts.tables import escalates_at
from tocsin.record.selection import Selection
from tocsin.record.tables import forecast_rows
from tocsin.schemas.config import Config, load_config
from tocsin.scores.counts import count_losses

NOT_IN_THE_CHALLENGE = ["AND", "LIE", "MCO", "SMR"]
SCORES = {"crps": ".2f", "log_crps": ".4f", "ignorance": ".3f", "interval_score": ".1f"}
STEPS = {
    "starting mixture": CountCombiner(prior_questions=1e9, calibrate=False, max_rounds=0),
    "learned weights": CountCombiner(calibrate=False, max_rounds=0),
    "and calibration": CountCombiner(max_rounds=0),
    "and boosting (auto)": CountCombiner(),
}
QUESTION = ["origin", "horizon", "country"]


def with_targets(config: Config, *names: str) -> Config:
    return config.model_copy(update={"targets": tuple(target for target in config.targets if target.name in names)})


def ratio(rows: pl.DataFrame, ours: pl.Expr, theirs: pl.Expr) -> str:
    """Of two sums of losses, with a 95% interval from resampling whole countries."""
    sums = rows.group_by("country").agg(ours=ours.sum(), theirs=theirs.sum()).sort("country").drop("country").to_numpy()
    resampled = np.random.default_rng(0).multinomial(len(sums), np.full(len(sums), 1 / len(sums)), 2000) @ sums
    low, high = np.quantile(resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return f"{sums[:, 0].sum() / sums[:, 1].sum():.3f} ({low:.3f}–{high:.3f})"


def squared_error(model: str) -> pl.Expr:
    return (pl.col(model) - pl.col("happened")) ** 2


def challenge(config: Config, lake: Path, years: range) -> None:
    project, losses = Project(config, lake), []
    for year in years or range(2017, 2023):
        project.backfill(origin := f"{year}-10", origin, orchestrate=False)
        for (model,), rows in project.distributions(origin=origin).group_by("model", maintain_order=True):
            draws = project.draws(origin=origin, model=model)["value"].to_numpy().reshape(rows.height, -1)
            each = count_losses(draws.astype(float), rows["outcome"].cast(float).to_numpy())
            losses.append(rows.select(*QUESTION, "model", year=year + 1).with_columns(**each))
    table = pl.concat(losses).filter(~pl.col("country").is_in(NOT_IN_THE_CHALLENGE)).drop_nans("crps")
    means = table.group_by("model").agg(pl.len(), pl.mean(*SCORES)).sort("crps")
    cells = [[model, rows, *map(format, values, SCORES.values())] for model, rows, *values in means.rows()]
    print_table("All years", ["Model", "Rows", *SCORES], cells)
    both = table.filter(model="auto").join(table.filter(model="last_12m"), QUESTION)
    ratios = [ratio(both, pl.col(score), pl.col(f"{score}_right")) for score in SCORES]
    print_table("auto as a share of last_12m", list(SCORES), [ratios])
    by_year = both.group_by("year").agg(pl.mean("crps", "crps_right").round(2)).sort("year")
    print_table("CRPS by year", ["Year", "auto", "last_12m"], by_year.rows())


def scorer(config: Config, lake: Path, years: range) -> None:
    """Needs the organisers' draws beside VIEWS's totals."""
    totals, keys = config.folder / config.sources[0].path, ["month_id", "country_id"]
    draws = pl.read_parquet(totals.with_name("bootstrap_draws_2018.parquet")).group_by(keys).agg("outcome")
    known = pl.read_csv(totals).with_columns(month_id=(pl.col("year") - 1980) * 12 + pl.col("month"))
    rows = (
        draws.cast(dict.fromkeys(keys, pl.Int64)).join(known, keys, "left").with_columns(pl.col("deaths").fill_null(0))
    )
    names = ["crps", "ignorance", "interval_score"]
    figures = [f"{getattr(scores, name)(rows['outcome'].to_list(), rows['deaths']):.5g}" for name in names]
    print_table("The organisers' bootstrap benchmark for 2018", ["Rows", *names], [[rows.height, *figures]])


def outlook(config: Config, lake: Path, years: range) -> None:
    years = years or range(2015, 2020)
    project = Project(with_targets(config, "armed_violence", "violent_year", "deaths"), lake)
    project.backfill(str(years[0]), str(years[-1]), orchestrate=False)
    record = project.count_scores().filter(pl.col("horizon").is_in([1, 3, 6, 12, 24, 36]))
    both = record.filter(model="auto").join(record.filter(model="last_12m"), ["horizon", "subset"])
    shares = [(pl.col(score) / pl.col(f"{score}_right")).round(3) for score in SCORES]
    overall = both.filter(subset="all").select("horizon", "rows", *shares)
    print_table("auto as a share of last_12m", overall.columns, overall.rows())
    ranges = both.filter(subset="continuing").select("horizon", "rows", pl.col("^coverage.*$").round(3))
    print_table("Coverage where there was violence in the past year (right: last_12m)", ranges.columns, ranges.rows())

    counts = project.distributions(model="auto").join(project.distributions(model="last_12m"), QUESTION)
    counts = counts.drop_nulls("outcome")
    months, whole_years = (_events(project, target) for target in ("armed_violence", "violent_year"))
    same = months.join(counts.select(*QUESTION, "at_least_25"), QUESTION).sort("horizon").partition_by("horizon")
    cells = [[own["horizon"][0], ratio(own, squared_error("at_least_25"), squared_error("auto"))] for own in same]
    print_table("Brier score of the count's chance of 25, as a share of the event's", ["Horizon", "Ratio"], cells)

    happened = counts["outcome"] >= pl.Series(escalates_at(counts["mean_right"].to_numpy(), "country"))
    escalations = counts.select(*QUESTION, auto="escalation", baseline="escalation_right", happened=happened.cast(int))
    questions = {f"escalation, horizon {h}": escalations.filter(horizon=h) for h in (1, 3, 6, 12, 36)}
    questions["violent_year"] = whole_years
    headings = ["Question", "Events", "Expected", "Brier, share of the baseline's", "Miscalibration"]
    print_table("Chances", headings, [[name, *_judged(rows)] for name, rows in questions.items()])
    for name, rows in (("escalation, every horizon", escalations), ("violent_year", whole_years)):
        ends = pl.Series([0.01, 0.03, 0.1, 0.2, 0.3, 0.7, 0.9, 1])
        band = ends.gather(ends.search_sorted(rows["auto"], "left")).alias("band")
        bands = rows.group_by(band).agg(pl.len(), pl.mean("auto", "happened").round(3)).sort("auto")
        print_table(f"Reliability of {name}", ["Chance up to", "Rows", "Mean chance", "Happened"], bands.rows())

    questions = {name: rows for name, rows in questions.items() if name.startswith("escalation")}
    questions |= {f"onset of 25 in a month, horizon {h}": months.filter("quiet", horizon=h) for h in (1, 12)}
    questions["onset of violent_year"] = whole_years.filter("quiet")
    cells = [[name, rows["happened"].sum(), *_in_top_ten(rows)] for name, rows in questions.items()]
    print_table("In the month's top ten", ["Question", "Happened", "auto", "Baseline"], cells)


def _events(project: Project, target: str) -> pl.DataFrame:
    rows = forecast_rows(Selection(project.record), "forecasts", "event").filter(target=target).drop_nulls("outcome")
    wide = rows.pivot("model", index=[*QUESTION, "outcome", "quiet"], values="probability")
    return wide.select(*QUESTION, "quiet", "auto", baseline="rate_12m", happened=pl.col("outcome").cast(int))


def _judged(rows: pl.DataFrame) -> list[object]:
    split = scores.decompose(rows["auto"], rows["happened"])
    skill = ratio(rows, squared_error("auto"), squared_error("baseline"))
    return [rows["happened"].sum(), round(rows["auto"].sum()), skill, f"{split.calibration / split.score:.1%}"]


def _in_top_ten(rows: pl.DataFrame) -> list[str]:
    """Countries that tie for the last places share them."""
    cells = []
    for model in ("auto", "baseline"):
        first, last = (pl.col(model).rank(tie, descending=True).over("origin").cast(int) for tie in ("min", "max"))
        found = rows.select((pl.col("happened") * ((11 - first) / (last - first + 1)).clip(0, 1)).sum()).item()
        cells.append(f"{found:.0f} ({found / rows['happened'].sum():.0%})")
    return cells


def parts(config: Config, lake: Path, years: range) -> None:
    """Each October's combination is made again with fewer steps, from the same archive."""
    target = next(target for target in config.targets if (target.kind, target.level) == ("count", "country"))
    made = []

    def also_with_fewer_steps(problem, archive):
        for name, combiner in STEPS.items():
            rows = blend_counts(problem, archive, combiner)[0].filter(model="auto")
            made.append(rows.with_columns(model=pl.lit(name)))
        whole, model = blend_counts(problem, archive)
        made.append(whole.filter(pl.col("model") != "auto"))
        return whole, model

    # A cached combination would not be made again, so the lake is a new one.
    with TemporaryDirectory() as fresh, patch("tocsin.kinds.count.blend_counts", also_with_fewer_steps):
        project = Project(with_targets(config, target.name), fresh)
        for year in years or range(2005, 2017):
            project.backfill(f"{year}-10", f"{year}-10", orchestrate=False)
        known = project.distributions(model="auto").select(*QUESTION, value=pl.col("outcome").cast(float))
    known = known.with_columns(pl.col("origin").map_elements(config.calendar.last_of, pl.Int32), quiet=None)
    tally = tally_counts(pl.concat(made).join(known, QUESTION)).with_columns(horizon=0)
    table = score_count_tallies([tally]).sort("log_crps", descending=True).select("model", *SCORES)
    print_table("Mean scores", table.columns, [[name, *(f"{v:.5g}" for v in values)] for name, *values in table.rows()])


def shock(config: Config, lake: Path, years: range) -> None:
    source, origin = config.sources[0], "2016-10"
    data = pl.read_csv(config.folder / source.path)

    def others(year: int | None, month: int = 4, seed: int = 0) -> pl.DataFrame:
        struck = pl.when(isoab="RWA", year=year or 0, month=month).then(500_000).otherwise("deaths")
        data.with_columns(deaths=struck).write_csv(path := lake / f"{year}.csv")
        changed = {"sources": (source.model_copy(update={"path": str(path)}),), "seed": seed}
        project = Project(config.model_copy(update=changed), lake / "lake")
        project.run(origin, orchestrate=False)
        return project.distributions(model="auto").filter(pl.col("country") != "RWA")

    lake.mkdir(parents=True, exist_ok=True)
    before, cells = others(None), []
    cases = {
        "In training and in the combiner's record": (2013,),
        "At the origin": (2016, 10),
        "None; another seed": (None, 4, 1),
    }
    for name, case in cases.items():
        after = others(*case)
        moved = (after["at_least_25"] - before["at_least_25"]).abs()
        total = after["mean"].sum() / before["mean"].sum() - 1
        cells.append([name, f"{total:+.1%}", f"{100 * moved.mean():.2f}", f"{100 * moved.max():.1f}"])
    print_table("Other countries", ["Shock", "Sum of means", "Chance of 25: mean change, points", "Largest"], cells)


def cost(config: Config, lake: Path, years: range) -> None:
    """First runs in new processes, taken in turn."""
    script = "import sys, tocsin, tocsin.schemas.config as c; config = c.Config.model_validate_json(sys.argv[1]); "
    script += "tocsin.Project(config, sys.argv[2]).run(orchestrate=sys.argv[3] == 'True')"
    cases = {"event, 4 horizons": ["armed_violence"], "and a count, 36 horizons": ["armed_violence", "deaths"]}
    taken = {(name, orchestrate): [] for orchestrate in (True, False) for name in cases}
    for _ in range(3):
        for (name, orchestrate), runs in taken.items():
            with TemporaryDirectory() as fresh:
                arguments = [with_targets(config, *cases[name]).model_dump_json(), fresh, str(orchestrate)]
                start, child = time.perf_counter(), subprocess.Popen([sys.executable, "-c", script, *arguments])
                _, status, usage = os.wait4(child.pid, 0)
                if status:
                    sys.exit(f"{name}: the run failed.")
                runs.append([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20])
    cells = [[*case, *np.median(runs, axis=0).round(2)] for case, runs in taken.items()]
    print_table("Medians of three", ["Targets", "Prefect", "Seconds", "CPU seconds", "Peak GB"], cells)


if __name__ == "__main__":
    benchmarks = {each.__name__: each for each in (challenge, scorer, outlook, parts, shock, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("data", type=Path)
    parser.add_argument("--lake", type=Path, help="keep the lake here, so that a second run is cached")
    parser.add_argument("--years", type=int, nargs=2, default=(1, 0), help="of the first origin and the last")
    options = parser.parse_args()
    name = "outlook.toml" if options.benchmark in ("outlook", "cost") else "views.toml"
    with TemporaryDirectory() as scratch:
        config, chosen = load_config(options.data / name), range(options.years[0], options.years[1] + 1)
        benchmarks[options.benchmark](config, (options.lake or Path(scratch)).resolve(), chosen)
