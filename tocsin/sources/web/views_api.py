"""Fetches runs from VIEWS's API, whose root lists them and whose `RUN/cm` gives one in pages.

A run is kept as one CSV file, and only once every page has come. It is never fetched again.
"""

import csv
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qsl, urlencode, urljoin, urlsplit

from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import Source
from tocsin.sources.data import Sighting
from tocsin.sources.formats import views
from tocsin.sources.web.downloads import Download, held_addresses
from tocsin.sources.web.fetching import Fetcher, FetchError, Validators
from tocsin.sources.web.sightings import Sightings, today
from tocsin.tables import ReadOptions

MOST_PAGES = 1000
MOST_FAILURES_IN_A_ROW = 3

_WATCHED_MONTHS = 24
_PATH_OF_RUN = re.compile(rf"(?P<root>.*)/(?P<run>{views.RUN.pattern})(?P<level>/cm(?:/\w+)*)?/?")


@dataclass(frozen=True)
class ViewsApi:
    source: Source
    downloads: Path
    fetcher: Fetcher
    warn: Callable[[str], None]

    def run(self, url: str) -> Path | None:
        """The file of the run at this address. None if it is no run's, or a CSV file yet to be fetched."""
        address = urlsplit(url)
        if (match := _PATH_OF_RUN.fullmatch(address.path)) is None:
            is_run = views.origin_of(address.path.rpartition("/")[2]) is not None
            return Download(url, self.downloads, ReadOptions()).held() if is_run else None
        path = f"{match['root']}/{match['run']}{match['level'] or '/cm'}"
        return self._file_of(match["run"], address._replace(path=path).geturl())

    def _file_of(self, run: str, url: str) -> Path:
        download = Download(url, self.downloads, ReadOptions(), name=f"{run}_cm.csv")
        return download.held() or download.refresh(_Pages(self.fetcher, self.warn), self.warn)

    def runs(self, url: str) -> list[Path] | None:
        """A file for each month that has a run, oldest first. None if this address lists no runs. Raises FetchError."""
        root = urlsplit(url)
        is_file = "." in root.path.rpartition("/")[2] or Download(url, self.downloads, ReadOptions()).held()
        if is_file or _PATH_OF_RUN.fullmatch(root.path):
            return None
        held = [
            run
            for address in held_addresses(self.downloads)
            if (match := views.RUN.search(address)) and _address_of(root, run := match[0]) == address
        ]
        try:
            listed = list(_run_names(_fetch_json(self.fetcher, url)))
            if not listed:
                raise FetchError("the server lists no runs", "unusable")
        except FetchError as error:
            if not held and error.kind == "unusable":
                return None
            if not held:
                raise
            self.warn(f"{url}: {error}. Using the {len(held):,} runs that were fetched before.")
            listed = []
        else:
            now = month_of(today())
            unlisted = set(range(now - _WATCHED_MONTHS, now)).difference(map(views.origin_of, listed))
            Sightings(self.downloads).note_absent(map(_name_of_month, unlisted))
        return self._one_for_each_month(root, held, listed)

    def _one_for_each_month(self, root: SplitResult, held: list[str], listed: list[str]) -> list[Path]:
        """A month's first run counts. A later try, or a new series' run for it, was not there at the time."""
        first = Calendar().first_of(self.source.download_from) if self.source.download_from else 0
        by_month: dict[int, list[str]] = {}
        for run in dict.fromkeys([*sorted(held), *sorted(listed)]):
            if (month := views.origin_of(run) or 0) >= first:
                by_month.setdefault(month, []).append(run)
        files: dict[int, Path] = {}
        failures: list[tuple[str, FetchError]] = []
        in_a_row = 0
        for month in sorted(by_month, reverse=True):
            for run in by_month[month]:
                if in_a_row >= MOST_FAILURES_IN_A_ROW and run not in held:
                    continue
                try:
                    files[month] = self._file_of(run, _address_of(root, run))
                    in_a_row = in_a_row if run in held else 0
                    break
                except FetchError as error:
                    failures.append((run, error))
                    in_a_row += error.kind == "passing"
        if not files and failures:
            run, failure = failures[0]
            raise FetchError(f"no run could be fetched whole ({run}: {failure})", failure.kind)
        if not files:
            raise FetchError(f"the server lists no run from {self.source.download_from} on", "passing")
        for run, failure in failures:
            self.warn(f"{root.geturl()}: the run {run} was left out until it can be fetched whole: {failure}.")
        if in_a_row >= MOST_FAILURES_IN_A_ROW:
            self.warn(f"{root.geturl()}: the server keeps failing, so earlier runs are left for next time.")
        return [files[month] for month in sorted(files)]


def runs_sighted(files: Iterable[Path], downloads: Path) -> dict[int, Sighting]:
    """By the month of each run among the files that was downloaded."""
    sightings, runs = Sightings(downloads), {views.origin_of(file.name): file for file in files}
    return {
        month: seen for month, file in runs.items() if month and (seen := sightings.of(_name_of_month(month), file))
    }


def _name_of_month(month: int) -> str:
    return f"VIEWS's run of {Calendar().label(month)}"


@dataclass(frozen=True)
class _Pages:
    """Stands in for a `Fetcher`, and gives all the pages of an address as one file."""

    fetcher: Fetcher
    warn: Callable[[str], None]

    def fetch(self, url: str, draft: Path, known: Validators, check: Callable[[], None]) -> Validators:
        rows = self._rows(url)
        with draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
            writer.writeheader()
            writer.writerows(rows)
        check()
        return Validators()

    def _rows(self, url: str) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        seen: set[str] = set()
        address, is_pointed_away = url, False
        for number in range(1, MOST_PAGES + 1):
            page = self._page(address, number)
            if (content := json.dumps(page["data"][:3])) in seen:
                raise FetchError(f"page {number} repeats an earlier one", "unusable")
            seen.add(content)
            rows += page["data"]
            following, pages = page.get("next_page"), page.get("page_count")
            if not page["data"] or (number >= pages if isinstance(pages, int) else not following):
                break
            query = _query_of_next(url, following)
            is_pointed_away |= query is None
            address = _with_query(url, query or {"page": str(number + 1)})
        else:
            raise FetchError(f"it has more than {MOST_PAGES:,} pages", "unusable")
        if isinstance(count := page.get("row_count"), int) and count != len(rows):
            raise FetchError(f"its pages hold {len(rows):,} rows, and should hold {count:,}", "unusable")
        if is_pointed_away:
            host = urlsplit(url).hostname
            self.warn(
                f"{host}: a next_page points to another address, and was not followed. Pages were taken by number."
            )
        return rows

    def _page(self, address: str, number: int) -> dict[str, Any]:
        try:
            page = _fetch_json(self.fetcher, address)
        except FetchError as error:
            # A run that has a first page exists, so a later one's absence must not pass for "not out yet".
            kind = "unusable" if error.kind == "absent" and number > 1 else error.kind
            raise FetchError(f"for page {number}, {error}", kind) from None
        rows = page.get("data") if isinstance(page, dict) else None
        if not isinstance(page, dict) or not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise FetchError(f"page {number} holds no rows under `data`", "unusable")
        return page


def _query_of_next(url: str, following: object) -> dict[str, str] | None:
    """Only the query of `next_page` is ever used, and only if the rest is the run's own address. Otherwise None."""
    if not following:
        return {}
    try:
        own, other = urlsplit(url), urlsplit(urljoin(url, str(following)))
        is_own = (own.hostname, own.port, own.path.rstrip("/")) == (other.hostname, other.port, other.path.rstrip("/"))
    except ValueError:
        return None
    return dict(parse_qsl(other.query)) if is_own else None


def _with_query(url: str, query: dict[str, str]) -> str:
    """The configured parameters stay as written. The server's are quoted, so they cannot name one of our secrets."""
    address = urlsplit(url)
    kept = [part for part in address.query.split("&") if part and not part.startswith("page=")]
    names = {part.partition("=")[0] for part in kept}
    added = urlencode({name: value for name, value in query.items() if name not in names})
    return address._replace(query="&".join([*kept, added])).geturl()


def _address_of(root: SplitResult, run: str) -> str:
    return root._replace(path=f"{root.path.rstrip('/')}/{run}/cm").geturl()


def _run_names(listing: object) -> Iterator[str]:
    """The layout of the list is not documented, so names are taken from anywhere under `runs`."""
    runs = listing.get("runs") if isinstance(listing, dict) else listing
    for text in re.findall(r'"([^"]+)"', json.dumps(runs)):
        if views.RUN.fullmatch(text):
            yield text


def _fetch_json(fetcher: Fetcher, url: str) -> object:
    answers: list[object] = []

    def parse() -> None:
        content = draft.read_bytes()
        try:
            answers.append(json.loads(content, parse_float=str))
        except (ValueError, RecursionError):
            if content.lstrip().startswith(b"{"):
                raise FetchError("the download was cut off", "passing") from None
            raise FetchError("the server sent something other than JSON", "unusable") from None

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "page")
        fetcher.fetch(url, draft, Validators(), parse)
    return answers[0] if answers else None
