import shutil

import pytest

from support.worlds import run, small_world


@pytest.fixture(scope="session")
def _first_run(prefect_server, tmp_path_factory):
    config = small_world(tmp_path_factory.mktemp("first-run"))
    run(config, "2019-02")
    return config


@pytest.fixture
def world(_first_run, tmp_path):
    """The configuration of a private copy of a world whose lake holds one run, at 2019-02."""
    return shutil.copytree(_first_run.parent, tmp_path / "world") / _first_run.name
