"""Brings the files that a source names by URL up to date, one month after another where the URL has a month in it."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import DATE_FIELD, Source
from tocsin.sources.completeness.coverage import describe_months
from tocsin.sources.parsing.files import options_of
from tocsin.sources.web.certificates import UNTRUSTED_REMEDY
from tocsin.sources.web.downloads import Download
from tocsin.sources.web.fetching import MOVED_REMEDY, OVERDUE_MONTHS, Fetcher, FetchError, has_token, without_a_copy
from tocsin.sources.web.sightings import today
from tocsin.sources.web.ucdp_site import UcdpSite
from tocsin.sources.web.views_api import ViewsApi


def fetch_addresses(
    urls: list[str], source: Source, downloads: Path, warn: Callable[[str], None]
) -> dict[str, list[Path]]:
    """The local files of each address."""
    fixed = [url for url in urls if source.kind != "forecasts" and not has_token(url, source)]
    with closing(Fetcher(source.token_env, sure_of=fixed)) as fetcher:
        if source.follow:
            return {urls[0]: UcdpSite(source, downloads, fetcher).newest(warn)}
        api = ViewsApi(source, downloads, fetcher, warn) if source.kind == "forecasts" else None

        def refresh(url: str) -> Path:
            return (api and api.run(url)) or Download(url, downloads, options_of(source)).refresh(fetcher, warn)

        def files_at(url: str) -> list[Path]:
            return (api and api.runs(url)) or [refresh(url)]

        return {
            url: _monthly(url, source, refresh, warn) if DATE_FIELD.search(url) else _required(url, source, files_at)
            for url in urls
        }


def _required(url: str, source: Source, files_at: Callable[[str], list[Path]]) -> list[Path]:
    try:
        return files_at(url)
    except FetchError as error:
        raise without_a_copy(url, error, source) from None


def _monthly(template: str, source: Source, refresh: Callable[[str], Path], warn: Callable[[str], None]) -> list[Path]:
    """A month that is not out yet is no error."""
    now = month_of(today())
    months = range(Calendar().first_of(source.download_from or ""), now + 1)
    files, overdue = [], []
    for url, month in {_filled(template, month // 12, month % 12 + 1): month for month in months}.items():
        try:
            files.append(refresh(url))
        except FetchError as error:
            if error.kind == "untrusted" and not files:
                raise InputError(f"{url}: {error}. {UNTRUSTED_REMEDY}") from None
            if error.kind != "absent":
                warn(f"{url}: {error}. Going on without it.")
            elif month <= now - OVERDUE_MONTHS:
                overdue.append(month)
    if overdue:
        warn(f"{template}: the server has no file for {describe_months(overdue)}. {MOVED_REMEDY}")
    return files


def _filled(template: str, year: int, month: int) -> str:
    fields = {"{yyyy}": f"{year}", "{yy}": f"{year % 100:02d}", "{mm}": f"{month:02d}", "{m}": f"{month}"}
    return DATE_FIELD.sub(lambda match: fields[match[0]], template)
