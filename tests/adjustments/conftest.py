import pytest

from support.desks import Desk
from support.invented_runs import invent_forecasts


@pytest.fixture
def desk(tmp_path, monkeypatch):
    invent_forecasts(monkeypatch)
    return Desk(tmp_path)
