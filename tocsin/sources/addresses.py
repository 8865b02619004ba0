"""Brings the files that a source names by URL up to date, one month after another where the URL has a month in it."""

from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import DATE_FIELD, Source
from tocsin.sources.downloads import Download
from tocsin.sources.fetching import Fetcher, FetchError
from tocsin.sources.files import options_of

_REMEDIES = {
    "absent": "Check the address: the publisher may have moved to a newer version.",
    "refused": "Check the address and any token.",
    "unusable": "Open the address in a browser to see what it gives.",
    "passing": "Try again later, or download the file yourself and put its name in `path`.",
}


def fetch_addresses(
    urls: list[str], source: Source, downloads: Path, warn: Callable[[str], None]
) -> dict[str, list[Path]]:
    """The local files of each address. A month that is not out yet is no error."""
    files: dict[str, list[Path]] = {}
    with closing(Fetcher(source.token_env)) as fetcher:
        for template in urls:
            files[template] = []
            for url in _expanded(template, source):
                try:
                    files[template].append(Download(url, downloads, options_of(source)).refresh(fetcher, warn))
                except FetchError as error:
                    if url == template:
                        failure = DataNotReadyError if error.kind == "passing" else InputError
                        raise failure(
                            f'{url}: {error}, and the source "{source.name}" has no earlier copy. {_REMEDIES[error.kind]}'
                        ) from None
                    if error.kind != "absent":
                        warn(f"{url}: {error}. Going on without it.")
    return files


def _expanded(template: str, source: Source) -> list[str]:
    if not DATE_FIELD.search(template) or source.download_from is None:
        return [template]
    months = range(Calendar().first_of(source.download_from), month_of(datetime.now(UTC)) + 1)
    return list(dict.fromkeys(_filled(template, month // 12, month % 12 + 1) for month in months))


def _filled(template: str, year: int, month: int) -> str:
    fields = {"{yyyy}": f"{year}", "{yy}": f"{year % 100:02d}", "{mm}": f"{month:02d}", "{m}": f"{month}"}
    return DATE_FIELD.sub(lambda match: fields[match[0]], template)
