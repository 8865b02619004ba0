"""Where a lake's files live: a local folder or an object store. Either way a file appears whole or not at all."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, Protocol, TypeVar

from tocsin.schemas.errors import LakeError

PARTIAL_SUFFIX = ".partial"

_PAUSES_FOR_OPEN_FILES = (0.01, 0.05, 0.2, 0.5, 1, 3) if os.name == "nt" else ()
_ANOTHER_WAS_FIRST = (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.CONFLICT)
T = TypeVar("T")


class Store(Protocol):
    """Files named by relative paths with forward slashes."""

    def read(self, name: str) -> bytes | None:
        """The content, or None if there is no such file."""

    def write(self, name: str, content: bytes, *, durable: bool = False) -> None:
        """Create or replace a file. A durable one survives a power cut."""

    def create(self, name: str, content: bytes) -> bool:
        """Write a durable file unless it exists. Of several writers, exactly one is answered True."""

    def sizes(self, folder: str) -> dict[str, int]:
        """The bytes in every file under a folder, at any depth."""

    def delete(self, name: str) -> None:
        """Remove a file, if it exists."""

    def address(self, name: str) -> str:
        """The path or URL to show to a person."""


class LocalStore:
    def __init__(self, root: Path) -> None:
        self.root = root

    def read(self, name: str) -> bytes | None:
        with self._explained("read", name), suppress(FileNotFoundError):
            return _patiently((self.root / name).read_bytes)
        return None

    def write(self, name: str, content: bytes, *, durable: bool = False) -> None:
        with self._staged(name, content, durable=durable) as partial:
            _patiently(lambda: partial.replace(self.root / name))

    def create(self, name: str, content: bytes) -> bool:
        target = self.root / name
        with self._staged(name, content, durable=True) as partial:
            try:
                target.hardlink_to(partial)
            except OSError:
                if target.exists():
                    return False
                # Some file systems have no links. There the writer's lock alone keeps two writers apart.
                partial.replace(target)
        return True

    def sizes(self, folder: str) -> dict[str, int]:
        found = {}
        with self._explained("read", folder):
            for parent, _, files in os.walk(self.root / folder, onerror=_raise_unless_missing):
                for path in (Path(parent, file) for file in files):
                    with suppress(FileNotFoundError):
                        found[path.relative_to(self.root).as_posix()] = path.stat().st_size
        return found

    def delete(self, name: str) -> None:
        path = self.root / name
        with self._explained("delete", name):
            _patiently(lambda: path.unlink(missing_ok=True))
        if name.count("/") > 1:
            with suppress(OSError):
                path.parent.rmdir()

    def address(self, name: str) -> str:
        return str(self.root / name)

    @contextmanager
    def _staged(self, name: str, content: bytes, *, durable: bool) -> Iterator[Path]:
        target = self.root / name
        partial = target.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
        with self._explained("write", name):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("xb") as file:
                    file.write(content)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
                yield partial
            finally:
                partial.unlink(missing_ok=True)
        if durable:
            for folder in Path(name).parents:
                _sync_folder(self.root / folder)

    def _explained(self, verb: str, name: str) -> AbstractContextManager[None]:
        return explained(verb, self.root / name)


@contextmanager
def explained(verb: str, path: Path) -> Iterator[None]:
    """Words the operating system's refusal of a file in a lake."""
    try:
        yield
    except OSError as error:
        raise LakeError(
            f"{path}: cannot {verb} the lake ({error.strerror or error}). "
            "Check the path, its permissions and the free space, then run again. What was published is unharmed."
        ) from None


def _patiently(action: Callable[[], T]) -> T:
    """Windows refuses to replace or delete a file while a reader or a virus scanner has it open, and the reverse."""
    for pause in _PAUSES_FOR_OPEN_FILES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def _raise_unless_missing(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class ObjectStore:
    """An fsspec file system on which a file is written in one request, as on S3."""

    def __init__(self, url: str) -> None:
        import fsspec

        self.url = url
        try:
            # Another machine may write at any time, so no listing is remembered.
            self._files: Any = fsspec.filesystem(url.partition("://")[0], use_listings_cache=False)
        except ImportError:
            raise LakeError(
                f"{url}: a lake on S3 needs the s3 extra: `uv sync --extra s3`, or `pip install '.[s3]'`."
            ) from None
        self._root = url.partition("://")[2]
        self._fence: Callable[[], None] = lambda: None

    @contextmanager
    def fenced(self, check: Callable[[], None]) -> Iterator[None]:
        """Meanwhile, `check` may forbid each `create` and `delete`: the steps that publish, and that prune."""
        outer, self._fence = self._fence, check
        try:
            yield
        finally:
            self._fence = outer

    def read(self, name: str) -> bytes | None:
        with self._explained("read", name), suppress(FileNotFoundError):
            return bytes(self._files.cat_file(f"{self._root}/{name}"))
        return None

    def write(self, name: str, content: bytes, *, durable: bool = False) -> None:
        with self._explained("write", name):
            self._files.pipe_file(f"{self._root}/{name}", content)

    def create(self, name: str, content: bytes) -> bool:
        # Some stores ignore the condition below. This look keeps them from replacing a lock or a published manifest.
        if self.read(name) is not None:
            return False
        self._fence()
        with self._explained("write", name):
            try:
                self._files.pipe_file(f"{self._root}/{name}", content, mode="create")
            except OSError as error:
                status = _status_of(error)
                if status == HTTPStatus.NOT_IMPLEMENTED:
                    raise LakeError(
                        f"{self.address(name)}: this store has no conditional writes (If-None-Match), which keep two "
                        "runs apart. Upgrade it, or keep the lake in a folder or on another store."
                    ) from None
                # s3fs knows only Amazon's wording of "it exists". A conflict means that another writer is creating it.
                if not isinstance(error, FileExistsError) and status not in _ANOTHER_WAS_FIRST:
                    raise
                # A request that was sent again, because its answer was lost, finds its own file.
                return self.read(name) == content
        return True

    def sizes(self, folder: str) -> dict[str, int]:
        with self._explained("read", folder), suppress(FileNotFoundError):
            found = self._files.find(f"{self._root}/{folder}/", detail=True)
            return {path.removeprefix(f"{self._root}/"): entry["size"] for path, entry in found.items()}
        return {}

    def delete(self, name: str) -> None:
        self._fence()
        with self._explained("delete", name), suppress(FileNotFoundError):
            self._files.rm_file(f"{self._root}/{name}")

    def address(self, name: str) -> str:
        return f"{self.url}/{name}"

    @contextmanager
    def _explained(self, verb: str, name: str) -> Iterator[None]:
        try:
            yield
        except LakeError:
            raise
        except Exception as error:  # botocore's errors share no base with the others
            raise LakeError(
                f"{self.address(name)}: cannot {verb} the lake ({error}). Check that the bucket exists, and check "
                "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL. What was published is unharmed."
            ) from None


def _status_of(error: OSError) -> int | None:
    """The HTTP status behind an error of s3fs."""
    response = getattr(error.__cause__, "response", None) or {}
    status: int | None = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status
