"""One writer at a time. A writer that is killed never leaves the lake locked."""

import json
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path

from tocsin.data_lake.digests import digest_bytes
from tocsin.data_lake.stores import ObjectStore, Store, explained
from tocsin.schemas.errors import LakeError

LOCK_FILE = "writer.lock"
LEASE_SECONDS = 30.0


@contextmanager
def hold_file(path: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """The operating system's lock, which ends with the process."""
    # Imported here, since readers take no lock.
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    with explained("write", path):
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

    A waiter takes over a lease that has stopped changing, so no two clocks have to agree. A holder that was merely
    frozen can then neither publish nor delete.
    """
    holder = secrets.token_hex(8)

    def beat() -> bytes:
        return json.dumps({"holder": holder, "beat": time.time_ns()}).encode()

    def is_ours() -> bool:
        return holder.encode() in (store.read(LOCK_FILE) or b"")

    def require_ours() -> None:
        if not is_ours():
            raise LakeError(
                f"{store.address(LOCK_FILE)}: another run took over the lake, as this one was silent for "
                f"{LEASE_SECONDS:g} seconds. Run it again. What was published is unharmed."
            )

    def renew() -> None:
        while not released.wait(LEASE_SECONDS / 6):
            with suppress(LakeError):
                if is_ours():
                    store.write(LOCK_FILE, beat())

    _acquire_lease(store, beat, cache(on_wait))
    released = threading.Event()
    renewer = threading.Thread(target=renew, name="lake-lease", daemon=True)
    renewer.start()
    try:
        with store.fenced(require_ours) if isinstance(store, ObjectStore) else nullcontext():
            yield
    finally:
        released.set()
        renewer.join()
        with suppress(LakeError):
            if is_ours():
                store.delete(LOCK_FILE)


def _acquire_lease(store: Store, beat: Callable[[], bytes], on_wait: Callable[[], None]) -> None:
    seen, since, dead_claims = None, time.monotonic(), 0
    while not store.create(LOCK_FILE, beat()):
        lease = store.read(LOCK_FILE)
        if lease != seen:
            # A lease that looks long dead is outlasted in silence, so that `prune` need not wait for a run to clear it.
            if seen is not None or _is_recent(lease):
                on_wait()
            seen, since, dead_claims = lease, time.monotonic(), 0
        elif lease is not None and time.monotonic() - since > LEASE_SECONDS:
            if _take_over(store, lease, dead_claims, beat):
                return
            # If the lease is still the same after another term, the waiter that claimed it has died too.
            since, dead_claims = time.monotonic(), dead_claims + 1
        time.sleep(LEASE_SECONDS / 30)


def _take_over(store: Store, lease: bytes, dead_claims: int, beat: Callable[[], bytes]) -> bool:
    """Of the waiters that find a lease dead, only the one that creates the claim on it may replace it."""
    claims = [f"{LOCK_FILE}.{digest_bytes(lease)}.{number}" for number in range(dead_claims + 1)]
    if not store.create(claims[-1], beat()):
        return False
    is_unchanged = store.read(LOCK_FILE) == lease
    if is_unchanged:
        store.write(LOCK_FILE, beat())
    for claim in claims:
        store.delete(claim)
    return is_unchanged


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
    return _is_recent(store.read(LOCK_FILE))


def _is_recent(lease: bytes | None) -> bool:
    """By this machine's clock, so only for deciding what to tell a person."""
    try:
        return bool(time.time() - json.loads(lease or b"")["beat"] / 1e9 < 2 * LEASE_SECONDS)
    except (ValueError, KeyError, TypeError):
        return False
