"""Builds the panel from counts, labels and context."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from tocsin.features.context import context_series
from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.counts import Counts
from tocsin.features.own_past import Measures, decayed_means, own_past
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.features.transforms import delayed, share_of_world, signed_log
from tocsin.schemas.config import Config
from tocsin.sources import SourceData


def build_panel(config: Config, grid: CountryPeriods, counts: Counts, data: Mapping[str, SourceData]) -> Panel:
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
    config: Config, grid: CountryPeriods, counts: Counts, data: Mapping[str, SourceData]
) -> Iterator[tuple[Feature, Series]]:
    targets = {TARGET_PREFIX + target.name: target for target in config.targets}
    for column, name, variable in counts.variables.iter_rows():
        series = delayed(grid.series_of(counts.counts, column), grid.calendar.periods_in(config.source(name).delay))
        if variable in targets:
            measures = own_past(targets[variable], series, grid.calendar, grid.around)
        else:
            measures = _of_events(share_of_world(series) if data[name].summary.use_shares else series, grid)
        for group, measure, values in measures:
            yield Feature(group, name, variable, measure), values
    for source in config.sources:
        if source.kind == "context":
            for variable, series in context_series(source, data[source.name].values, grid):
                yield Feature("context", source.name, variable, "now"), series


def _of_events(counts: Series, grid: CountryPeriods) -> Measures:
    level = signed_log(counts)
    means = decayed_means(level, grid.calendar, 2, 6, 24)
    yield "events", "now", level
    for measure, series in means.items():
        yield "events", measure, series
    recent, usual = decayed_means(signed_log(share_of_world(counts)), grid.calendar, 2, 24).values()
    yield "events", "surge", recent - usual
    yield "neighbours", "mean_6m", grid.around(means["mean_6m"])[0]
