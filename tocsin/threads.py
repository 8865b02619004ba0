"""Arithmetic on one thread, because the way that BLAS shares out a sum changes its last digits."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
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
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when the last thread that needs it has finished."""
    global _running
    with _lock:
        _running += 1
        for pool in _pools(len(sys.modules)).lib_controllers:
            if pool.user_api == "blas" and pool.num_threads != 1:
                _as_found.setdefault(pool.filepath, (pool, pool.num_threads))
                _set_threads(pool, 1)
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            while _as_found and not _running:
                _set_threads(*_as_found.popitem()[1])


@contextmanager
def one_thread() -> Iterator[None]:
    """For a task, which shares the cores with others. OpenMP's limit is this thread's alone."""
    load_libraries()
    with one_blas_thread(), _pools(len(sys.modules)).select(user_api="openmp").limit(limits=1):
        yield


def load_libraries() -> None:
    """A pool that a task loaded for itself would escape the limit. scikit-learn brings SciPy's BLAS, and OpenMP."""
    import_module("sklearn")


def _set_threads(pool: Any, threads: int) -> None:
    # Since 3.8, threadpoolctl ignores every thread but the first that set OpenBLAS's limit, until that is cleared.
    release = getattr(pool, "clear_controlling_thread", lambda force: None)
    release(force=True)
    pool.set_num_threads(threads)
    release(force=True)
