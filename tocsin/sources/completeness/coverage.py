"""Which countries and months a source reports in full, so that silence is read as peace only there.

A month is judged on the rows up to its end, so that appending later rows leaves its coverage as it was.
"""

from bisect import bisect_left
from calendar import monthrange
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from statistics import median
from typing import Literal, NamedTuple

import polars as pl

from tocsin import countries
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import Source
from tocsin.sources.data import COVERAGE

Step = Literal["day", "week", "month"]

FEWEST_OF_WORLD = 20
"""Any month of the whole world has events in more countries than this. Files that name fewer are an extract."""

_USUAL_MONTHS = 12
_BROAD_COUNTRIES, _BROAD_EVENTS = 5, 30
_THIN_SHARE = 0.1
_DAILY_EVENTS = 300
_SPARE_DAYS = 3
_LONGEST_PEACE_MONTHS = 120
_SAME_AREA_SHARE = 0.8
_FEWEST_DAYS = 5
_UNLIKELY_SILENCE = 7
"""A silence in which this many events were due has a chance of 1 in 1,000."""
_WEEK, _USUAL_WEEKS, _BUSY_WEEK_EVENTS = timedelta(7), 12, 20
_FAR_MONTH = 10**6


@dataclass(frozen=True)
class Scope:
    """What one file speaks for."""

    area: Literal["world", "listed", "from_first_event"] = "world"
    months: range | None = None
    """The months that the file is about, if it may hold stragglers from others."""
    is_complete: bool = False
    """Whether the publisher vouches for all of `months`."""
    world_from: int | None = None
    """The month by which it has named enough countries to speak for the world. Until then it speaks for those."""
    step: Step = "day"
    """What a row is dated to. A week is dated by its last day."""


def scope_by_names(named: pl.DataFrame, fewest: int, months: range | None = None) -> Scope:
    """The world, from the `month` in which the rows have named `fewest` values of `country`."""
    entries = named.drop_nulls(["country", "month"]).group_by("country").agg(pl.min("month"))["month"].sort()
    return Scope("listed", months) if len(entries) < fewest else Scope("world", months, world_from=entries[fewest - 1])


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
    covers = "listed" if isinstance(source.covers, tuple) else source.covers
    world, local = {}, {}
    for name, part in files.items():
        opening = 0 if covers else scopes[name].world_from or 0
        if (covers or scopes[name].area) == "world" and (late := part.filter(pl.col("month") >= opening)).height:
            world[name] = late
        if name not in world or world[name].height < part.height:
            local[name] = part

    def months_of(parts: Mapping[str, pl.DataFrame]) -> set[int]:
        return _complete_months([(part, scopes[name]) for name, part in parts.items()], source) if parts else set()

    if isinstance(source.covers, tuple):
        stretches = runs(months_of(files))
        return _table([(country, *run) for country in _named_countries(source) for run in stretches])
    worldwide = months_of(world)
    if world and (earliest := min(world, key=lambda name: _first(world[name]))) in local:
        worldwide = {month for month in worldwide if month >= _first(world[earliest])}
    rows: list[tuple[str | None, int, int]] = [(None, *run) for run in runs(worldwide)]
    complete = cache(lambda names: months_of({name: local[name] for name in names}) - worldwide)
    firsts = {name: _first(part) for name, part in local.items()}
    for country, starts in _speakers(local).items():
        # A file that names the country only later must not bear on the months before.
        turns = sorted({0, *(start for name, start in starts.items() if start > firsts[name])})
        # Only the countries that were there from the first can be vouched for before it.
        is_founder = min(starts.values()) == min(firsts.values()) and all(
            (covers or scopes[name].area) != "from_first_event" for name in starts
        )
        entry = 0 if is_founder else min(starts.values())
        known: set[int] = set()
        for turn, following in pairwise([*turns, _FAR_MONTH]):
            names = tuple(name for name, start in starts.items() if start <= max(turn, firsts[name]))
            known |= {month for month in complete(names) if max(turn, entry) <= month < following}
        rows += [(country, *run) for run in runs(known)]
    return _table(rows)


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


def describe_lost(lost: Mapping[int | None, int], first: int, last: int) -> str:
    """The rows set aside that belong, or may belong, to the months from `first` to `last`. Empty if there are none."""
    inside = {month: rows for month, rows in lost.items() if month is None or first <= month <= last}
    if not (rows := sum(inside.values())):
        return ""
    months = [describe_months(month for month in inside if month is not None), "no known month" * (None in inside)]
    return f"{rows:,} {'row' if rows == 1 else 'rows'} set aside, from {' and '.join(filter(None, months))}"


def stated_months(source: Source) -> tuple[int | None, int | None]:
    """The first and last month that the user vouches for."""
    first = Calendar().first_of(source.covered_from) if source.covered_from else None
    return first, Calendar().last_of(source.complete_through) if source.complete_through else None


def _table(rows: Sequence[tuple[str | None, int, int]]) -> pl.DataFrame:
    return pl.DataFrame(rows, COVERAGE, orient="row").sort("country", "first_month")


def _first(activity: pl.DataFrame) -> int:
    return int(activity["month"].to_numpy().min())


def _named_countries(source: Source) -> list[str]:
    written = pl.Series(source.covers, dtype=pl.String)
    codes = countries.resolve(written, "iso3").fill_null(countries.resolve(written, "name"))
    for text in written.filter(codes.is_null()):
        nearest = suggest(text, countries.table()["name"].to_list())
        raise InputError(f'The source "{source.name}": covers names "{text}", an unknown country. {nearest}')
    return sorted(set(codes))


def _speakers(files: Mapping[str, pl.DataFrame]) -> dict[str, dict[str, int]]:
    """For each country, the month from which each file speaks for it: that in which the file first names it.

    A short update does not name the quiet countries of its area. It speaks for all the countries of an earlier file
    once those that it has named had most of that file's events before it.
    """
    speakers: dict[str, dict[str, int]] = {}
    totals = {name: part.group_by("country", "month").agg(pl.sum("events")).rows() for name, part in files.items()}
    entries: dict[str, dict[str, int]] = {}
    for name, cells in totals.items():
        entries[name] = {country: month for country, month, _ in sorted(cells, key=itemgetter(1), reverse=True)}
    firsts = {name: min(own.values()) for name, own in entries.items()}
    for name, own in entries.items():
        starts = dict(own)
        for other in (other for other in files if len(own) > 1 and firsts[other] < firsts[name]):
            before: Counter[str] = Counter()
            for country, month, events in totals[other]:
                if month < firsts[name]:
                    before[country] += events
            in_order = sorted(own, key=own.__getitem__)
            named = accumulate(before[country] for country in in_order)
            needed = _SAME_AREA_SHARE * before.total()
            enough = (own[in_order[i]] for i, events in enumerate(named) if i and events >= needed)
            if (since := next(enough, None)) is not None:
                starts |= {country: min(since, starts.get(country, since)) for country in before}
        for country, start in starts.items():
            speakers.setdefault(country, {})[name] = start
    return speakers


def _complete_months(files: Sequence[tuple[pl.DataFrame, Scope]], source: Source) -> set[int]:
    seen = _by_month(pl.concat([part for part, _ in files]))
    spans = [(months[0], months[-1]) for months in (part["month"].unique().sort() for part, _ in files)]
    spanned = {month for first, last in spans for month in range(first, last + 1)}
    for first, last in runs(spanned - set(seen)):
        if last - first >= _LONGEST_PEACE_MONTHS:  # More likely a mistyped year.
            spanned -= set(range(first, last + 1))
    steps = {scope.step for _, scope in files}
    edges = {month for span in spans for month in span} if steps == {"day"} else set()
    active = sorted(seen)

    def before(month: int) -> list[int]:
        return active[: bisect_left(active, month)][-_USUAL_MONTHS:]

    complete = set()
    for month in spanned:
        usual = _Month(*map(median, zip(*(seen[other] for other in before(month)), strict=True)))
        if not _falls_short(seen.get(month, _Month()), usual, month, is_edge=month in edges):
            complete.add(month)
    vouched = {month for _, scope in files if scope.is_complete for month in scope.months or ()}
    if "week" in steps:
        complete -= _lacking_weeks([part for part, scope in files if scope.step == "week"])
    for first, last in runs(complete | vouched) if steps == {"day"} else ():
        if first in seen and _starts_late(seen[first], first, [seen[other] for other in before(first)]):
            complete.discard(first)
        if last in seen and _ends_early(seen[last], [seen[other] for other in before(last) if other >= first]):
            complete.discard(last)
    return _as_stated(complete | vouched, active, source)


def _lacking_weeks(files: Sequence[pl.DataFrame]) -> set[int]:
    """The months in which a week ends that no file spans, or that is absent though weeks are never that quiet."""
    last_day = pl.date(pl.col("month") // 12, pl.col("month") % 12 + 1, "day").alias("end")
    weeks = [part.group_by(last_day).agg(pl.sum("events")).sort("end") for part in files]
    events = dict(pl.concat(weeks).group_by("end").sum().rows())
    spans = [(part["end"][0], part["end"][-1]) for part in weeks]
    lacking = set()
    earlier: list[float] = []
    end = min(events) - _WEEK
    while end <= max(events) + _WEEK:
        is_busy = bool(earlier) and min(earlier[-_USUAL_WEEKS:]) >= _BUSY_WEEK_EVENTS
        if end in events:
            earlier.append(events[end])
        elif is_busy or not any(first <= end <= last for first, last in spans):
            lacking.add(month_of(end))
        end += _WEEK
    return lacking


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
        month: _Month(events, named, days, (first or 1) - 1, _length(month) - (last or _length(month)))
        for month, events, named, days, first, last in months.iter_rows()
    }


def _falls_short(month: _Month, usual: _Month, number: int, is_edge: bool) -> bool:
    """Many countries never fall quiet at once, and daily reports never skip a week: files or rows are missing."""
    is_broad = usual.countries >= _BROAD_COUNTRIES and usual.events >= _BROAD_EVENTS
    if is_broad and month.events < _THIN_SHARE * usual.events:
        return True
    is_daily = usual.events >= _DAILY_EVENTS and usual.days >= 28
    return is_edge and is_daily and month.days < min(usual.days, _length(number)) - _SPARE_DAYS


def _starts_late(month: _Month, number: int, earlier: Sequence[_Month]) -> bool:
    """Whether the silence that opens a month is longer than in earlier months, and than chance explains."""
    # Events on very few days may be dated by convention, as to the 15th, so it is the days that are the evidence.
    evidence = month.events if month.days >= _FEWEST_DAYS or month.events >= _DAILY_EVENTS else month.days
    due = month.silent_start * evidence / (_length(number) - month.silent_start)
    return due > _UNLIKELY_SILENCE and all(month.silent_start > other.silent_start for other in earlier)


def _ends_early(month: _Month, earlier: Sequence[_Month]) -> bool:
    """The same for the silence that closes it. A forecast starts from this month, so a few days are enough."""
    daily_rate = max(1, median(other.events for other in earlier or [month])) / 30
    by_chance = min(_SPARE_DAYS, int(_UNLIKELY_SILENCE / daily_rate))
    return month.silent_end > max([by_chance, *(other.silent_end for other in earlier)])


def _length(month: int) -> int:
    return monthrange(month // 12, month % 12 + 1)[1]
