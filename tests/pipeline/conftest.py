import shutil

import pytest

from support.worlds import run, small_world


@pytest.fixture(scope="session")
def _first_run(built_once):
    return built_once("first-run", lambda folder: run(small_world(folder), "2019-02")) / "tocsin.toml"


@pytest.fixture
def world(_first_run, tmp_path):
    """The configuration of a private copy of a world whose lake holds one run, at 2019-02."""
    return shutil.copytree(_first_run.parent, tmp_path / "world") / _first_run.name
