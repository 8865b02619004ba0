"""Parquet files with checksums, and a memory of those read last."""

import io
import re
import threading
from collections import OrderedDict

import polars as pl

from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.stores import Store

MEMORY_BYTES = 256 * 2**20

_NAME = re.compile(r"\w[\w.-]*", re.ASCII)


def safe_name(name: str) -> str:
    """The name, if it can be a file's name on any system."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a file in the lake. Use letters, digits, '_', '-' and '.'.")
    return name


def encode(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.rechunk().write_parquet(buffer, compression="zstd", compression_level=1)
    return buffer.getvalue()


def read_intact(store: Store, name: str, checksum: str) -> bytes | None:
    """The content of a file, or None if it is missing or is not what was written."""
    content = store.read(name)
    return content if content is not None and digest_bytes(content) == checksum else None


def load(store: Store, name: str, checksum: str) -> pl.DataFrame | None:
    """The table in a file, or None if the file is missing or is not what was written."""
    frame = _recent.get(checksum)
    if frame is None:
        content = read_intact(store, name, checksum)
        if content is None:
            return None
        # Sums of floats depend on chunking, so every reader gets one chunk.
        frame = pl.read_parquet(io.BytesIO(content)).rechunk()
        _recent.put(checksum, frame)
    return frame.clone()


class _RecentFrames:
    def __init__(self) -> None:
        self._frames: OrderedDict[str, tuple[pl.DataFrame, float]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, checksum: str) -> pl.DataFrame | None:
        with self._lock:
            if checksum not in self._frames:
                return None
            self._frames.move_to_end(checksum)
            return self._frames[checksum][0]

    def put(self, checksum: str, frame: pl.DataFrame) -> None:
        with self._lock:
            self._frames[checksum] = frame, frame.estimated_size()
            excess = sum(size for _, size in self._frames.values()) - MEMORY_BYTES
            while excess > 0:
                excess -= self._frames.popitem(last=False)[1][1]


_recent = _RecentFrames()
