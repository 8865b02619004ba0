"""HTTP with retries, progress and conditional requests. No message or log holds a token."""

import logging
import os
import re
import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Literal, NamedTuple, Protocol
from urllib.parse import quote, urlsplit

import httpx
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from tocsin import __version__
from tocsin.schemas.errors import DataNotReadyError, InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.web.certificates import UNTRUSTED_REMEDY, is_untrusted, trusted_certificates

MAX_DOWNLOAD_BYTES = 8 * 2**30
PAUSES_SECONDS = (1.0, 2.0, 4.0)
LONGEST_PAUSE_SECONDS = 60.0
OVERDUE_MONTHS = 3
"""A month's file is missed from this many months after it."""
TIMEOUT = httpx.Timeout(60, connect=15)

Failure = Literal["absent", "refused", "unusable", "untrusted", "passing"]
MOVED_REMEDY = "Check the address: the publisher may have moved to a newer version."
_REMEDIES = {
    "absent": MOVED_REMEDY,
    "refused": "Check the address and any token.",
    "unusable": "Open the address in a browser to see what it gives.",
    "untrusted": UNTRUSTED_REMEDY,
    "passing": "Try again later, or download the file yourself and put its name in `path`.",
}
_WORLD_BANK = re.compile(r"worldbank\.org/|/v2/([^?]*/)?indicators?/")


class FetchError(Exception):
    def __init__(
        self, cause: str, kind: Failure, pause: float = 0, is_host_wide: bool = False, may_pass: bool = False
    ) -> None:
        super().__init__(cause)
        self.kind = kind
        self.pause = pause
        self.is_host_wide = is_host_wide
        self.may_pass = may_pass
        """Whether some servers answer a good request so now and then, as the World Bank's does."""


def without_a_copy(url: str, error: FetchError, source: Source) -> InputError:
    """The error for a file that a run cannot do without."""
    kind = "passing" if error.may_pass and _WORLD_BANK.search(url) else error.kind
    remedy = _REMEDIES[kind]
    if kind == "refused" and error.may_pass and not has_token(url, source):
        remedy = "Check the address, or try again later."
    failure = DataNotReadyError if kind == "passing" else InputError
    return failure(f'{url}: {error}, and the source "{source.name}" has no earlier copy. {remedy}')


def has_token(url: str, source: Source) -> bool:
    return bool(source.token_env) or "${" in url


class Validators(NamedTuple):
    """What lets a server say that a file has not changed."""

    etag: str | None = None
    last_modified: str | None = None


class Fetches(Protocol):
    def fetch(self, url: str, draft: Path, known: Validators, check: Callable[[], None]) -> Validators | None: ...


class Fetcher:
    def __init__(self, token_env: str | None = None, sure_of: Collection[str] = ()) -> None:
        """`sure_of` are addresses that should work as they are, and so are tried again after an error that may pass."""
        self._sure_of = sure_of
        self._token_env = token_env
        self._given_up: dict[str, FetchError] = {}
        # These log addresses and redirections, which may hold a token.
        for library in ("httpx", "httpcore"):
            logging.getLogger(library).setLevel(logging.WARNING)
        try:
            certificates = trusted_certificates()
        except OSError as error:
            raise InputError(
                f"SSL_CERT_FILE: cannot read its certificates ({error.strerror}). Name a PEM file, or unset it."
            ) from None
        self._client = httpx.Client(
            follow_redirects=True, timeout=TIMEOUT, headers={"User-Agent": f"tocsin/{__version__}"}, verify=certificates
        )

    def close(self) -> None:
        self._client.close()

    def fetch(self, url: str, draft: Path, known: Validators, check: Callable[[], None]) -> Validators | None:
        """Writes the file to `draft` and has `check` judge it. None means that it has not changed."""
        host = urlsplit(url).netloc
        if host in self._given_up:
            raise self._given_up[host]
        pauses = iter(PAUSES_SECONDS)
        while True:
            try:
                answer = self._attempt(url, draft, known)
                if answer:
                    check()
                return answer
            except FetchError as error:
                pause = next(pauses, None)
                is_worth_a_try = error.kind == "passing" or (error.may_pass and url in self._sure_of)
                if not is_worth_a_try or pause is None or error.pause > LONGEST_PAUSE_SECONDS:
                    if error.is_host_wide:
                        self._given_up[host] = error
                    raise
                time.sleep(max(pause, error.pause))

    def _attempt(self, url: str, draft: Path, known: Validators) -> Validators | None:
        address = re.sub(r"\$\{(\w+)\}", lambda match: quote(_secret(match[1], url), safe=""), url)
        headers = {"If-None-Match": known.etag, "If-Modified-Since": known.last_modified}
        if self._token_env:
            headers["Authorization"] = f"Bearer {_secret(self._token_env, url)}"
        sent = {name: value.encode() for name, value in headers.items() if value}
        try:
            with self._client.stream("GET", address, headers={n.encode(): v for n, v in sent.items()}) as response:
                if response.status_code == httpx.codes.NOT_MODIFIED:
                    return None
                if response.status_code != httpx.codes.OK:
                    raise _refusal(response)
                _save(response, draft, urlsplit(url).path.rpartition("/")[2])
                return Validators(response.headers.get("ETag"), response.headers.get("Last-Modified"))
        # The exceptions' own words can quote the address or a header.
        except (httpx.ConnectError, httpx.TimeoutException, httpx.ProxyError) as error:
            if is_untrusted(error):
                cause = "the server has a certificate that is not trusted"
                raise FetchError(cause, "untrusted", is_host_wide=True) from None
            raise FetchError("the server cannot be reached", "passing", is_host_wide=True) from None
        except (
            httpx.InvalidURL,
            httpx.UnsupportedProtocol,
            httpx.LocalProtocolError,
            httpx.TooManyRedirects,
            UnicodeError,
        ):
            raise FetchError("the address or its token is not valid, or leads nowhere", "refused") from None
        except httpx.HTTPError:
            raise FetchError("the download was cut off", "passing") from None


def _secret(variable: str, url: str) -> str:
    if not (value := os.environ.get(variable, "").strip()):
        raise InputError(f"{url}: the environment variable {variable} is not set. Set it to your token.")
    return value


def _refusal(response: httpx.Response) -> FetchError:
    status = response.status_code
    cause = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (404, 410):
        return FetchError(cause, "absent")
    if status in (408, 429) or status >= 500:
        return FetchError(cause, "passing", _asked_pause(response), is_host_wide=status in (429, 502, 503, 504))
    return FetchError(cause, "refused", may_pass=status in (400, 403))


def _asked_pause(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "0").strip()
    try:
        return float(asked) if asked.isdigit() else (parsedate_to_datetime(asked) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0


def _save(response: httpx.Response, draft: Path, name: str) -> None:
    length = response.headers.get("Content-Length", "")
    total = int(length) if length.isdigit() else None
    too_large = FetchError(f"the file is larger than the limit of {MAX_DOWNLOAD_BYTES // 2**30} GiB", "unusable")
    if (total or 0) > MAX_DOWNLOAD_BYTES:
        raise too_large
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress, draft.open("wb") as file:
        bar = progress.add_task(f"Downloading {name}", total=total)
        for block in response.iter_bytes():
            file.write(block)
            if file.tell() > MAX_DOWNLOAD_BYTES:
                raise too_large
            progress.update(bar, completed=response.num_bytes_downloaded)
        file.flush()
        os.fsync(file.fileno())
