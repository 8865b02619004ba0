"""Makes the model `adjusted` at one origin: `auto` with the desk's factors, and with all that must follow them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import logit

from tocsin.adjustments.factors import factors_for, with_odds_times, with_totals_times
from tocsin.adjustments.history import ADJUSTED
from tocsin.ensemble.agreement import TargetForecasts, in_agreement
from tocsin.ensemble.counts.bending import log_sizes_at
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.one_chance import Chances, CountChances
from tocsin.forecasters.counts.forms import LEVELS, Distributions
from tocsin.levels import level_named
from tocsin.scores.pairs import Floats

_OF_COUNTRY = ("horizon", "country")
_SUREST = 1e-9


def adjusted_rows(
    forecasts: Sequence[TargetForecasts], adjustments: pl.DataFrame, origin: int
) -> dict[str, pl.DataFrame]:
    """By target, the rows of `adjusted` for the countries and periods that the `adjustments` are about.

    `forecasts` are `auto`'s, of targets that must agree with one another.
    """
    by_country = [
        _of_one_country(own, adjustments.filter(country=country), origin)
        for country in adjustments["country"].unique().sort()
        if (own := [replace(e, rows=rows) for e in forecasts if (rows := e.rows.filter(country=country)).height])
    ]
    names = dict.fromkeys(name for tables in by_country for name in tables)
    return {name: pl.concat(tables[name] for tables in by_country if name in tables) for name in names}


def _of_one_country(
    forecasts: Sequence[TargetForecasts], adjustments: pl.DataFrame, origin: int
) -> dict[str, pl.DataFrame]:
    autos = [each.chances(ANSWER) for each in forecasts]
    factors = {auto: factors_for(auto.rows, adjustments.filter(target=auto.target.name), origin) for auto in autos}
    own = {auto: _times(auto, factors[auto]) for auto in autos}
    moved, shares = dict(own), None
    for whole in autos:
        parts = [part for part in autos if level_named(part.target.level).agrees_with(part.target, whole.target)]
        for part in parts:
            if (factors[part] != 1).any():
                moved[whole] = _with_its_parts(moved[whole], whole, part, own[part])
                # The provinces lead, so none is raised to make up its country's total.
                shares = whole.keys.select("country", share=0.0).unique()
            if isinstance(whole, CountChances) and isinstance(part, CountChances):
                moved[part] = _times(moved[part], _spread(whole.keys, factors[whole], part.keys, 1))

    both = [
        replace(each, shares=shares, rows=pl.concat([auto.rows, moved[auto].rows.with_columns(model=pl.lit(ADJUSTED))]))
        for each, auto in zip(forecasts, autos, strict=True)
    ]
    period, spans = origin + pl.col("horizon"), adjustments.select("from", "until").rows()
    is_about = pl.any_horizontal(period.is_between(first or 0, last) for first, last in spans)
    return {
        name: rows.filter(is_about, model=ADJUSTED) for name, rows in in_agreement(both, ADJUSTED, start=ANSWER).items()
    }


def _times(said: Chances, factors: Floats) -> Chances:
    if isinstance(said, CountChances):
        return said.saying(with_totals_times(said.said, factors))
    return said.given(said.sizes, with_odds_times(said.of(said.sizes), factors[:, None]))


def _with_its_parts(whole: Chances, whole_before: Chances, before: Chances, after: Chances) -> Chances:
    """A country's forecast, moved as its provinces' were. Otherwise agreement with it would undo their factors."""
    if isinstance(whole, CountChances) and isinstance(after, CountChances):
        added = after.keys.with_columns(added=after.rows["mean"] - before.rows["mean"])
        totals = added.group_by(_OF_COUNTRY).agg(pl.sum("added"))
        means = whole_before.rows["mean"].to_numpy().clip(_SUREST)
        factors = (1 + _spread(totals, totals["added"].to_numpy(), whole.keys, 0) / means).clip(1e-3)
        return whole.saying(_holding(whole, with_totals_times(whole.said, factors), after, factors != 1))

    # The chance that it happens nowhere in the country changes as it does in each province.
    size = (whole if isinstance(after, CountChances) else after).sizes[0]
    chances, reached = whole.nearest_to(size)
    if reached > size:
        return whole
    old, new = (each.of([size])[:, 0].clip(0, 1 - _SUREST) for each in (before, after))
    provinces = after.keys.with_columns(spared=(1 - new) / (1 - old), chance=new)
    totals = provinces.group_by(_OF_COUNTRY).agg(pl.col("spared").product(), pl.max("chance"))
    spared = _spread(totals, totals["spared"].to_numpy(), whole.keys, 1)
    likeliest = _spread(totals, totals["chance"].to_numpy(), whole.keys, 0)
    wanted = np.where(spared == 1, np.nan, np.maximum(1 - (1 - chances) * spared, likeliest))
    return whole.given([reached], wanted[:, None])


def _holding(whole: Chances, said: Distributions, parts: CountChances, is_moved: NDArray[np.bool_]) -> Distributions:
    """One country's distributions, raised wherever a province's quantile would pass them."""
    chance, sizes = said.chance.copy(), said.sizes.copy()
    for row in np.flatnonzero(is_moved):
        if (is_part := (parts.keys["horizon"] == whole.keys["horizon"][int(row)]).to_numpy()).any():
            own = parts.said[is_part]
            chance[row] = max(chance[row], own.chance.max())
            beyond = chance[row] * (1 - LEVELS) / own.chance[:, None]
            theirs = np.where(beyond < 1, log_sizes_at(own, -logit(beyond.clip(_SUREST, 1 - _SUREST))), -np.inf)
            sizes[row] = np.maximum(sizes[row], theirs.max(axis=0))
    return Distributions.of(chance, sizes)


def _spread(keys: pl.DataFrame, values: Floats, onto: pl.DataFrame, default: float) -> Floats:
    """For each row of `onto`, the value of its country and horizon."""
    known = keys.select(*_OF_COUNTRY, value=pl.Series(values))
    return onto.join(known, _OF_COUNTRY, "left", maintain_order="left")["value"].fill_null(default).to_numpy()
