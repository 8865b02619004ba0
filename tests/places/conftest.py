import shutil

import pytest

from support.place_worlds import place_world
from support.worlds import backfill


@pytest.fixture(scope="session")
def published(built_once):
    """A world with every kind of target at every level, backfilled at two origins. Only read it."""
    return built_once("places", lambda folder: backfill(place_world(folder), "2018-01", "2018-02")) / "tocsin.toml"


@pytest.fixture
def world(published, tmp_path):
    return shutil.copytree(published.parent, tmp_path / "world") / published.name
