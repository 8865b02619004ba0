"""Tasks share the cores between them, and a sum on one thread is the same on every machine."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_running = 0
_as_found: dict[str, tuple[Any, int]] = {}


@lru_cache(maxsize=1)
def _pools(modules_loaded: int) -> Any:
    """Finding the pools is slow, and only an import can bring a new one."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS's limit is the whole process's, so it is lifted when the last task ends. OpenMP's is this thread's."""
    global _running
    with _lock:
        pools = _pools(len(sys.modules))
        _running += 1
        for pool in pools.select(user_api="blas").lib_controllers:
            _as_found.setdefault(pool.filepath, (pool, pool.num_threads))
            pool.set_num_threads(1)
    try:
        with pools.select(user_api="openmp").limit(limits=1):
            yield
    finally:
        with _lock:
            _running -= 1
            while _as_found and not _running:
                pool, threads = _as_found.popitem()[1]
                pool.set_num_threads(threads)
