"""Where to draw the line: for a wanted number of activations, or from what acting costs and saves."""

from math import floor, log10

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tocsin.triggers.firing import Floats, Occasions, Positions

EARLIER_SHARE = 0.6
"""Of the origins, so many choose a line by default. The rest judge it."""
NEVER = 1.0
_LINES = 60
_DIGITS = 3
_SUREST = 1e-4


def first_judged(origins: list[int], per_year: int) -> int:
    """The default first origin of the later years: the start of a year, if that leaves a year on either side."""
    split = origins[min(round(EARLIER_SHARE * len(origins)), len(origins) - 1)]
    new_year = round(split / per_year) * per_year
    return new_year if origins[0] + per_year <= new_year <= origins[-1] + 1 - per_year else split


def line_for_rate(occasions: Occasions, a_year: float, per_year: int) -> float:
    """The threshold at which the rule fired `a_year` times a year."""
    wanted = a_year * len(occasions.origins) / per_year
    whole = max(floor(wanted), 1)
    higher, lower = occasions.line_for(whole), occasions.line_for(whole + 1)
    return _written(higher + (lower - higher) * max(wanted - whole, 0))


def line_for_costs(occasions: Occasions, cost_ratio: float) -> float:
    """The threshold with the greatest expected saving, where acting costs `cost_ratio` of the loss that a hit avoids.

    That ratio is itself the line for one calibrated horizon with no cool-down. But a hit may come at any of several
    horizons, and firing early spends the cool-down, so the lines are tried on the record. A few lucky hits would
    decide such a contest, so each activation counts with its fitted chance of a hit, not with its verdict.
    """
    settled = occasions.where(pl.col("is_settled"))
    lines = candidate_lines(settled)
    fired = [settled.fire(settled.chances >= line) for line in lines]
    hit_chances = _hit_chances(settled, np.concatenate(fired))
    savings = np.array([(hit_chances[rows] - cost_ratio).sum() for rows in fired])
    return float(lines[savings.argmax()]) if savings.max() > 0 else NEVER


def candidate_lines(occasions: Occasions) -> Floats:
    """Thresholds from the rarest firing to the commonest, evenly spaced in the logarithm of the rows over them."""
    falling = np.sort(occasions.chances[occasions.chances > 0])[::-1]
    if not len(falling):
        return np.array([NEVER])
    ranks = np.geomspace(1, len(falling), _LINES).astype(np.intp) - 1
    return np.unique([_written(chance) for chance in falling[ranks]])


def relative_value(occasions: Occasions, fired: Positions, cost_ratios: ArrayLike) -> Floats:
    """The share of a perfect forecast's saving that these activations get, beside always or never acting.

    Each activation costs the ratio, and each hit saves 1. Always acting and the perfect forecast keep the same
    cool-down. Without one, this is the relative economic value of Richardson (2000). Higher is better, and it is NaN
    where even a perfect forecast would gain nothing.
    """
    ratios = np.asarray(cost_ratios, dtype=np.float64)

    def saving(rows: Positions) -> Floats:
        return np.asarray(occasions.is_hit[rows].sum() - ratios * len(rows))

    always = occasions.fire(np.ones_like(occasions.is_hit))
    without_forecast = np.maximum(saving(always), 0)
    possible = saving(occasions.fire(occasions.is_hit)) - without_forecast
    return np.asarray((saving(fired) - without_forecast) / np.where(possible > 1e-9, possible, np.nan))


def _hit_chances(occasions: Occasions, tried: Positions) -> Floats:
    """A logistic regression of hits on the log odds of the chance, over the activations of all the lines tried."""
    from sklearn.linear_model import LogisticRegression

    rows, uses = np.unique(tried, return_counts=True)
    hits = occasions.is_hit[rows]
    if hits.all() or not hits.any():
        return np.full(len(occasions.chances), float(hits.any()))
    chances = occasions.chances.clip(_SUREST, 1 - _SUREST)
    log_odds = np.log(chances / (1 - chances))[:, None]
    fitted = LogisticRegression(C=100).fit(log_odds[rows], hits, sample_weight=uses)
    return np.asarray(fitted.predict_proba(log_odds)[:, 1])


def _written(threshold: float) -> float:
    """Short enough to agree on, and rounded down, so that the chance that set the line still reaches it."""
    threshold = max(threshold, 1e-6)
    digits = _DIGITS - 1 - floor(log10(threshold))
    return float(round(floor(threshold * 10**digits + 1e-9) / 10**digits, digits))
