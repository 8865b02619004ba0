"""Programs that know a unit as a country, and two registries, still work."""

from dataclasses import replace

import numpy as np
import pytest

import tocsin.distributions
import tocsin.forecasters
from tocsin.features.panel import Feature, Panel
from tocsin.forecasters import registry
from tocsin.forecasters.counts.own_record import OwnRecord
from tocsin.forecasters.events.baselines import Persistence
from tocsin.schemas.errors import InputError


def test_a_panel_is_built_read_and_replaced_by_its_countries():
    feature, values = Feature("label", "log", "target:war", "now"), np.float32([[0], [1]])
    panel = Panel(origins=np.int32([0, 1]), countries=np.array(["MLI"] * 2), features=(feature,), values=values)
    assert panel.through(0).countries.tolist() == panel.through(0).units.tolist() == ["MLI"]
    assert replace(panel, countries=np.array(["NER"] * 2)).units.tolist() == ["NER"] * 2
    assert replace(panel, values=1 - values).countries.tolist() == ["MLI"] * 2
    assert panel.to_tables()["panel"]["country"].to_list() == ["MLI"] * 2


def test_one_name_may_be_registered_for_each_kind(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    tocsin.distributions.register("mine", OwnRecord)
    with pytest.raises(InputError, match="List it in `count_forecasters`"):
        tocsin.forecasters.forecaster_named("mine")
    tocsin.forecasters.register("mine", Persistence)
    assert type(tocsin.forecasters.forecaster_named("mine")) is Persistence
    assert type(registry.COUNT_FORECASTERS.build("mine")) is OwnRecord
