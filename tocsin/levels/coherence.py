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

from tocsin.ensemble.counts.bending import log_sizes_at, no_likelier, with_chances
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.one_chance import CHANCES, Chances, CountChances, event_sizes
from tocsin.forecasters.base import Floats, Question
from tocsin.forecasters.counts.forms import KNOTS, LEVELS, Distributions
from tocsin.schemas.kinds import KINDS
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

    @classmethod
    def of(cls, target: Target, tables: Mapping[str, pl.DataFrame]) -> Self:
        return cls(target, tables[KINDS[target.kind].forecast_table].filter(target=target.name, model=ANSWER))


def agreeing(
    question: Question, table: pl.DataFrame, above: Sequence[CountryForecast], shares: pl.DataFrame
) -> pl.DataFrame:
    """One province target's table with `auto` bent, as `Level.agreeing` offers it. A run bends them together."""
    own = CHANCES[question.target.kind](question.target, table.filter(model=ANSWER))
    wholes = [CHANCES[each.target.kind](each.target, each.rows) for each in above]
    (bent,) = within_countries([own], Countries(wholes, shares))
    return pl.concat([table.filter(pl.col("model") != ANSWER), bent.rows]).sort("horizon", "place", "model")


class Countries:
    """What the countries' forecasts allow their provinces to say."""

    def __init__(self, above: Sequence[Chances], shares: pl.DataFrame) -> None:
        """`shares` has the `share` of each country's total that has had a place."""
        self.above = above
        self._shares = shares.filter(pl.col("share") < FILED_ELSEWHERE).select("country", pl.col("share").clip(0, 1))

    def shares_of(self, parts: Chances) -> Floats:
        """For each row. NaN where its country's forecast says nothing about it."""
        return parts.keys.join(self._shares, "country", "left", maintain_order="left")["share"].to_numpy()

    def bounds(self, parts: Chances, size: int) -> tuple[Floats, Floats]:
        """For each row's chance of a size: the least that its country's rows may add up to, and the most for itself."""
        shares = self.shares_of(parts)
        least, most = np.zeros(len(shares)), np.ones(len(shares))
        for country in self.above:
            chances, reached = country.nearest_to(size)
            theirs = country.keys.with_columns(chance=chances)
            chance = parts.keys.join(theirs, _GROUP, "left", maintain_order="left")["chance"].to_numpy() + 0 * shares
            # What happens in a province happens in its country.
            most = np.fmin(most, chance) if reached <= size else most
            # And any at all in the country is in some province, unless it has no place.
            least = np.fmax(least, chance * shares) if size <= 1 else least
        return least, most


def within_countries(group: Sequence[Chances], countries: Countries) -> list[Chances]:
    """Targets of provinces, bent."""
    sizes = {*event_sizes(group), *event_sizes(countries.above)}
    return [
        _bent_count(each, countries, sizes) if isinstance(each, CountChances) else _bent_event(each, countries)
        for each in group
    ]


def _bounded(parts: Chances, countries: Countries, size: int) -> Floats:
    chances, (least, most) = parts.of([size])[:, 0], countries.bounds(parts, size)
    return np.asarray(np.minimum(chances * np.maximum(least / _totals(chances, _groups(parts)), 1), most))


def _groups(parts: Chances) -> Groups:
    return parts.keys.select(pl.struct(_GROUP).rank("dense")).to_series().to_numpy().astype(np.intp)


def _totals(values: Floats, groups: Groups) -> Floats:
    return np.asarray(np.maximum(np.bincount(groups, values), 1e-300)[groups])


def _bent_event(parts: Chances, countries: Countries) -> Chances:
    return parts.given(parts.sizes, _bounded(parts, countries, parts.sizes[0])[:, None])


def _bent_count(parts: CountChances, countries: Countries, asked: set[int]) -> CountChances:
    chance, sizes = _bounded(parts, countries, 1), parts.said.sizes.copy()
    groups, shares = _groups(parts), countries.shares_of(parts)
    for country in countries.above:
        if isinstance(country, CountChances):
            paired = parts.keys.with_row_index("row").filter(~np.isnan(shares))
            paired = paired.join(country.keys.with_row_index("of"), _GROUP, maintain_order="left")
            row, whole = paired["row"].to_numpy(), country.said[paired["of"].to_numpy()]
            within = _adding_up(Distributions(chance[row], sizes[row]), whole, groups[row], shares[row])
            chance[row], sizes[row] = within.chance, within.sizes
    bent, ladder = Distributions.of(chance, sizes), sorted({1, *parts.sizes, *asked})
    own, most = bent.at_least(ladder), np.column_stack([countries.bounds(parts, size)[1] for size in ladder])
    over, numbers = (own > most).any(axis=1), bent.numbers()
    numbers[over] = with_chances(bent[over], ladder, np.minimum.accumulate(np.minimum(own, most)[over], 1)).numbers()
    bent = Distributions.from_numbers(numbers)
    for size, limits in zip(ladder, most.T, strict=True):
        bent = no_likelier(bent, size, limits)
    return parts.saying(bent)


def _adding_up(parts: Distributions, whole: Distributions, groups: Groups, shares: Floats) -> Distributions:
    """No quantile passes the country's, and the means add up to its mean, less at most what has no place."""
    mean = whole.mean()
    chance = parts.chance * np.minimum(mean / _totals(parts.chance, groups), 1)
    ceiling = log_sizes_at(whole, -logit((chance / whole.chance)[:, None].clip(1e-12, 1) * (1 - LEVELS)))
    shift, bent = np.zeros(len(chance)), parts
    for _ in range(_ROUNDS):
        bent = Distributions.of(chance, np.minimum(np.sort(parts.sizes + shift[:, None] * _STRETCH), ceiling))
        total = _totals(bent.mean(), groups)
        shift += np.log(total.clip(shares * mean, mean) / total).clip(-1, 1)
    return bent
