import pytest

from support.invented_runs import World, invent_forecasts


@pytest.fixture
def world(tmp_path, monkeypatch):
    invent_forecasts(monkeypatch)
    return World(tmp_path)
