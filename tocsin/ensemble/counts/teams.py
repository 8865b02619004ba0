"""Lets outside forecasts of a count move `auto`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from tocsin.anchors import MOST_ANCHORS, anchors_of, shares_of
from tocsin.desk.blend import MEMORY_YEARS
from tocsin.desk.tables import IS_OUTSIDE
from tocsin.desk.tolls import TollForecasts, as_distributions, moved, toll_record
from tocsin.desk.weights import Hearing
from tocsin.ensemble.counts.blend import combined_numbers
from tocsin.ensemble.counts.tables import restated
from tocsin.ensemble.models import ANSWER
from tocsin.forecasters.base import Model, Problem
from tocsin.forecasters.counts.archive import members_of
from tocsin.forecasters.counts.forms import KNOTS, Distributions
from tocsin.schemas.evidence import UNIT
from tocsin.sources.formats.range_cells import quantile_matrix
from tocsin.threads import one_blas_thread

_QUESTION = ("origin", "horizon", UNIT)


@dataclass(frozen=True)
class HeardCounts:
    distributions: pl.DataFrame
    """With `auto` moved, and rows for each team."""
    unaided: pl.DataFrame
    """The rows of `auto` as they were."""
    hearing: Hearing


def with_teams(
    problem: Problem, archive: Sequence[pl.DataFrame], model: Model, table: pl.DataFrame, answers: pl.DataFrame
) -> HeardCounts:
    """`table` and `model` are what `blend_counts` gave. `answers` has a question, a `model` and a range in each row."""
    question, origin = problem.question, problem.panel.origin
    unaided = table.filter(model=ANSWER)
    now = answers.join(unaided, _QUESTION, "semi")
    horizons = {name: now.filter(model=name)["horizon"].to_list() for name in answers["model"].unique().sort()}
    teams = [name for name, own in horizons.items() if own]

    known = _settled(problem, answers.filter(pl.col("model").is_in(teams)))
    past = unaided_in_archive(problem, archive, model, known.unique(_QUESTION).drop("model", "levels", "quantiles"))
    episodes = past.select(pl.struct("arrival", UNIT).rank("dense")).to_series().to_numpy().astype(np.intp)
    ages = (origin - past["arrival"].to_numpy()) / question.calendar.per_year
    places = past[UNIT].rank("dense").to_numpy().astype(np.intp)
    record = toll_record(
        _forecasts(past, known, teams), past["outcome"].to_numpy(), ages, places, episodes, np.ones(past.height)
    )
    with one_blas_thread():
        hearing = Hearing.of(record, horizons)
    if not teams:
        return HeardCounts(table, unaided, hearing)

    asked = unaided.join(now, _QUESTION, "semi", maintain_order="left")
    forecasts = _forecasts(asked, now, teams)
    parts = []
    if hearing.blend.coefficients:
        parts.append(restated(asked, moved(hearing.blend, forecasts)))
        table = table.join(asked, (*_QUESTION, "model"), "anti")
    for name, theirs in zip(teams, forecasts.theirs, strict=True):
        answered = ~np.isnan(theirs.chance)
        parts.append(
            restated(asked.filter(answered), theirs[answered]).with_columns(
                pl.lit(True).alias(IS_OUTSIDE), model=pl.lit(name)
            )
        )
    return HeardCounts(pl.concat([table, *parts], how="diagonal").sort("horizon", UNIT, "model"), unaided, hearing)


def unaided_in_archive(
    problem: Problem, archive: Sequence[pl.DataFrame], model: Model, asked: pl.DataFrame
) -> pl.DataFrame:
    """Those of the `asked` questions that the archive reaches, with `auto`'s `numbers`."""
    question, anchors = problem.question, anchors_of(problem.question.horizons)
    rows = pl.concat([block.join(asked, ("origin", UNIT), "semi") for block in archive], how="diagonal")
    parts = [asked.clear().with_columns(numbers=pl.lit(None, pl.List(pl.Float32)))]
    for (horizon,), own in asked.filter(pl.col("horizon").is_between(anchors[0], anchors[-1])).group_by("horizon"):
        needed = list(shares_of(horizon, anchors))
        for anchor in needed:
            own = own.join(rows.filter(horizon=anchor), ("origin", UNIT), "semi")
        if own.height:
            keys = own.select("origin", UNIT)
            at = [keys.join(rows.filter(horizon=anchor), keys.columns, maintain_order="left") for anchor in needed]
            season = at[0]["season"].to_numpy()[None] * (len(needed) == 1)
            numbers = combined_numbers(model, members_of(pl.concat(at), question), question, needed, [horizon], season)
            parts.append(own.with_columns(pl.Series("numbers", numbers[0]).arr.to_list()))
    return pl.concat(parts).sort(_QUESTION)


def _settled(problem: Problem, answers: pl.DataFrame) -> pl.DataFrame:
    """The recent answers whose `outcome` was known at the origin, with the origin of its `arrival`."""
    question, panel = problem.question, problem.panel
    # A team that forecasts every horizon says much the same at those between the anchors.
    is_telling = (pl.col("horizon").n_unique().over("model") <= MOST_ANCHORS) | pl.col("horizon").is_in(
        anchors_of(question.horizons)
    )
    arrival = (pl.col("origin") + pl.col("horizon") + question.label_lag).cast(pl.Int32)
    recent = panel.origins > panel.origin - MEMORY_YEARS * question.calendar.per_year
    known = pl.DataFrame(
        {"arrival": panel.origins[recent], UNIT: panel.units[recent], "outcome": problem.labels[recent]}
    )
    rows = answers.filter(is_telling).select(*_QUESTION, "model", "levels", "quantiles", arrival=arrival)
    return rows.join(known.drop_nans("outcome"), ("arrival", UNIT))


def _forecasts(questions: pl.DataFrame, answers: pl.DataFrame, teams: Sequence[str]) -> TollForecasts:
    numbers = questions["numbers"].list.to_array(len(KNOTS) + 1).to_numpy().reshape(-1, len(KNOTS) + 1)
    ours, keys = Distributions.from_numbers(numbers), questions.select(_QUESTION)
    said = (keys.join(answers.filter(model=name), _QUESTION, "left", maintain_order="left") for name in teams)
    theirs = [as_distributions(*quantile_matrix(own), ours) for own in said]
    return TollForecasts(ours, theirs, keys["horizon"].to_numpy().astype(np.float64))
