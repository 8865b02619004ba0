"""Who is fighting, and the deadliest incidents. These are facts beside a forecast, and not among its drivers."""

import polars as pl

RECENT_MONTHS = 3
NEW_AFTER_MONTHS = 12
"""A pair is new if it had no event in the place for so long before the recent months."""
MOST_INCIDENTS = 3

_ABOUT = dict.fromkeys(("origin", "target", "country", "place"), pl.String)
_PAIR = dict.fromkeys(("actor1", "actor2"), pl.String)
ACTORS = pl.Schema(
    _ABOUT
    | _PAIR
    | dict.fromkeys(("events", "deaths", "deaths_before"), pl.Int64)
    | {"is_new": pl.Boolean, "events_before": pl.Int64, "source": pl.String}
)
INCIDENTS = pl.Schema(
    _ABOUT | {"date": pl.String, "location": pl.String} | _PAIR | {"deaths": pl.Int64, "source": pl.String}
)
_UNIT = ("country", "place")


def pairs_of(events: pl.DataFrame, last: int) -> pl.DataFrame:
    """The pairs with events in the three months to the month `last`, or in the three before, the deadliest first.

    `events` has a row for each event and place that it counts for, with `month`, `country`, `place`, both actors and
    `deaths`. A pair is the same whichever side a row names first.
    """
    behind, sides = last - pl.col("month"), ("actor1", "actor2")
    is_recent, is_before = behind < RECENT_MONTHS, behind.is_between(RECENT_MONTHS, 2 * RECENT_MONTHS - 1)
    named = events.filter(behind.is_between(0, RECENT_MONTHS + NEW_AFTER_MONTHS - 1), pl.coalesce(sides).is_not_null())

    def deaths(when: pl.Expr) -> pl.Expr:
        own = pl.col("deaths").filter(when)
        return pl.when((own.count() > 0) | ~when.any()).then(own.sum())

    first, second = (pl.col(side).fill_null("") for side in sides)
    pairs = (
        named.sort("month", *sides, nulls_last=True)
        .group_by(*_UNIT, low=pl.min_horizontal(first, second), high=pl.max_horizontal(first, second))
        .agg(
            pl.last(*sides),
            events=is_recent.sum().cast(pl.Int64),
            deaths=deaths(is_recent),
            deaths_before=deaths(is_before),
            is_new=is_recent.all(),
            events_before=is_before.sum().cast(pl.Int64),
        )
        .filter(pl.col("events") + pl.col("events_before") > 0)
    )
    sizes = (-pl.col(column) for column in ("deaths", "events", "deaths_before", "events_before"))
    return pairs.sort(*_UNIT, *sizes, "low", "high", nulls_last=True).drop("low", "high")


def deadliest(events: pl.DataFrame, last: int) -> pl.DataFrame:
    """Each place's deadliest events of the three months to `last`. One without a `date` may not be shown singly."""
    recent = events.filter(pl.col("month").is_between(last - RECENT_MONTHS + 1, last), pl.col("deaths") > 0)
    ordered = recent.drop_nulls("date").sort(*_UNIT, -pl.col("deaths"), "date", pl.all(), nulls_last=True)
    # A table that knows only months gives every event the same day, and one that lasted has no single day.
    has_day = pl.col("is_one_day") & (events["date"].dt.day().n_unique() > 1)
    month = pl.format("{}-{}", pl.col("month") // 12, (pl.col("month") % 12 + 1).cast(pl.String).str.zfill(2))
    day = pl.when(has_day).then(pl.col("date").dt.to_string("%Y-%m-%d")).otherwise(month)
    return ordered.filter(pl.int_range(pl.len()).over(_UNIT) < MOST_INCIDENTS).with_columns(date=day)
