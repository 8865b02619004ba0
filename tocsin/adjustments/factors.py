"""What a factor does to a forecast."""

import numpy as np
import polars as pl
from scipy.special import logit

from tocsin.ensemble.counts.bending import log_sizes_at
from tocsin.forecasters.counts.forms import LEVELS, Distributions
from tocsin.scores.pairs import Floats


def factors_for(rows: pl.DataFrame, adjustments: pl.DataFrame, origin: int) -> Floats:
    """For each forecast row of one target, the product of the `adjustments` that are about its place and period.

    One that names no place is about every place in its country.
    """
    periods = origin + rows["horizon"].to_numpy()
    factors = np.ones(rows.height)
    for first, last, country, place, factor in adjustments.select("from", "until", "country", "place", "factor").rows():
        is_about = (rows["country"] == country if place is None else rows["place"] == place).to_numpy()
        factors[is_about & (periods >= (first or 0)) & (periods <= last)] *= factor
    return factors


def with_odds_times(chances: Floats, factors: Floats) -> Floats:
    """The chances whose odds are multiplied so.

    >>> with_odds_times(np.array([0.5, 0.2]), np.array([3, 0.25])).round(3).tolist()
    [0.75, 0.059]
    """
    return np.asarray(np.where(factors == 1, chances, chances * factors / (1 - chances + chances * factors)))


def with_totals_times(said: Distributions, factors: Floats) -> Distributions:
    """The distributions of totals that are multiplied so, and rounded. A total that falls under a half is none.

    >>> toll = Distributions.log_logistic([1.0], [300], [0.3])
    >>> with_totals_times(toll, np.array([0.1])).quantiles([0.5]).tolist()
    [[30.0]]
    """
    shift = np.log(factors)[:, None]
    # The least count that is still one when it is multiplied and rounded.
    least = np.ceil(np.round(0.5 / factors, 9))[:, None]
    left = np.where(least > 1, said.beyond(np.log(np.maximum(least, 1) - 0.5)), 1)
    sizes = log_sizes_at(said, -logit((left * (1 - LEVELS)).clip(1e-300, None)))
    # Sizes under 1 stand for a count of 1, and must grow as that would.
    sizes = np.where(shift > 0, np.maximum(sizes, np.minimum(sizes + shift, 0)), sizes)
    return Distributions.of(said.chance * left[:, 0], sizes + shift)
