"""Follows UCDP's downloads. The site has no list of them, but their names can be worked out from the calendar."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import month_of
from tocsin.schemas.source_settings import Source
from tocsin.sources.completeness.coverage import describe_months
from tocsin.sources.data import Sighting
from tocsin.sources.formats.ucdp_releases import (
    FIRST_CANDIDATE_MONTH,
    FIRST_YEARLY,
    Release,
    candidates_ending_in,
    describe_releases,
)
from tocsin.sources.parsing.files import options_of
from tocsin.sources.web.certificates import UNTRUSTED_REMEDY
from tocsin.sources.web.downloads import Download
from tocsin.sources.web.fetching import OVERDUE_MONTHS, Fetcher, FetchError, Validators, without_a_copy
from tocsin.sources.web.sightings import Sightings, today

_MOST_FAILURES_IN_A_ROW = 3


class UcdpSite:
    def __init__(self, source: Source, downloads: Path, fetcher: Fetcher) -> None:
        self._source = source
        self._downloads = downloads
        self._fetcher = _Watched(fetcher)
        self._sightings = Sightings(downloads)
        self._past: dict[Release, tuple[Path, date] | None] = {}

    def newest(self, warn: Callable[[str], None]) -> list[Path]:
        """Today's files. What cannot be fetched is left to the next run, if a yearly release is at hand."""
        day, failed, absent = today(), dict[Release, FetchError](), list[str]()

        def find(release: Release) -> Path | None:
            download, file = self._download(release), None
            try:
                file = download.refresh(self._fetcher, lambda _: None)
            except FetchError as error:
                if error.kind == "absent":
                    absent.append(download.url)
                    return None
                if release.is_yearly and release.is_due(day) and not self._holds_a_yearly(day):
                    raise without_a_copy(download.url, error, self._source) from None
            if (failure := self._fetcher.failures.get(download.url)) and (file or release.is_due(day)):
                failed[release] = failure
            return file

        files = _standing_on(day, find)
        self._sightings.note_absent(absent)
        if not files:
            raise InputError(
                f"{self._source.paths[0]}: the server has no yearly release, such as "
                f'{Release.yearly(day.year - 1).address}. Check the address of the source "{self._source.name}".'
            )
        if failed:
            warn(self._describe_failures(failed, files))
        lacking = set(range(next(iter(files)).months.stop, month_of(day) - OVERDUE_MONTHS + 1))
        if overdue := lacking.difference(*(release.months for release in (*files, *failed))):
            warn(
                f"{self._source.paths[0]}: UCDP has no file for {describe_months(overdue)}, so that counts as unknown. "
                "Each run looks again, and takes any later release that covers it."
            )
        return list(files.values())

    def day_out(self, release: Release) -> date | None:
        """None if there is no such release. An old one is fetched once; a failure is never taken for its absence."""
        if release not in self._past:
            download = self._download(release)
            try:
                file = download.held() or download.refresh(self._fetcher, lambda _: None)
                self._past[release] = file, _day_out(release, self._sightings.of(download.url, file))
            except FetchError as error:
                if error.kind == "passing" or (error.kind != "absent" and release.is_due(today())):
                    raise without_a_copy(download.url, error, self._source) from None
                self._past[release] = None
        return found[1] if (found := self._past[release]) else None

    def files_on(self, day: date) -> list[Path]:
        """Those that `newest` would have given on that day."""

        def find(release: Release) -> Path | None:
            # One that was not expected yet was there only if this project saw it.
            if release.usual_day > day and release not in self._past and not self._download(release).held():
                return None
            self.day_out(release)
            return found[0] if (found := self._past[release]) and found[1] <= day else None

        return list(_standing_on(day, find).values())

    def _download(self, release: Release) -> Download:
        return Download(self._source.paths[0] + release.address, self._downloads, options_of(self._source))

    def _holds_a_yearly(self, day: date) -> bool:
        return any(self._download(Release.yearly(year)).held() for year in range(day.year, FIRST_YEARLY - 1, -1))

    def _describe_failures(self, failed: dict[Release, FetchError], files: dict[Release, Path]) -> str:
        error = next(iter(failed.values()))
        sentences = [f"{self._source.paths[0]}: {error}."]
        if copies := failed.keys() & files.keys():
            sentences.append(f"Using the copies fetched before of {describe_releases(copies)}.")
        if lacking := [release for release in failed if release not in files and not _is_made_up_for(release, files)]:
            sentences.append(f"Going on without {describe_releases(lacking)}.")
        return " ".join([*sentences, *[UNTRUSTED_REMEDY] * (error.kind == "untrusted")])


def _day_out(release: Release, sighting: Sighting | None) -> date:
    """The usual day, unless the project had the file before it, or looked in vain after it."""
    usual = release.usual_day
    if sighting is None or (sighting.last_absent or date.min) < usual <= sighting.first_fetched:
        return usual
    fetched = sighting.first_fetched
    # The run that fetched a month soon after it came had this release too, and so must a replay of that run.
    return min(fetched, Release.monthly(month_of(fetched) - 1).usual_day) if release.is_yearly else fetched


def _is_made_up_for(release: Release, files: dict[Release, Path]) -> bool:
    """Whether a later release has made up for one that never came."""
    return any(set(release.months) <= set(other.months) for other in files)


def _standing_on(day: date, find: Callable[[Release], Path | None]) -> dict[Release, Path]:
    """The newest yearly release, and every Candidate release about later months. Without the first, nothing.

    Corrections do not make the monthly files idle: only those show how a running total grew.
    """
    for year in range(day.year, FIRST_YEARLY - 1, -1):
        if file := find(yearly := Release.yearly(year)):
            months = range(max(yearly.months.stop, FIRST_CANDIDATE_MONTH), month_of(day))
            later = {release: find(release) for month in months for release in candidates_ending_in(month)}
            return {yearly: file} | {release: path for release, path in later.items() if path}
    return {}


class _Watched:
    """Stands in for a `Fetcher`. It remembers what failed, and stops asking a server that keeps failing."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._in_a_row: list[FetchError] = []
        self.failures: dict[str, FetchError] = {}

    def fetch(self, url: str, draft: Path, known: Validators, check: Callable[[], None]) -> Validators | None:
        if len(self._in_a_row) >= _MOST_FAILURES_IN_A_ROW:
            raise self.failures.setdefault(url, self._in_a_row[-1])
        try:
            answer = self._fetcher.fetch(url, draft, known, check)
        except FetchError as error:
            self.failures[url] = error
            self._in_a_row = [*self._in_a_row, error] if error.kind == "passing" else []
            raise
        self._in_a_row = []
        return answer
