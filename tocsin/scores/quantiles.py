"""Scores of forecasts that are given as quantiles."""

import numpy as np
from numpy.typing import ArrayLike

from tocsin.schemas.errors import InputError
from tocsin.scores.pairs import Floats


def weighted_interval_score(forecast: ArrayLike, outcome: ArrayLike, levels: ArrayLike) -> float | None:
    """Twice the mean pinball loss of a row of quantiles, in the outcome's units. Lower is better.

    For a median and central ranges this is the score of Bracher, Ray, Gneiting and Reich (2021). Rows with a NaN are
    left out.

    >>> weighted_interval_score([[14, 20, 42]], [50], levels=[0.25, 0.5, 0.75])
    20.0
    """
    quantiles, outcomes = np.asarray(forecast, dtype=np.float64), np.asarray(outcome, dtype=np.float64)
    shares = checked_levels(levels)
    if outcomes.ndim != 1 or quantiles.shape != (len(outcomes), len(shares)):
        raise InputError(
            f"The forecast has the shape {quantiles.shape}, for {outcomes.size} outcomes and {len(shares)} levels. "
            "Give a row for each outcome and a column for each level."
        )
    losses = quantile_losses(quantiles, outcomes, shares).mean(axis=-1)
    return None if np.isnan(losses).all() else float(np.nanmean(losses))


def quantile_losses(quantiles: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """Twice the pinball loss of each quantile. The first axis is that of the outcomes, and the last that of levels."""
    errors = outcomes.reshape(-1, *[1] * (quantiles.ndim - 1)) - quantiles
    return np.asarray(2 * errors * (levels - (errors < 0)))


def checked_levels(levels: ArrayLike) -> Floats:
    shares = np.asarray(levels, dtype=np.float64)
    if shares.ndim != 1 or not len(shares) or not (np.diff(shares, prepend=0, append=1) > 0).all():
        raise InputError(f"The levels {shares.tolist()} must rise, between 0 and 1, as in [0.05, 0.5, 0.95].")
    return shares
