"""The coverage of a source of events, with a warning for whatever was assumed or left unknown."""

from collections.abc import Iterator, Mapping

import polars as pl

from tocsin import countries
from tocsin.sources.completeness.coverage import (
    FEWEST_OF_WORLD,
    Scope,
    describe_months,
    find_coverage,
    is_covered,
    runs,
    scope_by_names,
    stated_months,
)
from tocsin.sources.formats.event_format import EventFormat
from tocsin.sources.parsing.ledger import Ledger

_BUSY_MONTH_EVENTS = 30
_LONG_SILENCE_MONTHS = 6
_SPILL_DAYS = 15
_LONGEST_PROVISIONAL_MONTHS = 18
"""A year's January is confirmed in June of the next year, when the data reach 16 months beyond it."""
_STATE_COVERAGE = "If nothing is missing, set covered_from or complete_through."
_ADD_FILES = "It will count once the files hold the rest."


def event_coverage(reader: EventFormat, activity: pl.DataFrame) -> pl.DataFrame:
    usual = _usual_scope(activity, reader.fewest_of_world)
    scopes = {name: reader.scopes.get(name, usual) for name in activity["file"].unique()}
    coverage = find_coverage(activity, scopes, reader.source)
    if coverage["country"].has_nulls() and not reader.source.covers and not any(s.is_complete for s in scopes.values()):
        _doubt_the_world(activity["country"].unique(), reader.ledger)
    for doubt in _doubts(_without_spill(activity, scopes), coverage, reader):
        reader.ledger.warn(doubt)
    first = reader.provisional_from
    if first is not None and (coverage["last_month"] >= first + _LONGEST_PROVISIONAL_MONTHS).any():
        reader.ledger.warn(
            f"The months from {describe_months([first])} are still provisional, though the yearly release that "
            f"confirms {first // 12} was due in June {first // 12 + 1}. Look for it at ucdp.uu.se/downloads, and "
            + ("check that its address is still of the usual form." if reader.source.follow else "add it to the files.")
        )
    return coverage


def _usual_scope(activity: pl.DataFrame, fewest: int) -> Scope:
    """Files of one country each are extracts, however many there are."""
    entries = activity.group_by("file", "country").agg(pl.min("month")).sort("month")
    seconds = entries.filter(pl.int_range(pl.len()).over("file") == 1)["month"]
    scope = scope_by_names(entries, fewest)
    if seconds.is_empty() or scope.world_from is None:
        return Scope("listed")
    return Scope("world", world_from=max(scope.world_from, seconds[0]))


def _doubt_the_world(named: pl.Series, ledger: Ledger) -> None:
    regions = countries.table().filter(pl.col("country").is_in(named.to_list()))["region"].unique()
    if len(named) < FEWEST_OF_WORLD or len(regions) == 1:
        where = f", all in {regions[0]}" if len(regions) == 1 else ""
        ledger.warn(
            f"The files name only {len(named)} countries{where}, and every other is read as having no events. "
            'If it is unknown, set covers = "listed"; otherwise, covers = "world".'
        )


def _without_spill(activity: pl.DataFrame, scopes: Mapping[str, Scope]) -> pl.DataFrame:
    """A monthly release ordinarily runs a few days into the next month."""
    following = {name: scope.months.stop for name, scope in scopes.items() if scope.months and scope.step == "day"}
    if not following:
        return activity
    next_month = pl.col("file").replace_strict(following, default=None, return_dtype=pl.Int32)
    return activity.filter(pl.col("month").ne_missing(next_month) | (pl.col("day") > _SPILL_DAYS))


def _doubts(activity: pl.DataFrame, coverage: pl.DataFrame, reader: EventFormat) -> Iterator[str]:
    source = reader.source
    first, last = stated_months(source)
    outside = activity.filter(~is_covered(activity, coverage), pl.col("month").is_between(first or 0, last or 10**6))
    if isinstance(source.covers, tuple):
        outside = outside.filter(pl.col("country").is_in(coverage["country"].unique().to_list()))
    if outside.height:
        events = f"{outside['events'].sum():,} event{'s' * (outside['events'].sum() != 1)}"
        yield (
            f"The files hold only part of {describe_months(outside['month'].unique())} ({events}), so that counts "
            f"as unknown. {_ADD_FILES if reader.is_totals else _STATE_COVERAGE}"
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
