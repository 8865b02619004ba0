"""Builds the panel from counts, labels and context."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import expit

from tocsin.features.context import context_series
from tocsin.features.counts import Counts, happened
from tocsin.features.grid import Grid, Series
from tocsin.features.panel import TARGET_PREFIX, Feature, Group, Panel
from tocsin.features.transforms import (
    damped,
    decayed_mean,
    delayed,
    log_odds,
    periods_since,
    seasonal_excess,
    share_of_world,
    window_mean,
)
from tocsin.schemas.config import Config
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData

Measures = Iterator[tuple[Group, str, Series]]
LONGEST_MEMORY_MONTHS = 120


def build_panel(config: Config, grid: Grid, counts: Counts, data: Mapping[str, SourceData]) -> Panel:
    keys = grid.keys(grid.listed, "origin")
    origins, columns = keys["origin"].to_numpy(), {}
    for feature, series in _features(config, grid, counts, data):
        column = series.T[grid.listed.T].astype(np.float32)
        known = np.flatnonzero(~np.isnan(column))
        columns[replace(feature, first_origin=int(origins[known[0]]) if len(known) else grid.last + 1)] = column
    features = tuple(sorted(columns, key=lambda feature: feature.name))
    values = np.column_stack([columns[feature] for feature in features])
    return Panel(origins, keys["country"].to_numpy().astype(np.str_), features, values)


def _features(
    config: Config, grid: Grid, counts: Counts, data: Mapping[str, SourceData]
) -> Iterator[tuple[Feature, Series]]:
    targets = {TARGET_PREFIX + target.name: target for target in config.targets}
    for column, name, variable in counts.variables.iter_rows():
        series = delayed(grid.spread(counts.counts, column), grid.calendar.periods_in(config.source(name).delay))
        if variable in targets:
            measures = _of_target(targets[variable], series, grid)
        else:
            measures = _of_events(share_of_world(series) if data[name].summary.use_shares else series, grid)
        for group, measure, values in measures:
            yield Feature(group, name, variable, measure), values
    for source in config.sources:
        if source.kind == "context":
            for variable, series in context_series(source, data[source.name].values, grid):
                yield Feature("context", source.name, variable, "now"), series


def _means(series: Series, grid: Grid, *half_lives: int) -> dict[str, Series]:
    """Decayed means, named by their half-lives in months."""
    return {f"mean_{months}m": decayed_mean(series, months / grid.calendar.months) for months in half_lives}


def _of_events(counts: Series, grid: Grid) -> Measures:
    level = damped(counts)
    means = _means(level, grid, 2, 6, 24)
    yield "events", "now", level
    for measure, series in means.items():
        yield "events", measure, series
    recent, usual = _means(damped(share_of_world(counts)), grid, 2, 24).values()
    yield "events", "surge", recent - usual
    yield "neighbours", "mean_6m", grid.around(means["mean_6m"])[0]


def _of_target(target: Target, quantity: Series, grid: Grid) -> Measures:
    outcome = happened(target, quantity)
    longest = grid.calendar.periods_in(LONGEST_MEMORY_MONTHS)
    yield "label", "now", outcome
    yield "label", "rate_12m", window_mean(outcome, grid.calendar.per_year)
    yield "history", "now", outcome
    rates = _means(outcome, grid, 2, 6, 24, 72)
    for measure, series in rates.items():
        yield "history", measure, series
        yield "history", f"odds_{measure}", log_odds(series, 0.01)
    yield "history", "since_event", np.log1p(periods_since(outcome, longest))
    yield "history", "since_calm", np.log1p(periods_since(1 - outcome, longest))
    near, worst = grid.around(rates["mean_6m"])
    yield "neighbours", "mean_6m", near
    yield "neighbours", "worst_6m", worst
    yield "neighbours", "second_ring_6m", grid.around(near)[0]
    if target.at_least is not None:
        yield from _of_size(quantity, grid)
        yield from _of_nearness(quantity, target.at_least, grid)
        for ahead in range(1, grid.calendar.per_year + 1):
            yield "season", f"ahead_{ahead}", seasonal_excess(damped(quantity), ahead, grid.calendar.per_year)


def _of_size(quantity: Series, grid: Grid) -> Measures:
    """How far above or below the threshold a country has been, which its 0/1 outcomes do not tell."""
    level = damped(quantity)
    means = _means(level, grid, 1, 3, 6, 12, 36)
    yield "history", "size_now", level
    yield "history", "size_before", delayed(level, 1)
    for measure, series in means.items():
        yield "history", f"size_{measure}", series
    for measure, series in _means(quantity, grid, 3, 12, 60).items():
        yield "history", f"total_{measure}", damped(series)
    yield "history", "escalation", means["mean_3m"] - means["mean_12m"]
    square = _means(level**2, grid, 12)["mean_12m"]
    yield "history", "volatility", np.sqrt(np.maximum(square - means["mean_12m"] ** 2, 0))
    any_at_all = np.where(np.isnan(quantity), np.nan, quantity > 0)
    yield "history", "since_any", np.log1p(periods_since(any_at_all, grid.calendar.periods_in(LONGEST_MEMORY_MONTHS)))
    yield "history", "any_mean_12m", _means(any_at_all, grid, 12)["mean_12m"]


def _of_nearness(quantity: Series, threshold: float, grid: Grid) -> Measures:
    """The rate of the event with near misses counted in part, which is steadier than that of its 0/1 outcomes."""
    nearness = expit(1.5 * (damped(quantity) - damped(np.array(threshold))))
    for measure, series in _means(nearness, grid, 1, 3, 9, 30).items():
        yield "history", f"near_{measure}", log_odds(series, 0.002)
