"""The coverage of a source of events, with a warning for whatever was assumed or left unknown."""

from collections.abc import Iterator

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.coverage import (
    FEWEST_OF_WORLD,
    Scope,
    describe_months,
    find_coverage,
    is_covered,
    runs,
    stated_months,
)
from tocsin.sources.event_format import EventFormat

_BUSY_MONTH_EVENTS = 30
_LONG_SILENCE_MONTHS = 6


def event_coverage(reader: EventFormat, activity: pl.DataFrame) -> pl.DataFrame:
    named = dict(activity.group_by("file").agg(pl.n_unique("country")).iter_rows())
    in_all = activity["country"].n_unique()
    usual = Scope("listed" if max(named.values()) == 1 or in_all < reader.fewest_of_world else "world")
    if usual.area == "world" and in_all < FEWEST_OF_WORLD and not reader.source.covers:
        reader.ledger.warn(
            f"The files name only {in_all} countries, and every other is read as having no events. "
            'If it is unknown, set covers = "listed"; otherwise, covers = "world".'
        )
    coverage = find_coverage(activity, {name: reader.scopes.get(name, usual) for name in named}, reader.source)
    for doubt in _doubts(activity, coverage, reader.source):
        reader.ledger.warn(doubt)
    return coverage


def _doubts(activity: pl.DataFrame, coverage: pl.DataFrame, source: Source) -> Iterator[str]:
    first, last = stated_months(source)
    outside = activity.filter(~is_covered(activity, coverage), pl.col("month").is_between(first or 0, last or 10**6))
    if outside.height:
        yield (
            f"The files hold only part of {describe_months(outside['month'].unique())} ({outside['events'].sum():,} "
            "events), so that counts as unknown. If nothing is missing, set covered_from or complete_through."
        )
    months = {month for _, start, end in coverage.iter_rows() for month in range(start, end + 1)}
    if months and (gaps := set(range(min(months), max(months))) - months - set(outside["month"].unique())):
        yield f"No file covers {describe_months(gaps)}, so that counts as unknown."
    active = set(activity["month"].unique())
    for start, end in runs(months - active):
        if end - start >= _LONG_SILENCE_MONTHS - 1 and activity["events"].sum() >= _BUSY_MONTH_EVENTS * len(active):
            yield (
                f"The files have no event from {describe_months(range(start, end + 1))}, which is read as peace. "
                "Check for missing rows, or for a mistyped date on either side."
            )
