"""Many event targets are learned in groups, so that their cost grows in a straight line."""

import numpy as np
import polars as pl
import pytest

from support.network_evidence import invent_evidence
from tocsin.aggregator import stages
from tocsin.aggregator.storage import read_aggregator
from tocsin.features import related
from tocsin.features.panel import Feature, Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target


@pytest.mark.parametrize(("targets", "sizes"), [(0, []), (20, [20]), (21, [10, 11]), (160, [20] * 8)])
def test_groups_are_even_and_hold_every_target_once(targets, sizes):
    names = [f"t{number:03}" for number in range(targets)]
    groups = related.related_groups(reversed(names))
    assert list(map(len, groups)) == sizes and [name for group in groups for name in group] == names


def test_a_forecaster_sees_the_targets_of_its_group_and_all_the_events():
    variables = ["events", *(f"target:t{number:02}" for number in range(40))]
    features = tuple(Feature("history", "log", variable, "now") for variable in variables)
    panel = Panel(np.int32([0]), np.array(["MLI"]), features, np.arange(41, dtype=np.float32)[None])
    question = Question(Target(name="t25", source="log", column="deaths"), (1,), Calendar(), 0, (), 0)
    seen = Problem(question, panel).at(0).features("history")
    assert [feature.variable for feature in seen] == ["events", *variables[21:]]
    assert panel.matrix([seen[1].name], np.array([0, 0])).tolist() == [[21], [21]]


@pytest.mark.parametrize(("required", "linked"), [((), ["ab", "cd"]), ((("b", "c"),), ["ab", "bc"])])
def test_arcs_stay_within_a_group_and_the_parts_still_add_up(required, linked, monkeypatch):
    monkeypatch.setattr(related, "MOST_RELATED", 2)
    evidence = invent_evidence(targets="abcd", forecasters=1)
    settings = NetworkSettings(max_rounds=1, compare_priors=False, required=required)
    tables = stages.learn_network(evidence, settings)
    pairs = ["".join(sorted(arc)) for arc in tables["network_arcs"].select("parent_name", "child_name").iter_rows()]
    assert sorted(pair for pair in pairs if len(pair) == 2) == linked
    assert "d" not in [event.name for event in read_aggregator(tables, 1).around("a").events]
    parts = tables["network_contributions"].group_by("target", "country").agg(pl.sum("log_odds"))
    both = tables["forecasts"].join(parts, ("target", "country"))
    np.testing.assert_allclose(both["probability"], 1 / (1 + np.exp(-both["log_odds"].to_numpy())), atol=1e-9)
