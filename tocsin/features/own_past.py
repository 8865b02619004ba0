"""A target's labels, and the features of its own past, for any set of places."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import expit

from tocsin.features.country_periods import Series
from tocsin.features.counts import happened, label_of, window_totals
from tocsin.features.panel import Group
from tocsin.features.transforms import (
    decayed_mean,
    decayed_sum,
    delayed,
    log_odds,
    periods_since,
    seasonal_excess,
    signed_log,
    window_mean,
)
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

Measures = Iterator[tuple[Group, str, Series]]
Around = Callable[[Series], tuple[Series, Series]]
"""The mean and the highest value among each place's neighbours."""
LONGEST_MEMORY_MONTHS = 120


def own_past(target: Target, quantity: Series, calendar: Calendar, around: Around | None = None) -> Measures:
    """The group, measure and values of each feature, one at a time, so that a caller may keep only some rows.

    `quantity` is the target's column, with a row a place and a column a period, delayed and not yet added up over the
    target's window. Without `around` there are no features of neighbours, and each row depends on itself alone.
    """
    total = window_totals(target, quantity)
    outcome, label = happened(target, total), label_of(target, total)
    for lag, measure in enumerate(last_year(calendar) if KINDS[target.kind].keeps_last_year else ["now"]):
        yield "label", measure, delayed(label, lag)
    yield "label", "rate_12m", window_mean(outcome, calendar.per_year)
    yield from _of_outcomes(outcome, calendar, around)
    if target.is_flag:
        return
    yield "history", "size_now", signed_log(total)
    if target.window > 1:
        yield "history", "size_latest", signed_log(quantity)
    yield from _of_size(quantity, calendar)
    if target.at_least is None:
        yield from _of_count(quantity, calendar, around)
    else:
        yield from _of_nearness(quantity, target.at_least, target.window, calendar)
    # A window of a year or more holds every season.
    if target.window < calendar.per_year:
        for ahead in range(1, calendar.per_year + 1):
            yield "season", f"ahead_{ahead}", seasonal_excess(signed_log(total), ahead, calendar.per_year)


def last_year(calendar: Calendar) -> list[str]:
    """The measures in the group `label` that hold a count's totals of the last 12 months, newest first."""
    return ["now", *(f"before_{lag}" for lag in range(1, calendar.per_year))]


def decayed_means(series: Series, calendar: Calendar, *half_lives: int) -> dict[str, Series]:
    """Decayed means, named by their half-lives in months."""
    return {f"mean_{months}m": decayed_mean(series, months / calendar.months) for months in half_lives}


def _of_outcomes(outcome: Series, calendar: Calendar, around: Around | None) -> Measures:
    longest = calendar.periods_in(LONGEST_MEMORY_MONTHS)
    yield "history", "now", outcome
    rates = decayed_means(outcome, calendar, 2, 6, 24, 72)
    for measure, series in rates.items():
        yield "history", measure, series
        yield "history", f"odds_{measure}", log_odds(series, 0.01)
    yield "history", "since_event", np.log1p(periods_since(outcome, longest))
    yield "history", "since_calm", np.log1p(periods_since(1 - outcome, longest))
    if around is not None:
        near, worst = around(rates["mean_6m"])
        yield "neighbours", "mean_6m", near
        yield "neighbours", "worst_6m", worst
        yield "neighbours", "second_ring_6m", around(near)[0]


def _of_size(quantity: Series, calendar: Calendar) -> Measures:
    """How large the totals have been, which 0/1 outcomes do not tell."""
    level = signed_log(quantity)
    means = decayed_means(level, calendar, 1, 3, 6, 12, 36)
    yield "history", "size_before", delayed(level, 1)
    for measure, series in means.items():
        yield "history", f"size_{measure}", series
    for measure, series in decayed_means(quantity, calendar, 3, 12, 60).items():
        yield "history", f"total_{measure}", signed_log(series)
    yield "history", "escalation", means["mean_3m"] - means["mean_12m"]
    square = decayed_means(level**2, calendar, 12)["mean_12m"]
    yield "history", "volatility", np.sqrt(np.maximum(square - means["mean_12m"] ** 2, 0))
    any_at_all = np.where(np.isnan(quantity), np.nan, quantity > 0)
    yield "history", "since_any", np.log1p(periods_since(any_at_all, calendar.periods_in(LONGEST_MEMORY_MONTHS)))
    yield "history", "any_mean_12m", decayed_means(any_at_all, calendar, 12)["mean_12m"]


def _of_nearness(quantity: Series, threshold: float, window: int, calendar: Calendar) -> Measures:
    """The rate of the event with near misses counted in part, which is steadier than that of its 0/1 outcomes."""
    for months in (1, 3, 9, 30):
        half_life = months / calendar.months
        if window == 1:
            rate = decayed_mean(_nearness(quantity, threshold), half_life)
        else:
            # Past windows overlap and turn late. The total that the recent pace would reach does not.
            rate = _nearness(window * decayed_mean(quantity, half_life), threshold)
        yield "history", f"near_mean_{months}m", log_odds(rate, 0.002)


def _nearness(total: Series, threshold: float) -> Series:
    return np.asarray(expit(1.5 * (signed_log(total) - signed_log(np.array(threshold)))))


def _of_count(quantity: Series, calendar: Calendar, around: Around | None) -> Measures:
    """How large a total is when there is any, and how much that varies."""
    level, unknown = signed_log(quantity), np.isnan(window_mean(quantity, calendar.per_year))
    for months in (2, 6, 24):
        half_life = months / calendar.months
        # The small constant lets the size fade, but only once the violence is long past.
        weight = decayed_sum(np.asarray(quantity > 0, dtype=float), half_life) + 0.02
        typical = decayed_sum(level, half_life) / weight
        yield "history", f"typical_{months}m", np.where(unknown, np.nan, typical)
        if months > 2:
            variance = np.maximum(decayed_sum(level**2, half_life) / weight - typical**2, 0)
            yield "history", f"scatter_{months}m", np.where(unknown, np.nan, np.sqrt(variance))
    steps = np.abs(level - delayed(level, 1))
    yield "history", "step_mean_6m", decayed_means(steps, calendar, 6)["mean_6m"]
    highest, lowest = level, level
    for lag in range(1, calendar.per_year):
        highest, lowest = np.fmax(highest, delayed(level, lag)), np.fmin(lowest, delayed(level, lag))
    yield "history", "highest_12m", highest
    yield "history", "lowest_12m", lowest
    if around is not None:
        near, worst = around(decayed_means(level, calendar, 3)["mean_3m"])
        yield "neighbours", "size_3m", near
        yield "neighbours", "worst_size_3m", worst
