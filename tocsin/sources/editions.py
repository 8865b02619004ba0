"""Which edition of a source a forecast would have been made from. An edition is a source as it stood on some day."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple, Protocol

from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import DATE_FIELD, EDITION_KEY, Source, Target, is_url
from tocsin.sources.dated_tables import editions_in
from tocsin.sources.formats.ucdp_releases import (
    FIRST_CANDIDATE_MONTH,
    Release,
    candidates_ending_in,
    describe_releases,
)
from tocsin.sources.loading import is_known
from tocsin.sources.parsing.files import open_files, options_of
from tocsin.sources.parsing.ledger import Ledger

_PINNED = re.compile(r"(?P<folder>.*/)ged/ged\d{3}-csv\.zip")


class Edition(NamedTuple):
    """What to give `load_source`."""

    files: tuple[Path, ...]
    day: date | None = None
    """Only for a table that holds several editions."""


class Editions(Protocol):
    @property
    def limit(self) -> str:
        """A sentence on which origins have an edition, for a user who asked for others."""

    def days_with(self, month: int) -> list[date]:
        """The days on which an edition may have brought the whole of this month, oldest first."""

    def on(self, day: date) -> Edition | None:
        """None if the source could not be read on that day."""


@contextmanager
def editions_of(
    source: Source, files: Sequence[Path], targets: Sequence[Target], downloads: Path
) -> Iterator[Editions | None]:
    """None for a source that has no editions. `files` are today's, and a followed source fetches older ones."""
    if source.follow:
        from tocsin.sources.web.fetching import Fetcher
        from tocsin.sources.web.ucdp_site import UcdpSite

        with closing(Fetcher(source.token_env)) as fetcher:
            site = UcdpSite(source, downloads, fetcher)
            limit = "UCDP's monthly releases begin in 2018, so choose origins from then on."
            yield _UcdpEditions(site.day_out, site.files_on, _last_month(files), limit)
    elif EDITION_KEY in source.columns:
        tables = open_files(files, source, options_of(source), Ledger(), is_known)
        yield _TableEditions(tuple(files), editions_in(source, tables, targets))
    else:
        yield _named_releases(source, files)


def day_first_complete(editions: Editions, month: int, last_month_of: Callable[[Edition], int]) -> date | None:
    """None if no edition of that time exists. `last_month_of` reads an edition, and gives its last complete month."""
    for day in editions.days_with(month):
        if (edition := editions.on(day)) and last_month_of(edition) >= month:
            return day
    return None


def describe_new_releases(source: Source, before: Collection[str], now: Collection[str]) -> str | None:
    """A sentence, if a followed source has files that it lacked. Both lists are of the files' names."""
    new = [release for name in now if name not in before and (release := Release.named(name))]
    return f'The source "{source.name}" took from UCDP {describe_releases(new)}.' if source.follow and new else None


def advice_to_follow(source: Source) -> str | None:
    """What to change in a source that takes UCDP's new months, but neither their corrections nor a new year."""
    pinned = next((match for path in source.paths if is_url(path) and (match := _PINNED.fullmatch(path))), None)
    if pinned is None or source.columns or not any("candidateged/" in p and DATE_FIELD.search(p) for p in source.paths):
        return None
    return (
        f'The source "{source.name}" takes neither UCDP\'s corrections nor its next yearly release. To follow both, '
        f'replace its path and download_from with the two lines path = "{pinned["folder"]}" and follow = "ucdp". '
        "The track record carries on. This is said only once."
    )


@dataclass(frozen=True)
class _TableEditions:
    files: tuple[Path, ...]
    reach: Mapping[date, int]
    """By edition, oldest first, the last month that it has a row for."""

    @property
    def first_month(self) -> int:
        """The oldest edition has the months before this one only as they had been revised by then."""
        day, last = next(iter(self.reach.items()))
        return min(last, month_of(day) - 1)

    @property
    def limit(self) -> str:
        return f"Its first is of {min(self.reach)}, so choose origins from {Calendar().label(self.first_month)} on."

    def days_with(self, month: int) -> list[date]:
        return [day for day, last in self.reach.items() if last >= month >= self.first_month]

    def on(self, day: date) -> Edition | None:
        latest = max((published for published in self.reach if published <= day), default=None)
        return Edition(self.files, latest) if latest else None


@dataclass(frozen=True)
class _UcdpEditions:
    day_out: Callable[[Release], date | None]
    files_on: Callable[[date], Sequence[Path]]
    last_month: int
    limit: str

    def days_with(self, month: int) -> list[date]:
        """A month that never came by itself is first had with the corrections that cover it."""
        months = range(month, min(month // 12 * 12 + 11, self.last_month) + 1) if month >= FIRST_CANDIDATE_MONTH else ()
        for last in months:
            releases = [release for release in candidates_ending_in(last) if month in release.months]
            if days := list(filter(None, map(self.day_out, releases))):
                return [min(days)]
        return []

    def on(self, day: date) -> Edition | None:
        files = self.files_on(day)
        return Edition(tuple(files)) if files else None


def _named_releases(source: Source, files: Sequence[Path]) -> Editions | None:
    """UCDP's files that the user lists. One that was renamed could be of any day."""
    releases = {file: release for file in files if (release := Release.named(file.name))}
    if source.kind != "events" or source.columns or len(releases) < len(files):
        return None

    def day_out(release: Release) -> date | None:
        return release.usual_day if release in releases.values() else None

    def files_on(day: date) -> list[Path]:
        out = [file for file, release in releases.items() if release.usual_day <= day]
        # Without the yearly release of its time, a day's files would lack the history that was known.
        had_history = any(releases[file].is_yearly for file in out) or not any(r.is_yearly for r in releases.values())
        return out if had_history else []

    limit = (
        "An origin needs its month's Candidate file and the yearly release that was out then. Add those to path, or "
        'have them fetched with path = "https://ucdp.uu.se/downloads/" and follow = "ucdp".'
    )
    return _UcdpEditions(day_out, files_on, _last_month(files), limit)


def _last_month(files: Sequence[Path]) -> int:
    return max(release.months[-1] for file in files if (release := Release.named(file.name)))
