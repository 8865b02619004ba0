"""Builds the panel from counts, labels and context."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin import countries
from tocsin.features.context import context_series
from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.counts import Counts
from tocsin.features.own_past import Around, Measures, decayed_means, own_past
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.features.transforms import delayed, share_of_world, signed_log
from tocsin.schemas.config import Config
from tocsin.schemas.periods import Calendar
from tocsin.sources import SourceData, SourceSummary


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


def changed_features(
    config: Config,
    grid: CountryPeriods,
    counts: Counts,
    real: Counts,
    summaries: Mapping[str, SourceSummary],
    country: str,
) -> Panel:
    """One country's row at the last origin, with the features of only those counts that differ from the `real` ones."""
    now, borders = replace(grid, first=grid.last), countries.neighbours(grid.calendar.last_month(grid.last))
    near = {country, *(far for beside in borders.get(country, ()) for far in (beside, *borders.get(beside, ())))}
    rows = grid.rows_of(pl.Series(sorted(near)))

    def around(series: Series) -> tuple[Series, Series]:
        # What is measured around a country is never smoothed, so the last period is enough.
        last = now.blank()
        last[rows] = series[:, -1:]
        mean, highest = now.around(last)
        return np.nan_to_num(mean[rows]), np.nan_to_num(highest[rows])

    differs = [not counts.counts[column].equals(real.counts[column]) for column in counts.variables["column"]]
    changed, own = replace(counts, variables=counts.variables.filter(differs)), sorted(near).index(country)
    found = {f: series[own, -1] for f, series in _of_counts(config, grid, changed, summaries, rows, around)}
    return Panel(now.periods, np.array([country]), tuple(found), np.array([list(found.values())], dtype=np.float32))


def _features(
    config: Config, grid: CountryPeriods, counts: Counts, data: Mapping[str, SourceData]
) -> Iterator[tuple[Feature, Series]]:
    summaries = {name: source.summary for name, source in data.items()}
    yield from _of_counts(config, grid, counts, summaries, slice(None), grid.around)
    for source in config.sources:
        if source.kind == "context":
            for variable, series in context_series(source, data[source.name].values, grid):
                yield Feature("context", source.name, variable, "now"), series


def _of_counts(
    config: Config,
    grid: CountryPeriods,
    counts: Counts,
    summaries: Mapping[str, SourceSummary],
    rows: slice | NDArray[np.intp],
    around: Around,
) -> Iterator[tuple[Feature, Series]]:
    targets = {TARGET_PREFIX + target.name: target for target in config.targets}
    for column, name, variable in counts.variables.iter_rows():
        series = delayed(grid.series_of(counts.counts, column), grid.calendar.periods_in(config.source(name).delay))
        if variable in targets:
            measures = own_past(targets[variable], series[rows], grid.calendar, around)
        else:
            series = share_of_world(series) if summaries[name].use_shares else series
            measures = _of_events(series[rows], share_of_world(series)[rows], grid.calendar, around)
        for group, measure, values in measures:
            yield Feature(group, name, variable, measure), values


def _of_events(counts: Series, shares: Series, calendar: Calendar, around: Around) -> Measures:
    level = signed_log(counts)
    means = decayed_means(level, calendar, 2, 6, 24)
    yield "events", "now", level
    for measure, series in means.items():
        yield "events", measure, series
    recent, usual = decayed_means(signed_log(shares), calendar, 2, 24).values()
    yield "events", "surge", recent - usual
    yield "neighbours", "mean_6m", around(means["mean_6m"])[0]
