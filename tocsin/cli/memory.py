"""For a process that is only Tocsin's. A program that uses `Project` keeps its own settings."""

import ctypes
import os
import sys
from contextlib import suppress

_MEBIBYTE = 2**20
_GLIBC_OPTIONS = {-1: 256 * _MEBIBYTE, -2: 64 * _MEBIBYTE, -3: 32 * _MEBIBYTE}
"""M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD."""


def keep_freed_memory() -> None:
    """A run makes and drops large arrays all the time. If each goes back to the system, the next is paged in afresh."""
    # polars reads this when it is imported.
    if "polars" not in sys.modules:
        os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,muzzy_decay_ms:0")
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            for option, size in _GLIBC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, size)
