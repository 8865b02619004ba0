"""One writer at a time. A writer that is killed never leaves the lake locked."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tocsin.data_lake.stores import Store
from tocsin.schemas.errors import LakeError

LOCK_FILE = "writer.lock"
LEASE_SECONDS = 30.0


@contextmanager
def hold_file(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """The operating system's lock, which ends with the process."""
    # Imported here, since readers take no lock.
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait()
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def hold_lease(store: Store, on_wait: Callable[[], None]) -> Iterator[None]:
    """A file that its holder keeps rewriting, for stores that have no locks.

    A waiter takes over a lease that has stopped changing, so no two clocks have to agree. If a holder was merely
    frozen, two runs overlap; that costs only time, since each claims its manifest number exclusively.
    """
    holder = secrets.token_hex(8)

    def beat() -> bytes:
        return json.dumps({"holder": holder, "beat": time.time_ns()}).encode()

    def is_ours() -> bool:
        return holder.encode() in (store.read(LOCK_FILE) or b"")

    def renew() -> None:
        while not released.wait(LEASE_SECONDS / 6):
            with suppress(LakeError):
                if is_ours():
                    store.write(LOCK_FILE, beat())

    if not store.create(LOCK_FILE, beat()):
        on_wait()
        while not store.create(LOCK_FILE, beat()):
            _outlast_lease(store)
    released = threading.Event()
    renewer = threading.Thread(target=renew, name="lake-lease", daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(LakeError):
            if is_ours():
                store.delete(LOCK_FILE)


def _outlast_lease(store: Store) -> None:
    seen, since = None, time.monotonic()
    while (lease := store.read(LOCK_FILE)) is not None:
        if lease != seen:
            seen, since = lease, time.monotonic()
        elif time.monotonic() - since > LEASE_SECONDS:
            store.delete(LOCK_FILE)
            return
        time.sleep(LEASE_SECONDS / 30)


def file_is_held(path: Path) -> bool:
    if not path.exists():
        return False
    from filelock import FileLock, Timeout

    try:
        with FileLock(path, blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        # A reader may have no right to write here.
        return False


def lease_is_held(store: Store) -> bool:
    """By this machine's clock, so only for showing to a person."""
    try:
        return bool(time.time() - json.loads(store.read(LOCK_FILE) or b"")["beat"] / 1e9 < 2 * LEASE_SECONDS)
    except (ValueError, KeyError, TypeError):
        return False
