"""Maps a source's events by point and period, and gives each site its outcomes."""

import numpy as np
import polars as pl

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.counts import happened, periods_with, require_counts, window_totals
from tocsin.features.event_map import POINTS, Areas, EventMap
from tocsin.features.panel import TARGET_PREFIX
from tocsin.features.place_counts import covered_places, to_count
from tocsin.features.unplaced_months import mostly_unplaced
from tocsin.places import natural_earth
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData


def map_events(target: Target, grid: CountryPeriods, data: SourceData, precise: pl.DataFrame) -> EventMap:
    """`precise` is what `precise_rows` makes of the source's located rows."""
    rows = precise.filter("is_point", to_count(target, grid))
    keys = [name for name in POINTS if name != "value"]
    # In order of size, so that a sum does not depend on the order of the rows.
    points = rows.with_columns(period=pl.col("month") // grid.calendar.months).group_by(keys)
    table = points.agg(pl.col("value").sort().sum()).cast(POINTS).sort(keys)
    covered, _ = covered_places(target, natural_earth(), grid, data, precise)
    whole = covered.reshape(*grid.shape, grid.calendar.months).all(axis=2)
    known, placeless = [], mostly_unplaced(target, precise)
    for variable in sorted({TARGET_PREFIX + target.name, *table["variable"].unique()}):
        blank = periods_with([*placeless, *data.summary.blank_months.get(variable, ())], grid)
        known.append(grid.keys(whole & ~blank, "period").with_columns(variable=pl.lit(variable)))
    return EventMap(target, grid, table, pl.concat(known))


def site_outcomes(events: EventMap, sites: Areas) -> pl.DataFrame:
    """A row for every site and known period. None stands for others, so a new site does not look like a revision."""
    target, grid, quantity = events.target, events.grid, events.inside(events.own, sites)
    require_counts(target, quantity, sites.ids.tolist(), grid.first, grid.calendar)
    total = window_totals(target, quantity)
    columns, rows = np.nonzero(~np.isnan(total).T)
    if not len(rows):
        raise InputError(
            f'The target "{target.name}" is not known for any site: the source "{target.source}" does not cover their '
            "countries. Check the sites' positions, and the source's `covers`."
        )
    values = total[rows, columns]
    return pl.DataFrame({"period": grid.periods[columns]}).with_columns(
        target=pl.lit(target.name),
        country=pl.Series(grid.countries).gather(sites.countries[rows]),
        place=pl.Series(sites.ids.tolist()).gather(rows),
        outcome=pl.Series(happened(target, values).astype(np.int8)),
        value=pl.Series(values),
    )
