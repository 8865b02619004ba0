"""Bends the provinces' forecasts to agree with their country's, where both are about the same quantity.

The country's stands: it rests on more evidence, and adding provinces to a project must not move it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import logit

from tocsin.ensemble.counts.tables import distribution_table, stored_distributions
from tocsin.forecasters.base import Floats, Question
from tocsin.forecasters.counts.forms import KNOTS, LEVELS, STEEPEST_TAIL, Distributions, Samples
from tocsin.forecasters.counts.registry import ANSWER, BASELINE
from tocsin.schemas.source_settings import Target

FILED_ELSEWHERE = 2.0
"""A country whose provinces hold this many times its own total, as a territory's do, says nothing about them."""
_ROUNDS = 6
_STRETCH = np.clip(1 + 0.25 * (KNOTS - 2), 0, None)
"""How far each quantile moves when a mean must. Means disagree mostly about the rare and large."""
_GROUP = ["horizon", "country"]

Groups = NDArray[np.intp]


@dataclass(frozen=True)
class CountryForecast:
    target: Target
    rows: pl.DataFrame
    """`auto`'s, as published at the origin."""

    @classmethod
    def of(cls, target: Target, tables: Mapping[str, pl.DataFrame]) -> Self:
        rows = tables["forecasts" if target.kind == "event" else "distributions"]
        return cls(target, rows.filter(target=target.name, model=ANSWER))

    def chances(self, at_least: float) -> tuple[pl.DataFrame, float]:
        """By horizon and country, the `chance` of reaching the nearest size to that one that it answers for."""
        rows = self.rows
        if self.target.kind == "event":
            return rows.select(*_GROUP, chance="probability"), _threshold(self.target)
        return rows.select(*_GROUP, chance=stored_distributions(rows).at_least([at_least])[:, 0]), at_least


def agreeing(
    question: Question, table: pl.DataFrame, above: Sequence[CountryForecast], shares: pl.DataFrame
) -> pl.DataFrame:
    """A province target's table, with `auto` bent. `shares` has the `share` of each country's total with a place."""
    shares = shares.filter(pl.col("share") < FILED_ELSEWHERE).with_columns(pl.col("share").clip(0, 1))
    return _BENDERS[question.target.kind](question, table, above, shares)


def _threshold(target: Target) -> float:
    return 1.0 if target.at_least is None else target.at_least


def _bounds(answers: pl.DataFrame, size: float, above: Sequence[CountryForecast], shares: pl.DataFrame) -> pl.DataFrame:
    """For each row: the most that it may say, and the least that its country's rows may add up to."""
    most, least = [pl.lit(1.0)], [pl.lit(0.0)]
    rows = answers.select(_GROUP).join(shares, "country", "left", maintain_order="left")
    for number, country in enumerate(above):
        chances, reached = country.chances(size)
        rows = rows.join(chances.rename({"chance": str(number)}), _GROUP, "left", maintain_order="left")
        chance = pl.when(pl.col("share").is_not_null()).then(pl.col(str(number)))
        # What happens in a province happens in its country.
        most += [chance] * (reached <= size)
        # And any at all in the country is in some province, unless it has no place.
        least += [chance * pl.col("share")] * (size <= 1 and reached > 0)
    return rows.with_columns(most=pl.min_horizontal(most), least=pl.max_horizontal(least))


def _bounded(chances: Floats, groups: Groups, bounds: pl.DataFrame) -> Floats:
    raised = np.maximum(bounds["least"].to_numpy() / _totals(chances, groups), 1)
    return np.asarray(np.minimum(chances * raised, bounds["most"].to_numpy()))


def _groups(rows: pl.DataFrame) -> Groups:
    return rows.select(pl.struct(_GROUP).rank("dense")).to_series().to_numpy().astype(np.intp)


def _totals(values: Floats, groups: Groups) -> Floats:
    return np.asarray(np.maximum(np.bincount(groups, values), 1e-300)[groups])


def _events(
    question: Question, table: pl.DataFrame, above: Sequence[CountryForecast], shares: pl.DataFrame
) -> pl.DataFrame:
    is_answer = table["model"] == ANSWER
    answers = table.filter(is_answer)
    bounds = _bounds(answers, _threshold(question.target), above, shares)
    bent = _bounded(answers["probability"].to_numpy(), _groups(answers), bounds)
    return table.with_columns(table["probability"].clone().scatter(is_answer.arg_true(), bent))


def _counts(
    question: Question, table: pl.DataFrame, above: Sequence[CountryForecast], shares: pl.DataFrame
) -> pl.DataFrame:
    answers = table.filter(model=ANSWER).sort("horizon", "place")
    own, groups, bounds = stored_distributions(answers), _groups(answers), _bounds(answers, 1, above, shares)
    assert isinstance(own, Distributions)
    chance, sizes = _bounded(own.chance, groups, bounds), own.sizes.copy()
    for country in above:
        if country.target.kind == "count":
            rows = country.rows
            paired = bounds.with_row_index("row").drop_nulls("share")
            paired = paired.join(rows.select(_GROUP).with_row_index("of"), _GROUP, maintain_order="left")
            row, whole = paired["row"].to_numpy(), stored_distributions(rows)[paired["of"].to_numpy()]
            assert isinstance(whole, Distributions)
            within = _adding_up(Distributions(chance[row], sizes[row]), whole, groups[row], paired["share"].to_numpy())
            chance[row], sizes[row] = within.chance, within.sizes
    for country in (each for each in above if each.target.kind == "event" and _threshold(each.target) > 1):
        size = float(np.ceil(_threshold(country.target)))
        most = _bounds(answers, size, [country], shares)["most"].to_numpy()
        sizes = _unlikelier(Distributions(chance, sizes), size, most)
    return _with_answers(question, table, answers, Distributions.of(chance, sizes))


def _adding_up(parts: Distributions, whole: Distributions, groups: Groups, shares: Floats) -> Distributions:
    """No quantile passes the country's, and the means add up to its mean, less at most what has no place."""
    mean = whole.mean()
    chance = parts.chance * np.minimum(mean / _totals(parts.chance, groups), 1)
    ceiling = _log_sizes(whole, -logit((chance / whole.chance)[:, None].clip(1e-12, 1) * (1 - LEVELS)))
    shift, bent = np.zeros(len(chance)), parts
    for _ in range(_ROUNDS):
        bent = Distributions.of(chance, np.minimum(np.sort(parts.sizes + shift[:, None] * _STRETCH), ceiling))
        total = _totals(bent.mean(), groups)
        shift += np.log(total.clip(shares * mean, mean) / total).clip(-1, 1)
    return bent


def _log_sizes(said: Distributions, log_odds: Floats) -> Floats:
    """Given any, the log sizes at the levels with these log odds, which have a row for each distribution."""
    steps = np.diff(said.sizes)
    steps = np.column_stack([steps, np.minimum(steps[:, -1], STEEPEST_TAIL)])
    knot = (log_odds - KNOTS[0]).clip(0, len(KNOTS) - 1).astype(np.intp)
    start, slope = (np.take_along_axis(values, knot, axis=1) for values in (said.sizes, steps))
    return np.asarray(start + slope * (log_odds - KNOTS[knot]))


def _unlikelier(said: Distributions, size: float, most: Floats) -> Floats:
    """The sizes, scaled down where the chance of reaching `size` is above `most`."""
    level = -logit((most / said.chance).clip(1e-12, 1 - 1e-12))
    excess = _log_sizes(said, level[:, None]) - np.log(size - 0.5)
    return np.asarray(said.sizes - np.where(said.at_least([size]) > most[:, None], excess, 0))


def _with_answers(question: Question, table: pl.DataFrame, answers: pl.DataFrame, bent: Distributions) -> pl.DataFrame:
    """Works out `auto`'s figures afresh."""
    first = answers.filter(horizon=question.horizons[0]).select("country", "place")
    past = table.filter(model=BASELINE, horizon=question.horizons[0])
    past = first.join(past, "place", "left", maintain_order="left")
    unknown = pl.lit([float("nan")] * question.calendar.per_year, pl.List(pl.Float32))
    baseline = stored_distributions(past.select(pl.col("numbers").fill_null(unknown), model=pl.lit(BASELINE)))
    assert isinstance(baseline, Samples)
    numbers = {ANSWER: bent.numbers().reshape(len(question.horizons), first.height, -1)}
    fresh = distribution_table(question, answers["origin"][0], first["place"], numbers, baseline)
    fresh = fresh.filter(model=ANSWER).rename({"country": "place"}).join(first, "place")
    return pl.concat([table.filter(pl.col("model") != ANSWER), fresh.select(table.columns)]).sort(
        "horizon", "place", "model"
    )


_BENDERS = {"event": _events, "count": _counts}
