"""Finds and opens the files of a panel of quantiles: tables, or the folder of a forecast hub."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from tocsin.ranges import names
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, Table, open_table
from tocsin.tables.containers import Location, list_tables
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile
from tocsin.tables.typed import as_text

_FORECAST_FOLDERS = ("model-output", "data-processed")
_OUTCOME_FOLDER = "target-data"
_USUAL_OUTCOME_FILES = ("oracle-output", "time-series")
_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx", ".gz", ".zip")
_ROUND_IN_NAME = re.compile(r"^\d{4}-\d\d-\d\d[-_]")
_CHANCES = {"probability", "prob", "chance"}


def holds_ranges(path: Path, options: ReadOptions) -> bool:
    """Whether this is a folder or a table of quantiles. A file that cannot be read is not."""
    if path.is_dir():
        return True
    try:
        if _is_parquet(path):
            header = list(pl.read_parquet_schema(path.read_bytes()))
        else:
            header = TableFile(list_tables(path)[0], options).header
        keys = set(map(name_key, header))
        if {"outputtype", "outputtypeid"} <= keys:
            table = open_typed(path, options, only="output_type")
            return "quantile" in words_in(table, table.require("output_type")).unique()
    except (InputError, OSError, pl.exceptions.PolarsError):
        return False
    if keys & {*map(name_key, names.LEVEL)} and keys & {*map(name_key, names.VALUE)}:
        return True
    # A contest's questions may be called q01, q02 and so on, but they do not pair off around the median.
    levels = set(names.levels_named(header).values())
    return len(levels) > 1 and levels == {round(1 - level, 9) for level in levels} and not keys & _CHANCES


def forecast_files(paths: Sequence[Path], notes: list[str]) -> list[Path]:
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(path)
            continue
        folder = next((path / name for name in _FORECAST_FOLDERS if (path / name).is_dir()), path)
        found = _files_in(folder)
        tables = [file for file in found if _is_table(file) and _OUTCOME_FOLDER not in file.relative_to(folder).parts]
        if not tables:
            raise InputError(
                f"{path}: this folder holds no forecasts. Name a hub's folder, with files in model-output/TEAM/, or "
                "name the tables themselves."
            )
        if unread := [file for file in found if file.suffix.lower() in (".arrow", ".feather", ".json", ".rds")]:
            notes.append(
                f"{unread[0]} and its like, {len(unread):,} in all, were not read. Save them as CSV or Parquet."
            )
        files += tables
    return list(dict.fromkeys(files))


def outcome_files(paths: Sequence[Path], notes: list[str]) -> list[Path]:
    """The outcomes that a hub keeps beside its forecasts."""
    for path in paths:
        hub = path.resolve().parent if path.resolve().name in _FORECAST_FOLDERS else path
        if (hub / _OUTCOME_FOLDER).is_dir():
            return outcomes_in(hub / _OUTCOME_FOLDER, notes)
    return []


def outcomes_in(folder: Path, notes: list[str]) -> list[Path]:
    tables = [file for file in _files_in(folder) if _is_table(file)]
    for usual in _USUAL_OUTCOME_FILES:
        if chosen := [file for file in tables if file.relative_to(folder).parts[0].startswith(usual)]:
            return chosen
    if len(tables) > 1:
        choices = ", ".join(file.name for file in tables[:5])
        notes.append(f"{folder} holds several tables ({choices}), and none was read. Choose one with --outcomes.")
        return []
    return tables


def author_of(path: Path) -> str:
    """A hub names a file after its round and its team, and keeps it in the team's folder."""
    whole = path.resolve()
    if whole.parent.parent.name in _FORECAST_FOLDERS:
        return whole.parent.name.removeprefix("model_id=")
    stem = path.name
    while Path(stem).suffix.lower() in _SUFFIXES:
        stem = Path(stem).stem
    return whole.parent.name if _ROUND_IN_NAME.fullmatch(f"{stem}-") else _ROUND_IN_NAME.sub("", stem)


def open_typed(path: Path, options: ReadOptions, only: str | None = None) -> Table:
    """A table whose Parquet columns keep their types, since a million numbers are slow to turn into text and back."""
    if not _is_parquet(path):
        return open_table(path, options)
    try:
        content = path.read_bytes()
        wanted = [name for name in pl.read_parquet_schema(content) if only in (None, name)]
        return typed_table(pl.read_parquet(content, columns=wanted or None), Location(path), options)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{path}: the Parquet file is damaged or cut off. Write or copy it again.") from None


def typed_table(frame: pl.DataFrame, location: Location, options: ReadOptions) -> Table:
    columns = [own if own.dtype.is_numeric() or own.dtype == pl.Date else as_text(own) for own in frame]
    return Table(location, pl.DataFrame(columns), pl.int_range(1, frame.height + 1, eager=True), options)


def as_texts(table: Table, column: str) -> Table:
    """The one column, in the form that `Table`'s conversions expect."""
    return replace(table, frame=as_text(table.texts(column)).alias(column).to_frame())


def numbers_in(table: Table, column: str) -> pl.Series:
    cells = table.texts(column)
    if cells.dtype.is_numeric() and not (numbers := cells.cast(pl.Float64).fill_nan(None)).is_infinite().any():
        return numbers
    return as_texts(table, column).numbers(column)


def words_in(table: Table, column: str) -> pl.Series:
    cells = as_text(table.texts(column))
    is_plain = (cells == "quantile").all()
    return cells if is_plain else cells.str.to_lowercase()


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(5) == b"PAR1\x15"


def _files_in(folder: Path) -> list[Path]:
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    return [file for file in files if not any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)]


def _is_table(file: Path) -> bool:
    return file.suffix.lower() in _SUFFIXES
