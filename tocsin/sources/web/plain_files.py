"""Fetches a file that is no source's table, such as outlines or a raster."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.sources.web.certificates import UNTRUSTED_REMEDY
from tocsin.sources.web.downloads import Download, Provenance
from tocsin.sources.web.fetching import Fetcher, FetchError
from tocsin.tables import ReadOptions

Judge = Callable[[Path], str | None]
"""Says what is wrong with a file that has just arrived, if anything."""


class _PlainDownload(Download):
    def __init__(self, url: str, downloads: Path, fault_of: Judge) -> None:
        super().__init__(url, downloads, ReadOptions())
        self._fault_of = fault_of

    def _check(self, draft: Path, held: Provenance | None) -> None:
        if fault := self._fault_of(draft):
            raise FetchError(fault, "unusable")


def fetch_file(url: str, owner: str, downloads: Path, fault_of: Judge, warn: Callable[[str], None]) -> Path:
    """The current file or, with a warning, the last good copy."""
    try:
        with closing(Fetcher()) as fetcher:
            return _PlainDownload(url, downloads, fault_of).refresh(fetcher, warn)
    except FetchError as error:
        failure = DataNotReadyError if error.kind == "passing" else InputError
        remedy = "Check the address, or download the file yourself and put its name in `path`."
        remedy = UNTRUSTED_REMEDY if error.kind == "untrusted" else remedy
        raise failure(f"{url}: {error}, and {owner} has no earlier copy. {remedy}") from None
