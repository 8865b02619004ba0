import shutil

import pytest

from support.place_worlds import place_world
from support.worlds import backfill


@pytest.fixture(scope="session")
def published(tmp_path_factory):
    """A world with every kind of target at every level, backfilled at two origins. Only read it."""
    config = place_world(tmp_path_factory.mktemp("places"))
    backfill(config, "2018-01", "2018-02")
    return config


@pytest.fixture
def world(published, tmp_path):
    return shutil.copytree(published.parent, tmp_path / "world") / published.name
