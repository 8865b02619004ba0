"""Spreads a provisional toll that runs for months over those months.

UCDP's Candidate releases issue such a toll again each month, under one id and with a later last day. Filed under that
day, all its deaths would move to the newest month, and a war that is cooling would look to be at its peak.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import accumulate

import numpy as np
import polars as pl

from tocsin.schemas.periods import month_of
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import month_number

_SHORTEST_DAYS = 28
"""A shorter event that crosses a month's end is filed under its last day, as in the yearly release."""


def spread_running_totals(
    events: pl.DataFrame, issues: pl.DataFrame, provisional_from: Mapping[str, int | None], ledger: Ledger
) -> pl.DataFrame:
    """`events` with a row for each month in which a running total grew.

    `issues` holds every version of every event, oldest first. `provisional_from` has a key for each file that is no
    yearly release.
    """
    events = events.with_row_index("position")
    crossing = events.filter(
        pl.col("file").is_in(list(provisional_from)),
        pl.col("reason").is_null(),
        pl.col("deaths") > 0,
        month_number(pl.col("started")) < pl.col("month"),
    )
    tolls: dict[str, list[tuple[date, int]]] = {}
    versions = issues.filter(pl.col("event_id").is_in(crossing["event_id"].drop_nulls().to_list()))
    for event_id, day, deaths in versions.select("event_id", "date", "deaths").drop_nulls().iter_rows():
        tolls.setdefault(event_id, []).append((day, deaths))
    shares = []
    for event in crossing.iter_rows(named=True):
        start, end, since = event["started"], event["date"], provisional_from[event["file"]]
        earlier = sorted({day: toll for day, toll in tolls.get(event["event_id"], ()) if start <= day < end}.items())
        is_long = since is not None and event["month"] >= since and (end - start).days >= _SHORTEST_DAYS
        if earlier or is_long:
            shares += [(event["position"], *share) for share in _by_month(start, [*earlier, (end, event["deaths"])])]
    if not shares:
        return events.drop("position")
    parts = pl.DataFrame(shares, {"position": pl.UInt32, "day": pl.Date, "share": pl.Int64}, orient="row")
    spread = parts["position"].n_unique()
    ledger.note(
        f"Provisional tolls that run for a month or more were spread over their months ({spread:,}, with "
        f"{parts['share'].sum():,} deaths). Each counts as an event in every month in which it grew."
    )
    ledger.rows_repeated += parts.height - spread
    day = pl.coalesce("day", "date")
    return (
        events.join(parts, on="position", how="left", maintain_order="left_right")
        .with_columns(date=day, known=day, month=month_number(day), deaths=pl.coalesce("share", "deaths"))
        .drop("position", "day", "share")
    )


def _by_month(start: date, tolls: Sequence[tuple[date, int]]) -> Iterator[tuple[date, int]]:
    """The last day and the deaths of each month, with the toll growing evenly from each issue to the next."""
    end = tolls[-1][0]
    days = [start.toordinal() - 1, *(day.toordinal() for day, _ in tolls)]
    # A toll that was revised down corrects the earlier ones.
    deaths = [0, *reversed(list(accumulate((toll for _, toll in reversed(tolls)), min)))]
    so_far = 0
    for following in range(month_of(start) + 1, month_of(end) + 2):
        last_day = min(end, date(following // 12, following % 12 + 1, 1) - timedelta(1))
        total = round(float(np.interp(last_day.toordinal(), days, deaths)))
        if total > so_far:
            yield last_day, total - so_far
        so_far = total
