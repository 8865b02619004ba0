"""What happened, joined to the forecasts of it."""

from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from tocsin.schemas.periods import Calendar, month_of


def is_live(mode: str, created: date, period: str, calendar: Calendar) -> bool:
    """Whether a forecast for `period` came from a `run`, and not a backfill, before that period was over.

    >>> is_live("run", date(2021, 1, 20), "2021-01", Calendar())
    True
    """
    return mode == "run" and month_of(created) <= calendar.last_month(calendar.last_of(period))


def period_number(text: pl.Expr, calendar: Calendar) -> pl.Expr:
    """`Calendar.last_of` for a column of labels."""
    return text.str.head(4).cast(pl.Int32) * calendar.per_year + text.str.slice(5).cast(pl.Int32) - 1


def quiet_spells(
    outcomes: pl.DataFrame, series: Sequence[str], calendar: Calendar, periods: Collection[int] | None = None
) -> pl.DataFrame:
    """`period`, the `series` columns, and `quiet`: no event in the 12 months that end with the period.

    It is null where no event is known and some of those months are unknown.
    """
    offsets = pl.DataFrame({"offset": pl.int_range(calendar.per_year, dtype=pl.Int32, eager=True)})
    if periods is not None:
        first = min(periods, default=0) - calendar.per_year + 1
        outcomes = outcomes.filter(pl.col("period").is_between(first, max(periods, default=0)))
    known = outcomes.select("period", *series, "outcome").drop_nulls("outcome")
    remembered = known.join(offsets, how="cross").with_columns(pl.col("period") + pl.col("offset"))
    if periods is not None:
        remembered = remembered.filter(pl.col("period").is_in(list(periods)))
    quiet = pl.when(pl.col("outcome").max() == 1).then(False).when(pl.len() == calendar.per_year).then(True)
    return remembered.group_by("period", *series).agg(quiet=quiet)


def settle(forecasts: pl.DataFrame, values: pl.DataFrame, at_least: float, calendar: Calendar) -> pl.DataFrame:
    """Adds to one target's forecasts the `value` that came, the `outcome` that it makes, and `quiet` at the origin.

    `values` has `period`, `country`, `place` and `value`. A row without a place is its country's, or below the country
    stands for each place there that has no row. Each new column is null where it is unknown.
    """
    outcomes = values.with_columns(
        period=period_number(pl.col("period"), calendar), outcome=(pl.col("value") >= at_least).cast(pl.Int8)
    )
    origins = [calendar.last_of(label) for label in forecasts["origin"].unique()]
    start = period_number(pl.col("origin"), calendar)
    rows = forecasts.with_columns(start=start, end=(start + pl.col("horizon")).cast(pl.Int32))
    rows = rows.with_columns(value=pl.lit(None, pl.Float64), quiet=pl.lit(None, pl.Boolean))
    for series, own in (
        (["country", "place"], pl.col("place").is_not_null()),
        (["country"], pl.col("place").is_null()),
    ):
        if (known := outcomes.filter(own)).is_empty():
            continue
        came = known.select(*series, end="period", known_value="value")
        before = quiet_spells(known, series, calendar, origins).select(*series, start="period", was="quiet")
        rows = (
            rows.join(came, [*series, "end"], "left", maintain_order="left")
            .join(before, [*series, "start"], "left", maintain_order="left")
            .with_columns(value=pl.coalesce("value", "known_value"), quiet=pl.coalesce("quiet", "was"))
            .drop("known_value", "was")
        )
    return rows.drop("start", "end").with_columns(outcome=(pl.col("value") >= at_least).cast(pl.Int8))
