"""Digests of content, the same in every process and on every machine."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

DIGEST_LENGTH = 32
"""Hexadecimal digits kept of a SHA-256: enough never to collide, and short enough for a path on Windows."""


def digest_bytes(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def digest_json(value: object) -> str:
    return digest_bytes(json.dumps(value, sort_keys=True).encode())


def digest_file(path: Path) -> str:
    """The digest of a file's bytes.

    >>> _ = Path("a.txt").write_text("a")
    >>> digest_file(Path("a.txt"))[:8]
    'ca978112'
    """
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]


def digest_frame(frame: pl.DataFrame) -> str:
    """Digest the names, types and values of the columns, in order, however they lie in memory or on disk.

    >>> digest_frame(pl.DataFrame({"a": [1, 2]})) == digest_frame(pl.DataFrame({"a": [1, 2, 3]}).head(2))
    True
    """
    running = hashlib.sha256()
    for column in frame.iter_columns():
        running.update(json.dumps([column.name, str(column.dtype), len(column)]).encode())
        for piece in _pieces(column):
            running.update(len(piece).to_bytes(8, "little"))
            running.update(piece)
    return running.hexdigest()[:DIGEST_LENGTH]


def _pieces(column: pl.Series) -> Iterator[bytes]:
    # The bytes under a null are arbitrary, so nulls are digested as a mask and then dropped.
    yield column.is_null().to_numpy().tobytes() if column.has_nulls() else b""
    values = column.drop_nulls() if column.has_nulls() else column
    if values.is_empty():
        return
    dtype = values.dtype
    if dtype == pl.Struct:
        for field in values.struct.unnest().iter_columns():
            yield from _pieces(field)
    elif dtype in (pl.List, pl.Array):
        lists = values.arr.to_list() if dtype == pl.Array else values
        lengths = lists.list.len()
        yield lengths.cast(pl.Int64).to_numpy().tobytes()
        yield from _pieces(lists.filter(lengths > 0).explode())
    elif dtype.is_float():
        # NaN has many bit patterns.
        numbers = values.to_numpy()
        yield np.where(np.isnan(numbers), np.nan, numbers).tobytes()
    elif dtype.is_integer() or dtype.is_temporal() or dtype == pl.Boolean:
        yield values.to_physical().to_numpy().tobytes()
    else:
        text = values.bin.encode("hex") if dtype == pl.Binary else values.cast(pl.String)
        yield text.str.len_bytes().to_numpy().tobytes()
        yield text.str.join("").item().encode()
