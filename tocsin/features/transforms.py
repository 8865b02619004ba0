"""Summaries of a series' past. Each value depends only on its own period and earlier ones."""

import numpy as np

from tocsin.features.grid import Series


def delayed(series: Series, periods: int) -> Series:
    """The series as seen `periods` later."""
    shifted = np.full_like(series, np.nan)
    shifted[:, periods:] = series[:, : max(series.shape[1] - periods, 0)]
    return shifted


def damped(series: Series) -> Series:
    """log(1 + x), mirrored for values below zero."""
    return np.asarray(np.sign(series) * np.log1p(np.abs(series)))


def decayed_sum(series: Series, half_life: float) -> Series:
    """The sum of the known values, each halved every `half_life` periods."""
    keep = 0.5 ** (1 / half_life)
    total = np.nan_to_num(series.T).copy()
    for period in range(1, len(total)):
        total[period] += keep * total[period - 1]
    return total.T


def decayed_mean(series: Series, half_life: float) -> Series:
    """The weighted mean of the known values; unknown once they have all but faded."""
    weight = decayed_sum((~np.isnan(series)).astype(float), half_life)
    return decayed_sum(series, half_life) / np.where(weight > 0.1, weight, np.nan)


def window_mean(series: Series, periods: int) -> Series:
    """The mean of the known values among the last `periods`."""
    total, known = np.zeros(series.shape), np.zeros(series.shape)
    for lag in range(periods):
        earlier = delayed(series, lag)
        total += np.nan_to_num(earlier)
        known += ~np.isnan(earlier)
    return total / np.where(known > 0, known, np.nan)


def periods_since(flags: Series, longest: int) -> Series:
    """Periods since the flag was last 1, up to `longest`, which also stands for never."""
    now = np.arange(flags.shape[1])
    last = np.maximum.accumulate(np.where(flags == 1, now, -longest), axis=1)
    observed = np.logical_or.accumulate(~np.isnan(flags), axis=1)
    return np.where(observed, np.minimum(now - last, longest), np.nan)


def share_of_world(series: Series) -> Series:
    """Parts per thousand of the period's total, which takes out growth in reporting."""
    world = np.cumsum(np.abs(np.nan_to_num(series)), axis=0)[-1]
    return np.asarray(1000 * series / np.where(world > 0, world, 1))
