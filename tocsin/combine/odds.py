"""Log odds, and pools of them."""

import numpy as np
from scipy.special import expit

from tocsin.combine.inputs import Floats, Mask

# No learned forecast is nearer than this to 0 or 1.
LEAST_CHANCE = 1e-6
# People round to whole percents, so their "0" means about this.
HIGHEST_FLOOR = 0.01


def certainty_floor(forecasts: Floats) -> float:
    """How near to 0 and 1 this panel's forecasts are taken at their word.

    It is 0.01, unless more than a fiftieth of the forecasts make finer distinctions, as models of rare events do.
    """
    sample = forecasts[:: max(1, forecasts.size // 20_000)].ravel()
    margins = np.minimum(sample, 1 - sample)
    margins = margins[margins > 0]
    if not len(margins):
        return HIGHEST_FLOOR
    return float(np.clip(np.quantile(margins, 0.02, method="lower") / 2, LEAST_CHANCE, HIGHEST_FLOOR))


def log_odds(chances: Floats, floor: float = LEAST_CHANCE) -> Floats:
    odds = np.clip(chances, floor, 1 - floor)
    odds /= 1 - odds
    return np.log(odds, out=odds)


def chance_of(logits: Floats) -> Floats:
    return np.asarray(np.clip(expit(logits), LEAST_CHANCE, 1 - LEAST_CHANCE))


def link(chances: Floats, floor: float) -> Floats:
    """Boosting's point forecasts, ½ ln(q / (1 − q)). No forecast counts as q = ½, which gives 0."""
    points = log_odds(chances, floor)
    points[np.isnan(points)] = 0
    points /= 2
    return points


def inverse_link(points: Floats) -> Floats:
    return chance_of(2 * points)


def row_means(values: Floats) -> Floats:
    """The mean of each row's values that are not NaN; 0 where there are none."""
    missing = np.isnan(values)
    if not missing.any():
        return np.asarray(np.einsum("ij->i", values) / values.shape[1])
    return np.asarray(np.where(missing, 0.0, values).sum(axis=1) / np.maximum((~missing).sum(axis=1), 1))


def row_medians(values: Floats) -> Floats:
    """The median of each row's values that are not NaN. Many times as fast as `nanmedian`."""
    ordered, rows = np.sort(values, axis=1), np.arange(len(values))
    missing = np.isnan(values)
    count = values.shape[1] - (np.count_nonzero(missing, axis=1) if missing.any() else 0)
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)


def pool_shares(present: Mask) -> Floats:
    """Each forecaster's mean weight in an equal pool of those present. Equal, if there are no rows to tell by."""
    if present.all():
        return np.full(present.shape[1], 1 / present.shape[1])
    return np.asarray(np.einsum("i,ij->j", 1 / np.maximum(present.sum(axis=1), 1), present) / len(present))


def padded(learned: Floats, forecasters: int, fill: float = 0.0) -> Floats:
    """One learned value a forecaster, with `fill` for those who joined after the fit."""
    return np.concatenate([learned, np.full(forecasters - len(learned), fill)])
