"""Writers that meet on an object store. The tests choose the order of their steps."""

import threading
import uuid

import pytest

from tocsin.data_lake import locks
from tocsin.data_lake.stores import ObjectStore
from tocsin.schemas.errors import LakeError


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.05)
    url = f"memory:///{uuid.uuid4().hex}"
    ObjectStore(url).write(locks.LOCK_FILE, b"dead")
    return url


def refuse():
    raise LakeError("another run is writing")


@pytest.mark.parametrize("step", range(4))
def test_of_two_waiters_that_find_a_lease_dead_only_one_takes_it(url, monkeypatch, step):
    """The rival tries a whole takeover just before our claim, our last look, our write or our clearing up."""
    ours, rival, won, steps = ObjectStore(url), ObjectStore(url), [], []

    def interrupted(action):
        def act(*arguments):
            if len(steps) == step:
                won.append(locks._take_over(rival, b"dead", 0, lambda: b"the rival's"))
            steps.append(action)
            return action(*arguments)

        return act

    for name in ("create", "read", "write", "delete"):
        monkeypatch.setattr(ours, name, interrupted(getattr(ObjectStore(url), name)))
    won.append(locks._take_over(ours, b"dead", 0, lambda: b"ours"))

    assert sorted(won) == [False, True]
    assert rival.read(locks.LOCK_FILE) == (b"the rival's" if won[0] else b"ours")
    assert len(rival._files.find(url)) == 1


def test_a_waiter_that_dies_with_its_claim_does_not_block_the_lake(url, monkeypatch):
    dying, store = ObjectStore(url), ObjectStore(url)
    monkeypatch.setattr(dying, "write", lambda *_: refuse())
    with pytest.raises(LakeError), locks.hold_lease(dying, lambda: None):
        pass
    assert len(store._files.find(url)) == 2

    with locks.hold_lease(store, lambda: None):
        assert b"holder" in store.read(locks.LOCK_FILE)
    assert store._files.find(url) == []


def test_a_writer_that_will_not_wait_still_outlasts_a_dead_lease(url):
    with locks.hold_lease(ObjectStore(url), refuse):
        assert ObjectStore(url).read(locks.LOCK_FILE) != b"dead"


def test_a_frozen_holder_that_was_replaced_neither_publishes_nor_deletes(url, monkeypatch):
    frozen, other = ObjectStore(url), ObjectStore(url)
    other.write("runs/theirs", b"rows")
    # It never renews its lease.
    monkeypatch.setattr(threading.Thread, "run", lambda _: None)
    with locks.hold_lease(frozen, lambda: None), locks.hold_lease(other, lambda: None):
        for act in (lambda: frozen.delete("runs/theirs"), lambda: frozen.create("manifests/1", b"")):
            with pytest.raises(LakeError, match="another run took over the lake"):
                act()
        assert other.create("manifests/1", b"theirs")
    assert other.read("runs/theirs") == b"rows"
