"""The skill of the pipeline's event forecasts on real conflict data.

    python benchmarks/pipeline.py DATA [--only ucdp script icews horizons parts] [--lakes FOLDER]

DATA is a folder with ucdp.toml and icews.toml, as docs/benchmarks/pipeline.md describes. With --lakes the lakes are
kept, and a second run computes only what has changed.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from comparing import average_precision, print_table, ratio, side_by_side
from plain_script import NAME as SCRIPT
from plain_script import script_forecasts
from scipy.special import logit

import tocsin
from tocsin import scores
from tocsin.ensemble.models import ANSWER, MEAN, is_forecaster
from tocsin.forecasters import BASELINES, DEFAULT_FORECASTERS
from tocsin.record.selection import Selection
from tocsin.record.tables import forecast_rows
from tocsin.schemas.config import load_config

SPANS = {"ucdp": ("2015-01", "2019-12"), "icews": ("2008-01", "2011-11")}
ICEWS_HALVES = (("2008", "2009"), ("2010", "2011"))
OPTIONAL_FORECASTERS = ("spatial", "bayes_events", "evolved")


class Backtests:
    def __init__(self, data: Path, lakes: Path) -> None:
        self.data, self.lakes, self._backfilled = data, lakes, set()

    def of(self, name: str, variant: str = "", **changes: object) -> tocsin.Project:
        config = load_config(self.data / f"{name}.toml").model_copy(update=changes)
        project = tocsin.Project(config, lake=self.lakes / f"{name}{variant}")
        if project.lake.location not in self._backfilled:
            project.backfill(*SPANS[name], orchestrate=False)
            self._backfilled.add(project.lake.location)
        return project


def settled(project: tocsin.Project) -> pl.DataFrame:
    """A row for each question with an outcome and whether its country was `quiet`, and a column for each model."""
    return side_by_side(forecast_rows(Selection(project.record), "forecasts", "event"))


def brier(rows: pl.DataFrame, model: str) -> float:
    return scores.brier(rows[model], rows["outcome"])


def by_horizon(rows: pl.DataFrame) -> dict[object, pl.DataFrame]:
    return {part["horizon"][0]: part for part in rows.partition_by("horizon")} | {"all": rows}


def ucdp(backtests: Backtests) -> None:
    project = backtests.of("ucdp")
    rows = settled(project)
    singles = list(filter(is_forecaster, project.scores()["model"].unique().sort()))
    best = {part["horizon"][0]: min(singles, key=lambda m: brier(part, m)) for part in rows.partition_by("horizon")}
    rows = rows.with_columns(best=pl.coalesce(pl.when(horizon=horizon).then(name) for horizon, name in best.items()))
    rivals, parts = (*BASELINES, MEAN, "best"), by_horizon(rows)

    def briers(horizon: int) -> list[object]:
        part = parts[horizon]
        split = scores.decompose(part[ANSWER], part["outcome"])
        each = [f"{brier(part, model):.5f}" for model in (ANSWER, *rivals)]
        return [horizon, part.height, *each, best[horizon], f"{split.calibration / split.score:.1%}"]

    print_table("Brier score", ["Horizon", "Rows", ANSWER, *rivals, "which is", "Calibration"], map(briers, best))
    ratios = [[horizon, *(ratio(part, ANSWER, rival) for rival in rivals)] for horizon, part in parts.items()]
    print_table("auto's Brier score as a share of each rival's", ["Horizon", *rivals], ratios)
    weights = project.weights().filter(role="combiner").group_by("model", maintain_order=True).agg(pl.mean("weight"))
    candidates = [[f"`{name}`", f"{weight:.0%}", ratio(rows, name, MEAN)] for name, weight in weights.rows()]
    print_table("The candidates", ["Candidate", "Weight in `auto`", "Brier score over `mean`'s"], candidates)


def script(backtests: Backtests) -> None:
    project, (first, last) = backtests.of("ucdp"), SPANS["ucdp"]
    said = script_forecasts(project.problem(as_of=last), project.config.calendar.span(first, last))
    rows = settled(project).join(said, ("origin", "horizon", "country"), maintain_order="left")

    def line(horizon: object, part: pl.DataFrame) -> list[object]:
        quiet = part.filter("quiet")
        precisions = [
            np.mean([scores.average_precision(own[model], own["outcome"]) for own in quiet.partition_by("horizon")])
            for model in (ANSWER, SCRIPT)
        ]
        onsets = [quiet["outcome"].sum(), " / ".join(f"{value:.3f}" for value in precisions)]
        return [horizon, ratio(part, ANSWER, SCRIPT), *onsets, ratio(quiet, ANSWER, SCRIPT, average_precision)]

    headings = ["Horizon", "Brier ratio", "Onsets", "Average precision on onsets", "Its ratio"]
    print_table("auto / the script", headings, (line(*each) for each in by_horizon(rows).items()))


def icews(backtests: Backtests) -> None:
    rows = settled(backtests.of("icews"))
    soon, late = rows["horizon"].min(), rows["horizon"].max()

    def ratios(part: pl.DataFrame) -> list[str]:
        far = part.filter(horizon=late)
        halves = [far.filter(pl.col("origin").str.head(4).is_in(years)) for years in ICEWS_HALVES]
        return [ratio(each, ANSWER, "persistence") for each in (part.filter(horizon=soon), *halves)]

    def warnings(part: pl.DataFrame) -> list[str]:
        return [
            " / ".join(f"{score(part[model], part['outcome']):.1%}" for model in (ANSWER, "persistence"))
            for score in (scores.accuracy, scores.recall, scores.precision)
        ]

    targets = {part["target"][0]: part for part in rows.partition_by("target")}
    headings = [f"Horizon {soon}", *(f"Horizon {late}, {first}-{last[2:]}" for first, last in ICEWS_HALVES)]
    lines = ([name, *ratios(part)] for name, part in (targets | {"all": rows}).items())
    print_table("auto's Brier score as a share of persistence's", ["Target", *headings], lines)
    lines = ([name, *warnings(part.filter(horizon=soon))] for name, part in targets.items())
    print_table(f"auto / persistence at horizon {soon}", ["Target", "Accuracy", "Recall", "Precision"], lines)


def horizons(backtests: Backtests) -> None:
    rows = settled(backtests.of("ucdp", "-12-horizons", horizons=tuple(range(1, 13))))
    lines = ([h, ratio(part, ANSWER, MEAN), ratio(part, ANSWER, "rate_12m")] for h, part in by_horizon(rows).items())
    print_table("With twelve horizons, auto's Brier score as a share of", ["Horizon", MEAN, "rate_12m"], lines)

    def bend(model: str) -> list[str]:
        paths = rows.pivot("horizon", index=("origin", "country"), values=model).drop("origin", "country").drop_nulls()
        chances = paths.to_numpy()
        bends = [np.abs(np.diff(each, 2)).mean() for each in (chances, logit(chances.clip(1e-6, 1 - 1e-6)))]
        return [f"`{model}`", f"{bends[0]:.5f}", f"{bends[1]:.4f}"]

    title = "Mean absolute second difference along the horizons"
    print_table(title, ["Model", "Of the probability", "Of the log odds"], map(bend, (ANSWER, MEAN)))


def parts(backtests: Backtests) -> None:
    """The plain mean stands for `auto` here. It learns nothing, so the shortest archive will do."""
    everyone = (*DEFAULT_FORECASTERS, *OPTIONAL_FORECASTERS)
    rows = settled(backtests.of("ucdp", "-all-forecasters", forecasters=everyone, archive_years=2))
    sources = tuple(source for source in load_config(backtests.data / "ucdp.toml").sources if source.kind != "context")
    bare = settled(backtests.of("ucdp", "-no-context", sources=sources, archive_years=2))
    changes = {
        f"{'without' if name in DEFAULT_FORECASTERS else 'with'} `{name}`": pl.mean_horizontal(
            sorted({*DEFAULT_FORECASTERS} ^ {name})
        )
        for name in everyone
    }
    keys = ("target", "horizon", "origin", "country")
    rows = rows.with_columns(**changes, usual=pl.mean_horizontal(DEFAULT_FORECASTERS)).join(
        bare.select(*keys, pl.col(MEAN).alias("without context")), keys, maintain_order="left"
    )
    lines = ([change, ratio(rows, change, "usual")] for change in (*changes, "without context"))
    print_table("The mean's Brier score after a change, as a share of that before", ["Change", "Ratio"], lines)


def main() -> None:
    sections = {section.__name__: section for section in (ucdp, script, icews, horizons, parts)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--lakes", type=Path)
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        backtests = Backtests(options.data, options.lakes or Path(scratch))
        for name in options.only:
            sections[name](backtests)


if __name__ == "__main__":
    main()
