"""The bytes of a file, out of any zip, gzip, bzip2 or xz around them. Content decides, never the suffix."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tocsin.schemas.errors import InputError

MAX_EXPANDED_BYTES = 32 * 2**30
MAX_EXPANSION = 250
"""Event tables shrink 5 to 20 times. Only archives past `ALWAYS_ALLOWED_BYTES` are held to this."""
ALWAYS_ALLOWED_BYTES = 256 * 2**20
MAX_MEMBERS = 100_000

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_PROBE_BYTES = 2**20
_READ_AHEAD_BYTES = 2**17
_TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".parquet", ".gz", ".zip", ""}
_OTHER_SUFFIXES = ({".dta"}, {".rds"}, {".rda", ".rdata"}, {".geojson"}, {".xls"}, {".json", ".jsonl"}, {".bz2", ".xz"})
_PAPERWORK = re.compile(r"[._]|metadata_|read_?me|licen[cs]e|codebook|citation", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """A file, or one member of a zip archive."""

    path: Path
    member: str | None = None
    copy: int = 1
    """Tells apart files of one name in different folders."""
    sheet: str | None = None
    """Set where several sheets of one workbook are read."""

    def __str__(self) -> str:
        inside = ", ".join(filter(None, (self.member, self.sheet)))
        return f"{self.path} ({inside})" if inside else str(self.path)

    @property
    def name(self) -> str:
        """Without folders, so that results do not depend on where the file is kept."""
        name = "/".join(filter(None, (self.path.name, self.member, self.sheet)))
        return name if self.copy == 1 else f"{name} #{self.copy}"


def list_tables(path: Path) -> list[Location]:
    """The file itself or, for a zip archive, each table in it."""
    with _explained(Location(path)):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it, or several with a pattern such as *.csv.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a pipe or a device. Save the data to a file and name that.")
        with path.open("rb") as file:
            if not file.read(4).startswith(ZIP_MAGIC):
                return [Location(path)]
            with zipfile.ZipFile(file) as archive:
                check_archive(archive, Location(path))
                if is_workbook(archive):
                    return [Location(path)]
                names = _tables_among(archive.infolist())
    if not names:
        raise InputError(f"{path}: the archive holds no table. It needs a CSV, TSV, xlsx, Parquet, Stata or R file.")
    return [Location(path, name) for name in names]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def check_archive(archive: zipfile.ZipFile, location: Location) -> None:
    entries = archive.infolist()
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"{location}: the archive holds over {MAX_MEMBERS:,} files. Unpack the ones you need.")
    _check_size(sum(entry.file_size for entry in entries), location)
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{location}: the archive has a password. Unpack it, and name the file inside.")


def read_blocks(location: Location, size: int) -> Iterator[bytes]:
    """The content in blocks of about `size` bytes."""
    with _explained(location), ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(location.path.open("rb"))
        if location.member:
            stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(location.member))
        start = stream.read(10)
        unpack = next((unpack for magic, unpack in _UNPACKERS.items() if start.startswith(magic)), None)
        stream.seek(0)
        if unpack:
            _check_start(stream, unpack, location)
            stream.seek(0)
            stream = stack.enter_context(unpack(stream))
        is_packed = unpack is not None
        is_plain = not (is_packed or location.member)
        total = 0
        while block := stream.read(_to_line_end(stream, size) if is_plain else size):
            total += len(block)
            if is_packed:
                _check_size(total, location)
            yield block


def _to_line_end(file: IO[bytes], size: int) -> int:
    """A block that ends with a line need not be copied to join it to the next."""
    start = file.tell()
    file.seek(size, os.SEEK_CUR)
    rest = file.readline(size)
    file.seek(start)
    return size + len(rest)


def _check_start(stream: IO[bytes], unpack: Callable[[IO[bytes]], Any], location: Location) -> None:
    """Gzip does not reliably state a size. Refuses a file that starts by expanding too far, before any parsing."""
    total = 0
    with unpack(stream) as unpacked:
        while block := unpacked.read(_PROBE_BYTES):
            total += len(block)
            if total <= MAX_EXPANSION * (stream.tell() - _READ_AHEAD_BYTES):
                return
            if total > ALWAYS_ALLOWED_BYTES:
                raise _too_large(location)


def _check_size(expanded: int, location: Location) -> None:
    if expanded > min(MAX_EXPANDED_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * location.path.stat().st_size)):
        raise _too_large(location)


def _too_large(location: Location) -> InputError:
    return InputError(
        f"{location}: the archive unpacks to more than the limit of {MAX_EXPANSION} times its size, or "
        f"{MAX_EXPANDED_BYTES // 2**30} GiB. If you trust it, unpack it yourself and name the file inside."
    )


def _tables_among(entries: list[zipfile.ZipInfo]) -> list[str]:
    """Replication archives hold the same data for several programs, so only one kind of file is taken."""
    names = {entry.filename: PurePosixPath(entry.filename) for entry in entries if not entry.is_dir()}
    suffixes = {
        member: name.suffix.lower()
        for member, name in names.items()
        if "__MACOSX" not in name.parts and not _PAPERWORK.match(name.name)
    }
    present = set(suffixes.values())
    wanted = _TABLE_SUFFIXES
    if not present & (_TABLE_SUFFIXES - {".txt", ""}):
        kinds = _OTHER_SUFFIXES[:4] if present & _TABLE_SUFFIXES else _OTHER_SUFFIXES
        wanted = next((kind for kind in kinds if kind & present), wanted)
    return sorted(member for member, suffix in suffixes.items() if suffix in wanted)


@contextmanager
def _explained(location: Location) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError):
        raise InputError(f"{location}: the archive is damaged or cut off. Download or copy it again.") from None
    except NotImplementedError:
        raise InputError(f"{location}: the archive uses a rare kind of compression. Unpack it first.") from None
    except FileNotFoundError:
        raise InputError(f"{location}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{location}: cannot read the file ({error.strerror or error}). Check the path.") from None
