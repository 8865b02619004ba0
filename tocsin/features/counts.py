"""Country-period counts and labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.country_periods import CountryPeriods, Series
from tocsin.features.panel import TARGET_PREFIX
from tocsin.features.transforms import delayed
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import KINDS, LARGEST_COUNT
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources import SourceData
from tocsin.sources.data import Cell

_VARIABLES = {"column": pl.String, "source": pl.String, "variable": pl.String}


@dataclass(frozen=True)
class Counts:
    """Values under the period that they describe, before any delay."""

    counts: pl.DataFrame
    """`period`, `country`, and a column for each row of `variables`. Null is unknown."""
    variables: pl.DataFrame
    """`column`, `source`, `variable`."""
    outcomes: pl.DataFrame
    """`period`, `target`, `country`, `outcome`, and the `value` that decided it; known outcomes only.

    For a count, `value` is the total and `outcome` says whether it is above zero.
    """


def count_periods(config: Config, grid: CountryPeriods, data: Mapping[str, SourceData]) -> Counts:
    series: dict[tuple[str, str], Series] = {}
    for source in config.sources:
        if source.kind in ("events", "counts", "labels"):
            totals = country_totals(source, data[source.name], grid, config.targets_of(source))
            series |= {(source.name, variable): values for variable, values in totals.items()}
    columns = {f"series_{index}": key for index, key in enumerate(sorted(series))}
    values = [pl.Series(column, series[key].T[grid.exists.T], nan_to_null=True) for column, key in columns.items()]
    outcomes = [
        _outcomes(target, series[target.source, TARGET_PREFIX + target.name], grid) for target in config.targets
    ]
    return Counts(
        counts=grid.keys(grid.exists, "period").with_columns(values),
        variables=pl.DataFrame([(column, *key) for column, key in columns.items()], _VARIABLES, orient="row"),
        outcomes=pl.concat(outcomes).sort("period", "target", "country"),
    )


def covered_months(data: SourceData, grid: CountryPeriods) -> NDArray[np.bool_]:
    """For each country and month of the grid, whether an absent value is zero."""
    start = grid.first * grid.calendar.months
    covered = np.zeros((grid.shape[0], grid.shape[1] * grid.calendar.months), dtype=bool)
    for country, first, last in data.coverage.select("country", "first_month", "last_month").iter_rows():
        who = slice(None) if country is None else grid.countries.index(country)
        covered[who, max(first - start, 0) : max(last - start + 1, 0)] = True
    return covered


def periods_with(cells: Sequence[Cell], grid: CountryPeriods) -> NDArray[np.bool_]:
    """For each country and period of the grid, whether one of the cells lies in it."""
    marked = np.zeros(grid.shape, dtype=bool)
    for country, month in cells:
        if grid.first <= (period := grid.calendar.containing(month)) <= grid.last:
            marked[slice(None) if country is None else grid.countries.index(country), period - grid.first] = True
    return marked


def period_totals(
    values: pl.DataFrame, rows: NDArray[np.intp], covered: NDArray[np.bool_], grid: CountryPeriods, flag: bool
) -> Series:
    """One variable's `month`, `span` and `value`, put in the given rows and added up by period."""
    length = grid.calendar.months
    months = values["month"].to_numpy() - grid.first * length
    monthly = np.where(covered, 0.0, np.nan)
    for earlier in range(1, length):
        longer = values["span"].to_numpy() > earlier
        monthly[rows[longer], months[longer] - earlier] = 0
    monthly[rows, months] = values["value"].to_numpy()
    by_period = monthly.reshape(len(covered), grid.shape[1], length)
    return np.asarray(by_period.max(axis=2) if flag else by_period.sum(axis=2))


def country_totals(
    source: Source, data: SourceData, grid: CountryPeriods, targets: tuple[Target, ...]
) -> dict[str, Series]:
    length = grid.calendar.months
    if (data.values["span"] > length).any():
        raise InputError(
            f'The source "{source.name}" has values that span more than a {grid.calendar.unit}. '
            'Set period = "quarter" for quarterly data, or kind = "context" for yearly data.'
        )
    start, covered = grid.first * length, covered_months(data, grid)
    inside = data.values.filter(pl.col("month").is_between(start, grid.calendar.last_month(grid.last)))
    parts = {str(key[0]): part for key, part in inside.partition_by("variable", as_dict=True).items()}
    wanted = {TARGET_PREFIX + target.name for target in targets}
    flags = {TARGET_PREFIX + target.name for target in targets if target.is_flag}
    totals = {}
    # Other labels stay out: one may be a hidden target under another name.
    measured = {variable for variable in parts if not variable.startswith(TARGET_PREFIX)}
    for variable in sorted(wanted if source.kind == "labels" else wanted | measured):
        part = parts.get(variable, inside.clear())
        total = period_totals(part, grid.rows_of(part["country"]), covered, grid, variable in flags)
        total[periods_with(data.summary.blank_months.get(variable, ()), grid)] = np.nan
        if variable not in wanted:
            # A kind of event that first occurs later must not show in earlier periods, even as zeros.
            total[:, ~np.logical_or.accumulate((np.nan_to_num(total) != 0).any(axis=0))] = np.nan
        totals[variable] = total
    return totals


def window_totals(target: Target, quantity: Series) -> Series:
    """What the target asks about: the total of the `window` periods that end with each one, if all are known.

    A count is rounded to a whole number, since a source may share a week's total out between two months.
    """
    total = quantity
    for lag in range(1, target.window):
        total = (np.maximum if target.is_flag else np.add)(total, delayed(quantity, lag))
    return np.floor(total + 0.5) if KINDS[target.kind].whole_numbers else total


def happened(target: Target, quantity: Series) -> Series:
    """1 where the target's event occurred, 0 where it did not, NaN where that is unknown. For a count: any at all."""
    return np.where(np.isnan(quantity), np.nan, quantity >= (1 if target.at_least is None else target.at_least))


def label_of(target: Target, total: Series) -> Series:
    """What its forecasts are scored against."""
    return {"outcome": happened(target, total), "value": total}[KINDS[target.kind].settled_by]


def require_counts(target: Target, quantity: Series, units: Sequence[str], first: int, calendar: Calendar) -> None:
    """Refuse a count's column if it counts nothing. `quantity` has a row a unit, and starts at the period `first`."""
    if not KINDS[target.kind].whole_numbers:
        return
    fractions = (quantity > 0) & (quantity < 1)
    faults = {
        "A count cannot be negative. If that is a code for unknown, leave the cell empty": quantity < 0,
        "No value is above 1, so these look like shares. Use a column of whole counts": (
            fractions & ~(quantity > 1).any()
        ),
        f"A count can be at most {LARGEST_COUNT:,}. Correct it, or count in thousands": quantity > LARGEST_COUNT,
    }
    for fault, cells in faults.items():
        if cells.any():
            period, row = np.argwhere(cells.T)[0]
            raise InputError(
                f'The target "{target.name}" is a count, but "{target.column}" in the source "{target.source}" is '
                f"{quantity[row, period]:g} for {units[row]} in {calendar.label(first + int(period))}. {fault}."
            )


def _outcomes(target: Target, quantity: Series, grid: CountryPeriods) -> pl.DataFrame:
    require_counts(target, np.where(grid.listed, quantity, np.nan), grid.countries, grid.first, grid.calendar)
    by_period, quantity = quantity, window_totals(target, quantity)
    known = grid.listed & ~np.isnan(quantity)
    if not known.any() and (grid.listed & ~np.isnan(by_period)).any():
        raise InputError(
            f'The target "{target.name}" has window = {target.window}, but the source "{target.source}" has no '
            f"{target.window} {grid.calendar.unit}s in a row for any country. Add data, or shorten the window."
        )
    if not known.any():
        raise InputError(
            f'The target "{target.name}" is not known for any country and whole {grid.calendar.unit}. '
            f'Check `countries`, and the rows of the source "{target.source}".'
        )
    outcome = pl.Series(happened(target, quantity).T[known.T].astype(np.int8))
    return grid.keys(known, "period").select(
        "period", target=pl.lit(target.name), country="country", outcome=outcome, value=pl.Series(quantity.T[known.T])
    )
