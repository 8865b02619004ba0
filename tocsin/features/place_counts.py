"""Sparse counts and outcomes by place and period. Most places never have an event, and take no room."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.counts import covered_months, happened, period_totals, periods_with, require_counts, window_totals
from tocsin.features.panel import TARGET_PREFIX
from tocsin.features.unplaced_months import describe_unplaced_months, mostly_unplaced
from tocsin.places import Places
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.source_settings import Target
from tocsin.sources import SourceData

COUNTS = pl.Schema(
    {"period": pl.Int32, "country": pl.String, "place": pl.String, "variable": pl.String, "value": pl.Float64}
)


@dataclass(frozen=True, eq=False)
class PlaceRows:
    """The rows of a series below the country: one for each place that has a value of its own in some period, and
    then one for each country, which all its other places share."""

    places: Places
    grid: CountryPeriods
    active: NDArray[np.intp]
    """The positions of the places with a row of their own, in order."""

    @classmethod
    def of(cls, places: Places, grid: CountryPeriods, ids: pl.Series) -> "PlaceRows":
        return cls(places, grid, np.sort(places.rows_of(ids.drop_nulls().unique())))

    @cached_property
    def country_of_place(self) -> NDArray[np.intp]:
        return self.grid.rows_of(self.places.table["country"])

    @cached_property
    def of_place(self) -> NDArray[np.intp]:
        rows = len(self.active) + self.country_of_place
        rows[self.active] = np.arange(len(self.active))
        return rows

    @cached_property
    def country(self) -> NDArray[np.intp]:
        return np.concatenate([self.country_of_place[self.active], np.arange(self.grid.shape[0])])

    @cached_property
    def listed(self) -> NDArray[np.intp]:
        """The positions of the places that are forecast. The others still count as neighbours."""
        return np.flatnonzero(np.isin(self.places.countries, self.grid.chosen or self.grid.countries))

    def of_ids(self, ids: pl.Series) -> NDArray[np.intp]:
        return self.of_place[self.places.rows_of(ids)]

    def sparse(self, series: Series) -> pl.DataFrame:
        """`period`, `country`, `place` and `value`. A row without a place stands for each one of its country's that
        has no row. Where there is neither, the value is unknown."""
        shared = series[len(self.active) + self.country]
        differs = ~((series == shared) | (np.isnan(series) & np.isnan(shared)))
        has_places = np.isin(np.arange(self.grid.shape[0]), self.country_of_place)
        differs[len(self.active) :] = ~np.isnan(series[len(self.active) :]) & has_places[:, None]
        columns, rows = np.nonzero(differs.T)
        ids = self.places.table["place"].gather(self.active).extend_constant(None, self.grid.shape[0])
        return pl.DataFrame(
            {
                "period": self.grid.periods[columns],
                "country": pl.Series(self.grid.countries).gather(self.country[rows]),
                "place": ids.gather(rows),
                "value": pl.Series(series[rows, columns], nan_to_null=True),
            }
        )

    def dense(self, table: pl.DataFrame) -> Series:
        """The series that `sparse` was given."""
        # A period's values lie together, which is how decayed means go through them.
        series = np.asfortranarray(self.grid.series_of(table.filter(pl.col("place").is_null()), "value")[self.country])
        own = table.drop_nulls("place").filter(pl.col("period") <= self.grid.last)
        series[self.of_ids(own["place"]), own["period"].to_numpy() - self.grid.first] = own["value"].to_numpy()
        return series


def count_places(
    target: Target, places: Places, grid: CountryPeriods, data: SourceData, placed: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """`counts` and `outcomes`, as `PlaceRows.sparse` writes them, from the source's located rows with their `place`."""
    own = TARGET_PREFIX + target.name
    by_country, inside = covered_places(target, places, grid, data, placed)
    rows = PlaceRows.of(places, grid, inside["place"])
    covered = by_country[rows.country]
    series, placeless = {}, mostly_unplaced(target, placed)
    for variable in sorted({own, *inside["variable"].unique()}):
        flag = variable == own and target.is_flag
        # In order of size, so that a sum does not depend on the order of the rows.
        value = pl.col("value").max() if flag else pl.col("value").sort().sum()
        part = inside.filter(variable=variable).group_by("place", "month").agg(pl.col("span").max(), value)
        series[variable] = period_totals(part, rows.of_ids(part["place"]), covered, grid, flag)
        unknown = periods_with([*placeless, *data.summary.blank_months.get(variable, ())], grid)
        series[variable][unknown[rows.country]] = np.nan
    counts = pl.concat(rows.sparse(values).with_columns(variable=pl.lit(name)) for name, values in series.items())
    return {"counts": counts.select(COUNTS.names()), "outcomes": _outcomes(target, rows, series[own])}


def to_count(target: Target, grid: CountryPeriods) -> pl.Expr:
    """Chooses the located rows of the grid's months, and of the variables that features are made from."""
    months = pl.col("month").is_between(grid.first * grid.calendar.months, grid.calendar.last_month(grid.last))
    return months & pl.col("variable").is_in([TARGET_PREFIX + target.name, "events", "deaths"])


def covered_places(
    target: Target, places: Places, grid: CountryPeriods, data: SourceData, placed: pl.DataFrame
) -> tuple[NDArray[np.bool_], pl.DataFrame]:
    """By country and month, whether a place without a row had nothing; and the rows that count."""
    # The `owner` of a row's place may not be the `country` that the row is filed under.
    placed = placed.filter(to_count(target, grid)).join(places.table.select("place", owner="country"), "place")
    own = TARGET_PREFIX + target.name
    start, stated = grid.first * grid.calendar.months, covered_months(data, grid)
    # Where a table of totals has a country's month, it lists all its provinces that had any.
    totals = data.values.filter(pl.col("month").is_between(start, start + stated.shape[1] - 1), variable=own)
    for earlier in range(grid.calendar.months):
        longer = totals.filter(pl.col("span") > earlier, pl.col("month") - earlier >= start)
        stated[grid.rows_of(longer["country"]), longer["month"].to_numpy() - earlier - start] = True
    # A source covers a territory, or a state before its independence, once it files its events under a state.
    covered, is_state = stated.copy(), np.repeat(replace(grid, chosen=None).exists, grid.calendar.months, axis=1)
    abroad = placed.filter(pl.col("owner") != pl.col("country"))
    for state, owner, month in abroad.group_by("country", "owner").agg(pl.col("month").min()).iter_rows():
        row, since = grid.countries.index(owner), slice(month - start, None)
        covered[row, since] |= stated[grid.countries.index(state), since] & ~is_state[row, since]
    # Events that stray into a country which is not covered would be its only known months, and all of them violent.
    counts = covered[grid.rows_of(placed["owner"]), placed["month"].to_numpy() - start]
    return covered, placed.filter(pl.Series(counts) | (pl.col("owner") == pl.col("country")))


def _outcomes(target: Target, rows: PlaceRows, quantity: Series) -> pl.DataFrame:
    grid = rows.grid
    listed = np.isin(np.arange(len(quantity)), rows.of_place[rows.listed])
    names = [*rows.places.ids[rows.active], *grid.countries]
    require_counts(target, np.where(listed[:, None], quantity, np.nan), names, grid.first, grid.calendar)
    total = window_totals(target, quantity)
    if np.isnan(total[listed]).all():
        raise InputError(
            f'The target "{target.name}" is not known for any place and {target.window} whole {grid.calendar.unit}'
            f'{"s" * (target.window > 1)}. Check `countries`, [provinces] and the source "{target.source}".'
        )
    table = rows.sparse(total).filter(pl.col("country").is_in(grid.chosen or grid.countries))
    outcome = pl.Series(happened(target, table["value"].to_numpy()), nan_to_null=True).cast(pl.Int8)
    return table.select(
        "period", target=pl.lit(target.name), country="country", place="place", outcome=outcome, value="value"
    )


def unplaced(target: Target, placed: pl.DataFrame, listed: Places) -> pl.DataFrame:
    """By `country` and `reason`, the `events` and the target's `total` that count for a country and for no place."""
    missed = _of_listed(placed, listed).filter(pl.col("place").is_null())
    sums = {"events": "events", "total": TARGET_PREFIX + target.name}
    return (
        missed.group_by("country", "reason")
        .agg(**{name: pl.col("value").filter(pl.col("variable") == own).sort().sum() for name, own in sums.items()})
        .select(pl.lit(target.name).alias("target"), pl.all())
        .sort("country", "reason")
    )


def describe_unplaced(target: Target, placed: pl.DataFrame, listed: Places, missed: pl.DataFrame) -> list[str]:
    """A sentence with the share that has no place, if any. A target with nothing in any place is refused."""
    rows, unit = _of_listed(placed, listed), LEVELS[target.level].noun
    wholes = {"events": "events", "total": TARGET_PREFIX + target.name}
    whole = {name: float(rows.filter(variable=own)["value"].abs().sum()) for name, own in wholes.items()}
    measure = "events" if whole["events"] else "total"
    by_reason = missed.group_by("reason").agg(pl.col(measure).abs().sum()).filter(pl.col(measure) > 0)
    if by_reason.is_empty():
        return []
    ordered = by_reason.sort(measure, "reason", descending=[True, False])
    reasons = "; ".join(f"{reason}: {size:,.0f}" for reason, size in ordered.iter_rows())
    if not placed["place"].count():
        raise InputError(
            f'No row of the source "{target.source}" could be placed in a {unit} ({reasons}). Check its `latitude`, '
            f"`longitude` and `province` columns, and [provinces]. A cell or a site needs coordinates."
        )
    share = f"{float(by_reason[measure].sum()) / whole[measure]:.2%}"
    return [
        f'The target "{target.name}": {share} of the {"events" if measure == "events" else target.column} count for '
        f"their country but for no {unit} ({reasons}). `tocsin export unplaced` lists them by country.",
        *describe_unplaced_months(target, placed, rows, unit),
    ]


def _of_listed(placed: pl.DataFrame, listed: Places) -> pl.DataFrame:
    return placed.filter(pl.col("country").is_in(listed.table["country"].unique().implode()))
