"""Shares a provisional toll that runs for months among those months.

UCDP's Candidate releases issue such a toll again each month, under one id and with a later last day. Filed under that
day, all its deaths would move to the newest month, and a war that is cooling would look to be at its peak. So each
issue counts for what it adds. It adds nothing to the months before its release, whose forecasts could not know it.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import accumulate
from typing import NamedTuple

import polars as pl

from tocsin.schemas.periods import month_of
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import month_number

_SHORTEST_DAYS = 28
"""A shorter event that crosses a month's end is filed under its last day, as in the yearly release."""


class _Issue(NamedTuple):
    end: date
    toll: int
    month: int
    """The month that it was news in: that of its last day, or of its release if it runs on beyond that."""


def spread_running_totals(
    events: pl.DataFrame,
    issues: pl.DataFrame,
    candidates: Collection[str],
    last_months: Mapping[str, int],
    ledger: Ledger,
) -> pl.DataFrame:
    """`events` with a row for each month in which a running total grew.

    `issues` holds every version of every event, oldest first. `candidates` are the files that are no yearly release,
    and `last_months` has the last month of each whose name gives one.
    """
    events = events.with_row_index("position")
    crossing = events.filter(
        pl.col("file").is_in(list(candidates)),
        pl.col("reason").is_null(),
        pl.col("deaths") > 0,
        month_number(pl.col("started")) < pl.col("month"),
    )
    histories: dict[str, dict[date, _Issue]] = {}
    versions = issues.filter(pl.col("event_id").is_in(crossing["event_id"].drop_nulls().to_list()))
    for event_id, end, toll, file in versions.select("event_id", "date", "deaths", "file").drop_nulls().iter_rows():
        history = histories.setdefault(event_id, {})
        month = history[end].month if end in history else month_of(end)
        history[end] = _Issue(end, toll, min(month, last_months.get(file, month)))
    shares = []
    for position, event_id, start, end in crossing.select("position", "event_id", "started", "date").iter_rows():
        history = histories.get(event_id, {})
        by_month = _by_month(start, sorted(issue for day, issue in history.items() if start <= day <= end))
        if any(day != end for day in by_month):
            shares += [(position, day, deaths) for day, deaths in by_month.items()]
    if not shares:
        return events.drop("position")
    parts = pl.DataFrame(shares, {"position": pl.UInt32, "day": pl.Date, "share": pl.Int64}, orient="row")
    spread = parts["position"].n_unique()
    ledger.note(
        f"Provisional tolls that run on from month to month were shared among those ({spread:,}, with "
        f"{parts['share'].sum():,} deaths). Each counts as an event in every month in which it grew."
    )
    ledger.rows_repeated += parts.height - spread
    day = pl.coalesce("day", "date")
    return (
        events.join(parts, on="position", how="left", maintain_order="left_right")
        .with_columns(date=day, known=day, month=month_number(day), deaths=pl.coalesce("share", "deaths"))
        .drop("position", "day", "share")
    )


def _by_month(start: date, issues: Sequence[_Issue]) -> dict[date, int]:
    """The deaths of each month that has any, under the last day that they reach."""
    months: dict[int, tuple[date, int]] = {}
    for day, deaths in _growth(start, issues):
        if deaths:
            months[month_of(day)] = day, deaths + months.get(month_of(day), (day, 0))[1]
    return dict(months.values())


def _growth(start: date, issues: Sequence[_Issue]) -> Iterator[tuple[date, int]]:
    """What each issue adds. A long one that runs on beyond its release's month leaves the days beyond their share."""
    # A toll that was revised down corrects the earlier ones.
    tolls = reversed(list(accumulate((issue.toll for issue in reversed(issues)), min)))
    since, so_far = start - timedelta(1), 0
    for issue, toll in zip(issues, tolls, strict=True):
        month_end = date((issue.month + 1) // 12, (issue.month + 1) % 12 + 1, 1) - timedelta(1)
        if since < month_end < issue.end and (issue.end - start).days >= _SHORTEST_DAYS:
            share = round((toll - so_far) * (month_end - since) / (issue.end - since))
            yield month_end, share
            so_far += share
        yield issue.end, toll - so_far
        since, so_far = issue.end, toll
