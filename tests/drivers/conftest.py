import re
import shutil

import pytest

from support.worlds import backfill
from tocsin import Project
from tocsin.simulation import write_world

TARGETS = """
[[targets]]
name = "armed_violence"
source = "events"
column = "deaths"
at_least = 25

[[targets]]
name = "toll"
kind = "count"
source = "events"
column = "deaths"
"""
PLACES = """
[[targets]]
name = "local"
level = "province"
source = "events"
column = "deaths"
at_least = 25
horizons = [1]

[[targets]]
name = "cell_toll"
kind = "count"
level = "grid"
source = "events"
column = "deaths"
horizons = [1]

[provinces]
path = "provinces.geojson"
"""


@pytest.fixture(scope="session")
def world(built_once):
    """Both kinds and all levels, at 2019-02 and 2019-03. Of the horizons 1 to 6, only 1, 3 and 6 are fitted."""
    return built_once("drivers", _build) / "tocsin.toml"


def _build(folder):
    path = write_world(folder, countries=6, months=54, horizons=range(1, 7), with_provinces=True)
    text = re.sub(r"archive_years = .*", 'archive_years = 1\nforecasters = ["logistic", "spatial"]', path.read_text())
    path.write_text(text.partition("[[targets]]")[0] + TARGETS + PLACES)
    backfill(path, "2019-02", "2019-03")


@pytest.fixture
def project(world):
    return Project(world)


@pytest.fixture
def copy(world, tmp_path):
    """To change. It has only the targets of countries."""
    path = shutil.copytree(world.parent, tmp_path / "copy") / world.name
    path.write_text(path.read_text().removesuffix(PLACES))
    return path
