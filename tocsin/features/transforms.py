"""Summaries of a series' past. Each value depends only on its own period and earlier ones."""

import numpy as np

from tocsin.features.country_periods import Series


def delayed(series: Series, periods: int) -> Series:
    """The series as seen `periods` later."""
    shifted = np.full_like(series, np.nan)
    shifted[:, periods:] = series[:, : max(series.shape[1] - periods, 0)]
    return shifted


def signed_log(series: Series) -> Series:
    """log(1 + x), mirrored for values below zero."""
    return np.asarray(np.sign(series) * np.log1p(np.abs(series)))


def decayed_sum(series: Series, half_life: float) -> Series:
    """The sum of the known values, each halved every `half_life` periods."""
    keep = 0.5 ** (1 / half_life)
    total = np.array(series.T, order="C")
    total[np.isnan(total)] = 0
    for period in range(1, len(total)):
        total[period] += keep * total[period - 1]
    return total.T


def decayed_mean(series: Series, half_life: float) -> Series:
    """The weighted mean of the known values; unknown once they have all but faded."""
    weight = decayed_sum(_known(series), half_life)
    return decayed_sum(series, half_life) / np.where(weight > 0.1, weight, np.nan)


def window_mean(series: Series, periods: int) -> Series:
    """The mean of the known values among the last `periods`."""
    filled, is_known = np.where(np.isnan(series), 0.0, series), _known(series)
    total, known, length = np.zeros_like(filled, dtype=float), np.zeros_like(is_known), series.shape[1]
    for lag in range(min(periods, length)):
        total[:, lag:] += filled[:, : length - lag]
        known[:, lag:] += is_known[:, : length - lag]
    return np.asarray(total / np.where(known > 0, known, np.nan))


def _known(series: Series) -> Series:
    """1 where a value is known. One row stands for all if they are alike, as thousands of cells usually are."""
    known = ~np.isnan(series)
    return (known[:1] if (known == known[:1]).all() else known).astype(float)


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


def log_odds(share: Series, slack: float) -> Series:
    """The log odds of a share, kept finite by `slack` at both ends."""
    return np.asarray(np.log((share + slack) / (1 - share + slack)))


def seasonal_excess(level: Series, ahead: int, per_year: int, years: int = 3) -> Series:
    """How far the time of year `ahead` periods on stood above the year around it, on average over past years."""
    year_mean, total = window_mean(level, per_year), np.zeros(level.shape)
    # A season is not exact to the month, so the months on either side count for half.
    sides = {-1: 0.25, 0: 0.5, 1: 0.25} if per_year == 12 else {0: 1.0}
    for year in range(1, years + 1):
        for side, weight in sides.items():
            if (lag := year * per_year - ahead + side) >= 0:
                excess = delayed(level, lag) - delayed(year_mean, max(lag - per_year // 2, 0))
                total += weight * np.nan_to_num(excess)
    return np.where(np.isnan(year_mean), np.nan, total / years)
