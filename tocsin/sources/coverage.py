"""Which countries and months a source reports in full, so that silence is read as peace only there."""

from calendar import monthrange
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import Literal, NamedTuple

import polars as pl

from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source
from tocsin.sources.data import COVERAGE

FEWEST_OF_WORLD = 20
"""Any month of the whole world has events in more countries than this. Files that name fewer are an extract."""

_USUAL_MONTHS = 12
_BROAD_COUNTRIES, _BROAD_EVENTS = 5, 30
_THIN_SHARE = 0.1
_DAILY_EVENTS = 300
_SPARE_DAYS = 3
_LONGEST_PEACE_MONTHS = 120
_SAME_AREA_SHARE = 0.8


@dataclass(frozen=True)
class Scope:
    """What one file speaks for."""

    area: Literal["world", "listed", "from_first_event"] = "world"
    months: range | None = None
    """The months that the file is about, if it may hold stragglers from others."""
    is_complete: bool = False
    """Whether the publisher vouches for all of `months`."""


class _Month(NamedTuple):
    events: float = 0
    countries: float = 0
    days: float = 0
    silent_start: float = 0
    """Days before the month's first event."""
    silent_end: float = 0


def find_coverage(activity: pl.DataFrame, scopes: Mapping[str, Scope], source: Source) -> pl.DataFrame:
    """`activity` counts `events` by `file`, `country`, `month` and `day` of the month (null for monthly totals)."""
    files = {str(key[0]): part for key, part in activity.partition_by("file", as_dict=True).items()}
    for name, part in files.items():
        if (months := scopes[name].months) is not None:
            files[name] = part.filter(pl.col("month").is_between(months.start, months.stop - 1))
    files = {name: part for name, part in sorted(files.items()) if part.height}
    areas = {name: source.covers or scopes[name].area for name in files}

    def months_of(names: Sequence[str]) -> set[int]:
        return _complete_months([(files[name], scopes[name]) for name in names], source) if names else set()

    worldwide = months_of([name for name in files if areas[name] == "world"])
    rows: list[tuple[str | None, int, int]] = [(None, *run) for run in runs(worldwide)]
    local = {name: part for name, part in files.items() if areas[name] != "world"}
    for names, members in _countries_by_files(local).items():
        complete = months_of(names) - worldwide
        starts: dict[str, int] = {}
        if all(areas[name] == "from_first_event" for name in names):
            pooled = pl.concat([files[name] for name in names])
            starts = dict(pooled.group_by("country").agg(pl.col("month").min()).iter_rows())
        for country in members:
            rows += [(country, *run) for run in runs(m for m in complete if m >= starts.get(country, 0))]
    return pl.DataFrame(rows, COVERAGE, orient="row").sort("country", "first_month")


def is_covered(rows: pl.DataFrame, coverage: pl.DataFrame) -> pl.Series:
    """Whether each row's `country` and `month` lie inside the coverage."""
    cells = coverage.select("country", month=pl.int_ranges("first_month", pl.col("last_month") + 1, dtype=pl.Int32))
    cells = cells.explode("month")
    worldwide = cells.filter(pl.col("country").is_null())["month"]
    local = cells.drop_nulls().with_columns(covered=True)
    joined = rows.select("country", "month").join(local, on=("country", "month"), how="left", maintain_order="left")
    return joined["covered"].is_not_null() | joined["month"].is_in(worldwide.to_list())


def runs(months: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each unbroken stretch."""
    stretches = (list(group) for _, group in groupby(enumerate(sorted(months)), lambda pair: pair[1] - pair[0]))
    return [(stretch[0][1], stretch[-1][1]) for stretch in stretches]


def describe_months(months: Iterable[int]) -> str:
    label = Calendar().label
    spans = [label(first) if first == last else f"{label(first)} to {label(last)}" for first, last in runs(months)]
    return ", ".join(spans if len(spans) <= 6 else [*spans[:3], "...", *spans[-2:]])


def stated_months(source: Source) -> tuple[int | None, int | None]:
    """The first and last month that the user vouches for."""
    first = Calendar().first_of(source.covered_from) if source.covered_from else None
    return first, Calendar().last_of(source.complete_through) if source.complete_through else None


def _countries_by_files(files: Mapping[str, pl.DataFrame]) -> dict[tuple[str, ...], list[str]]:
    """Groups countries by the files that speak for them.

    A short update does not name the quiet countries of its area. It speaks for all the countries of another file
    if those that it does name had most of that file's events.
    """
    events = {name: dict(part.group_by("country").agg(pl.sum("events")).iter_rows()) for name, part in files.items()}
    months = {name: part["month"].n_unique() for name, part in files.items()}
    speakers: dict[str, list[str]] = {}
    for name, own in events.items():
        area = set(own)
        for other, counts in events.items():
            named = sum(count for country, count in counts.items() if country in own)
            if len(own) > 1 and months[name] < months[other] and named >= _SAME_AREA_SHARE * sum(counts.values()):
                area |= set(counts)
        for country in area:
            speakers.setdefault(country, []).append(name)
    groups: dict[tuple[str, ...], list[str]] = {}
    for country, names in sorted(speakers.items()):
        groups.setdefault(tuple(names), []).append(country)
    return groups


def _complete_months(files: Sequence[tuple[pl.DataFrame, Scope]], source: Source) -> set[int]:
    seen = _by_month(pl.concat([part for part, _ in files]))
    spans = [(months[0], months[-1]) for months in (part["month"].unique().sort() for part, _ in files)]
    spanned = {month for first, last in spans for month in range(first, last + 1)}
    for first, last in runs(spanned - set(seen)):
        if last - first >= _LONGEST_PEACE_MONTHS:  # More likely a mistyped year.
            spanned -= set(range(first, last + 1))
    edges = {month for span in spans for month in span}
    active = sorted(seen)
    complete = set()
    before = 0
    for month in sorted(spanned):
        while before < len(active) and active[before] < month:
            before += 1
        start = max(0, before - _USUAL_MONTHS)
        usual = _Month(*map(median, zip(*(seen[m] for m in active[start : start + _USUAL_MONTHS]), strict=True)))
        if not _falls_short(seen.get(month, _Month()), usual, month, is_edge=month in edges):
            complete.add(month)
    vouched = {month for _, scope in files if scope.is_complete for month in scope.months or ()}
    for first, last in runs(complete | vouched):
        others = [month for month in active if first <= month <= last]
        if first in seen and _is_cut(seen, first, others[1 : _USUAL_MONTHS + 1], "silent_start"):
            complete.discard(first)
        if last in seen and _is_cut(seen, last, others[-_USUAL_MONTHS - 1 : -1], "silent_end"):
            complete.discard(last)
    return _as_stated(complete | vouched, active, source)


def _as_stated(complete: set[int], active: Sequence[int], source: Source) -> set[int]:
    first, last = stated_months(source)
    if last is not None:
        complete = complete | set(range(max(complete, default=active[-1] - 1) + 1, last + 1))
    if first is not None:
        complete = complete | set(range(first, min(complete, default=active[0] + 1)))
    return {month for month in complete if (first or 0) <= month <= (month if last is None else last)}


def _by_month(activity: pl.DataFrame) -> dict[int, _Month]:
    day = pl.col("day")
    months = activity.group_by("month").agg(
        pl.sum("events"), pl.n_unique("country"), day.n_unique(), first=day.min(), last=day.max()
    )
    return {
        month: _Month(events, countries, days, (first or 1) - 1, _length(month) - (last or _length(month)))
        for month, events, countries, days, first, last in months.iter_rows()
    }


def _falls_short(month: _Month, usual: _Month, number: int, is_edge: bool) -> bool:
    """Many countries never fall quiet at once, and daily reports never skip a week: files or rows are missing."""
    is_broad = usual.countries >= _BROAD_COUNTRIES and usual.events >= _BROAD_EVENTS
    if is_broad and month.events < _THIN_SHARE * usual.events:
        return True
    is_daily = usual.events >= _DAILY_EVENTS and usual.days >= 28
    return is_edge and is_daily and month.days < min(usual.days, _length(number)) - _SPARE_DAYS


def _is_cut(seen: Mapping[int, _Month], month: int, others: Sequence[int], side: str) -> bool:
    """Whether the silence at one end of a month is longer than in the months beside it, and than chance explains."""
    daily_rate = median(seen[other].events for other in others or [month]) / 30
    # A silence in which 7 events were due has a chance of 1 in 1,000.
    by_chance = min(_SPARE_DAYS, int(7 / daily_rate))
    silence: float = getattr(seen[month], side)
    return silence > max([by_chance, *(float(getattr(seen[other], side)) for other in others)])


def _length(month: int) -> int:
    return monthrange(month // 12, month % 12 + 1)[1]
