"""Keeps local copies of files on the web: every version untouched, with a record of where it came from."""

import hashlib
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from urllib.parse import unquote, urlsplit

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from tocsin.schemas.errors import InputError
from tocsin.sources.loading import is_known
from tocsin.sources.parsing.files import sha256_of
from tocsin.sources.web.certificates import UNTRUSTED_REMEDY
from tocsin.sources.web.fetching import FetchError, Fetches, Validators
from tocsin.tables import ReadOptions
from tocsin.tables.containers import list_tables
from tocsin.tables.opening import TableFile

_RECORD = "provenance.json"


class Provenance(BaseModel):
    format: int = 1
    url: str
    """As configured, so without any token."""
    name: str
    sha256: str
    size: int
    fetched: datetime
    etag: str | None = None
    last_modified: str | None = None


def held_addresses(downloads: Path) -> list[str]:
    """Every address that has been fetched into this folder."""
    addresses = []
    for path in sorted(downloads.glob(f"*/{_RECORD}")):
        with suppress(OSError, ValidationError):
            addresses.append(Provenance.model_validate_json(path.read_bytes()).url)
    return addresses


def first_fetched(file: Path) -> date | None:
    """The day that a download first came, in whichever version. None for a file that is no download."""
    days = []
    for path in file.parent.parent.glob(f"*/{_RECORD}") if file.with_name(_RECORD).is_file() else ():
        with suppress(OSError, ValidationError):
            days.append(Provenance.model_validate_json(path.read_bytes()).fetched.date())
    return min(days, default=None)


class Download:
    """One address. Its folder holds a subfolder for each version, and the record of the last good one."""

    def __init__(self, url: str, downloads: Path, options: ReadOptions, name: str = "") -> None:
        self.url = url
        self._options = options
        name = name or unquote(urlsplit(url).path).rstrip("/").rpartition("/")[2]
        name = re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)
        self._name = name.strip(".")[-80:].replace(_RECORD, "") or "download"
        self._folder = downloads / f"{self._name}-{hashlib.sha256(url.encode()).hexdigest()[:12]}"

    def held(self) -> Path | None:
        """The last good copy, without asking the server."""
        record = self._last_good()
        return self._path(record) if record else None

    def refresh(self, fetcher: Fetches, warn: Callable[[str], None]) -> Path:
        """The current file or, with a warning, the last good copy. Raises FetchError if there is neither."""
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self._folder.parent / ".lock"):
            for abandoned in self._folder.parent.glob(".*.part"):
                abandoned.unlink()
            held = self._last_good()
            draft = self._folder.parent / f".{uuid.uuid4().hex}.part"
            try:
                known = Validators(held.etag, held.last_modified) if held else Validators()
                answer = fetcher.fetch(self.url, draft, known, lambda: self._check(draft, held))
                if (record := self._keep(draft, answer, held) if answer else held) is None:
                    raise FetchError("the server said that a file never fetched is unchanged", "unusable")
                return self._path(record)
            except FetchError as error:
                if held is None:
                    raise
                remedy = f" {UNTRUSTED_REMEDY}" if error.kind == "untrusted" else ""
                warn(f"{self.url}: {error}. Using the copy fetched on {held.fetched:%Y-%m-%d}.{remedy}")
                return self._path(held)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, record: Provenance) -> Path:
        return self._folder / record.sha256[:16] / self._name

    def _last_good(self) -> Provenance | None:
        """The current version or, if that was deleted or damaged, the newest that is whole."""
        records = []
        for path in (self._folder / _RECORD, *self._folder.glob(f"*/{_RECORD}")):
            try:
                record = Provenance.model_validate_json(path.read_bytes())
            except (OSError, ValidationError):
                continue
            records.append((path.parent == self._folder, record.fetched, record))
        for *_, record in sorted(records, key=lambda entry: entry[:2], reverse=True):
            if self._path(record).is_file() and sha256_of(self._path(record)) == record.sha256:
                return record
        return None

    def _check(self, draft: Path, held: Provenance | None) -> None:
        """Servers send error pages and halves of files as successes. Only a whole table may replace a good copy."""
        if held and sha256_of(draft) == held.sha256:
            return
        try:
            tables = self._tables(draft)
            rows = 0
            for piece in (piece for file in tables for piece in file.pieces(keep=())):
                rows += piece.frame.height
                if any(row.reason.startswith("cut off") for row in piece.broken):
                    raise FetchError("the download was cut off", "passing")
            if not rows:
                raise FetchError(
                    "the server sent a message or an empty table in place of the data", "unusable", may_pass=True
                )
            if held and not any(map(is_known, tables)) and any(map(is_known, self._tables(self._path(held)))):
                raise FetchError("the server sent a table that is no longer in a known format", "unusable")
        except InputError as error:
            cause = str(error).removeprefix(str(draft)).partition(": ")[2].split(". ")[0]
            is_cut = "cut off" in cause or "not closed" in cause
            raise FetchError(cause, "passing" if is_cut else "unusable", may_pass="web page" in cause) from None

    def _tables(self, path: Path) -> list[TableFile]:
        files = (TableFile(location, self._options) for location in list_tables(path))
        return [file for file in files if len(file.header) > 1]

    def _keep(self, draft: Path, answer: Validators, held: Provenance | None) -> Provenance:
        checksum = sha256_of(draft)
        record = Provenance(
            url=self.url,
            name=self._name,
            sha256=checksum,
            size=draft.stat().st_size,
            fetched=held.fetched if held and held.sha256 == checksum else datetime.now(UTC),
            etag=answer.etag,
            last_modified=answer.last_modified,
        )
        path = self._path(record)
        path.parent.mkdir(parents=True, exist_ok=True)
        # Windows cannot replace a file that is being read, and there is no need to.
        if not (path.is_file() and sha256_of(path) == checksum):
            draft.replace(path)
        for folder in (path.parent, self._folder):
            draft.write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")
            draft.replace(folder / _RECORD)
        return record
