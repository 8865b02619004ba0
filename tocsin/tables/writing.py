"""Writes result tables."""

import io
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import polars as pl

from tocsin.schemas.errors import InputError

_FORMULA = r"^[\s\x00-\x1f]*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|^[\t\r]"
_NUMBER = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def check_destination(path: Path) -> None:
    """Fails now, before any long work, if `write_table` would fail for the name alone.

    >>> check_destination(Path("a.x"))
    Traceback (most recent call last):
    tocsin.schemas.errors.InputError: a.x: cannot tell the format from this name. End it in .csv, .parquet or .json.
    """
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: cannot tell the format from this name. End it in .csv, .parquet or .json.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")


def write_table(frame: pl.DataFrame | Iterable[pl.DataFrame], path: Path | str) -> None:
    """Writes one frame, or several with the same columns, as CSV, Parquet or JSON: all of it or nothing.

    In CSV, text that a spreadsheet would run as a formula gets an apostrophe in front.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_table(pl.DataFrame({"country": ["MLI"]}), Path(folder, "a.parquet"))
    ...     pl.read_parquet(Path(folder, "a.parquet")).rows()
    [('MLI',)]
    """
    path = Path(path)
    check_destination(path)
    with _replacing(path) as file:
        _WRITERS[path.suffix.lower()](iter([frame] if isinstance(frame, pl.DataFrame) else frame), file)


def write_file(content: bytes, path: Path | str) -> None:
    """Writes all of it or nothing.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_file(b"Hello", Path(folder, "a.txt"))
    ...     Path(folder, "a.txt").read_text()
    'Hello'
    """
    with _replacing(Path(path)) as file:
        file.write(content)


def csv_text(frame: pl.DataFrame) -> str:
    """What `write_table` would put in a CSV file.

    >>> csv_text(pl.DataFrame({"question": ["=1+1"], "probability": [0.5]})).splitlines()
    ['question,probability', "'=1+1,0.5"]
    """
    content = io.BytesIO()
    _write_csv(iter([frame]), content)
    return content.getvalue().decode()


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the file ({error.strerror or error}). "
            "Check the folder and its free space, and close any program that has the file open."
        ) from None


def _write_csv(frames: Iterator[pl.DataFrame], file: IO[bytes]) -> None:
    for number, frame in enumerate(frames):
        if number == 0:
            header = pl.DataFrame([[name] for name in _defused(pl.Series(frame.columns, dtype=pl.String))])
            header.write_csv(file, include_header=False)
        pl.DataFrame([_defused(column.alias(str(i))) for i, column in enumerate(frame)]).write_csv(
            file, include_header=False
        )


def _defused(column: pl.Series) -> pl.Series:
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return column
    texts = column.cast(pl.String)
    is_formula = texts.str.contains(_FORMULA).fill_null(False)
    if not is_formula.any():
        return texts
    return ("'" + texts).zip_with(is_formula & ~texts.str.contains(_NUMBER), texts).alias(column.name)


def _write_parquet(frames: Iterator[pl.DataFrame], file: IO[bytes]) -> None:
    first, second = next(frames), next(frames, None)
    if second is None:
        # Through memory, since polars would hide a full disk in an error of its own.
        content = io.BytesIO()
        first.write_parquet(content)
        file.write(content.getbuffer())
        return
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(file, first.to_arrow().schema, compression="zstd") as writer:
        writer.write_table(first.to_arrow())
        writer.write_table(second.to_arrow())
        for frame in frames:
            writer.write_table(frame.to_arrow())


def _write_json(frames: Iterator[pl.DataFrame], file: IO[bytes]) -> None:
    file.write(b"[")
    comma = ""
    for frame in frames:
        if frame.height:
            file.write((comma + frame.write_json()[1:-1]).encode())
            comma = ","
    file.write(b"]\n")


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".json": _write_json}
