"""Opens the files of a source."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import STATED, mapped_names
from tocsin.tables import ReadOptions
from tocsin.tables.binary import SeveralSheetsError
from tocsin.tables.containers import Location, list_tables
from tocsin.tables.opening import TableFile

_HDX_SHEET = re.compile(r"(?i)non.?hrp|hrp.?\d*")
"""HDX splits one table of the world over sheets, by whether a country has a humanitarian response plan."""


def options_of(source: Source) -> ReadOptions:
    stated = tuple((column, str(text)) for key, column in STATED.items() if (text := getattr(source, key)) is not None)
    return ReadOptions(source.encoding, source.decimal, source.date_order, source.sheet, "source", source.name, stated)


def open_files(
    paths: Sequence[Path], source: Source, options: ReadOptions, ledger: Ledger, is_known: Callable[[TableFile], bool]
) -> list[TableFile]:
    """Every table in the files, once. Beside a known format, an archive's other tables are its paperwork."""
    files: list[TableFile] = []
    names: Counter[str] = Counter()
    for path in _without_copies(paths, ledger):
        tables = []
        for location in list_tables(path):
            names[location.name] += 1
            tables += _opened(replace(location, copy=names[location.name]), options, mapped_names(source))
        known = [file for file in tables if is_known(file)] if len(tables) > 1 else []
        if known and len(known) < len(tables):
            others = ", ".join(str(file.location.member) for file in tables if file not in known)
            ledger.warn(f"{path.name} also holds {others}, left out as no known format.")
        files += known or tables
    return files


def _opened(location: Location, options: ReadOptions, expected: Sequence[str]) -> list[TableFile]:
    try:
        return [TableFile(location, options, expected)]
    except SeveralSheetsError as error:
        if not all(map(_HDX_SHEET.fullmatch, error.sheets)):
            raise
        return [
            TableFile(replace(location, sheet=name), replace(options, sheet=name), expected) for name in error.sheets
        ]


def describe_files(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _without_copies(paths: Sequence[Path], ledger: Ledger) -> list[Path]:
    sizes = {path: path.stat().st_size if path.is_file() else 0 for path in paths}
    alike = Counter(sizes.values())
    originals: dict[object, Path] = {}
    for path, size in sizes.items():
        identity: object = path
        if size and alike[size] > 1:
            with path.open("rb") as file:
                # Files that differ nearly always do so early, which saves reading them through.
                identity = (size, file.read(4096))
        original = originals.setdefault(identity, path)
        if original != path:
            if sha256_of(original) == sha256_of(path):
                ledger.warn(f"{path.name} is a copy of {original.name}, and counts once.")
            else:
                originals[path] = path
    return list(originals.values())


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
