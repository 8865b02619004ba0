"""Explanations, on a network small enough to work out."""

import math

import numpy as np
import polars as pl
import pytest

from tocsin.aggregator.contributions import contributions_table
from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.variables import name_variables
from tocsin.aggregator.what_if import read_supposition, what_changed, what_if
from tocsin.bayes import Network
from tocsin.schemas.errors import InputError

VARIABLES = name_variables(["war", "coup"], ["poor", "young", "unused"], ["model"])
WAR = next(each for each in VARIABLES if each.node == "war")
LABELS = {"poor": "Share in poverty"}
VALUES = {"poor": 0.9, "young": 0.9, "unused": 3, "war_by_model": 0.8, "coup_by_model": None}


def yes_at(chances):
    return np.stack([1 - np.array(chances), chances], axis=-1)


def aggregator(hit_rate=0.6):
    """poor -> war <- young, war -> coup, and a forecaster of each event. Context is never missing."""
    cuts = {node: np.array([0.5]) for node in ("poor", "young", "war_by_model", "coup_by_model")}
    states = {each.node: each.states(cuts[each.node]) for each in VARIABLES if each.node in cuts}
    parents = {"war": ("poor", "young"), "coup": ("war",), "war_by_model": ("war",), "coup_by_model": ("coup",)}
    tables = {
        **dict.fromkeys(("poor", "young"), np.array([0.5, 0.5, 0])),
        "war": yes_at([[0.1, 0.1, 0.1], [0.1, 0.5, 0.3], [0.1, 0.3, 0.2]]),
        "coup": yes_at([0.1, 0.4]),
        "war_by_model": yes_at([0.2, hit_rate]),
        "coup_by_model": yes_at([0.1, 0.6]),
    }
    network = Network(
        states | dict.fromkeys(("war", "coup"), ("no", "yes")), {"poor": (), "young": ()} | parents, tables
    )
    return Aggregator(1, VARIABLES, cuts, network, {})


def values(**changes):
    return {each.node: np.array([(VALUES | changes).get(each.node)], dtype=float) for each in VARIABLES}


def parts(network, **changes):
    return pl.concat(contributions_table(network, event, ["AAA"], values(**changes)) for event in network.events)


def effects(*texts):
    suppositions = [read_supposition(text, aggregator(), LABELS) for text in texts]
    return [(math.exp(each.log_odds), each.note) for each in what_if(aggregator(), WAR, values(), suppositions)]


def test_each_part_multiplies_the_odds_as_bayes_rule_says():
    rows = parts(aggregator(), coup_by_model=0.8).filter(target="war")
    factors = dict(zip(rows["variable"], np.exp(rows["log_odds"]), strict=True))
    # The context takes the odds from 1:4 to 1:1, and its two variables share that equally.
    related = (0.4 * 0.6 + 0.6 * 0.1) / (0.1 * 0.6 + 0.9 * 0.1)
    expected = {"base rate": 1 / 4, "poor": 2, "young": 2, "unused": 1, "model": 3, "other targets": related}
    assert factors == pytest.approx(expected)


def test_a_change_is_split_between_new_values_and_relearning():
    now, then = aggregator(), aggregator(hit_rate=0.4)
    changes = what_changed(now, WAR, "AAA", parts(now), parts(then, war_by_model=0.1, poor=0.8))
    factors = dict(zip(changes["variable"], np.exp(changes["change"]), strict=True))
    unmoved = dict.fromkeys(("poor", "young", "unused", "other targets"), 1)
    assert factors == pytest.approx(unmoved | {"model": 3 / 0.5, "relearning the network": 0.5 / 0.75})
    assert changes.filter(variable="model").select("before", "value").rows() == [(0.1, 0.8)]


@pytest.mark.parametrize(
    ("text", "factor", "note"),
    [
        ("poor=0.2", 1 / 9, ""),
        (" share in POVERTY = missing", 3 / 7, ""),
        ("poor=0.5", 1, "same bin as before"),
        ("unused=1e300", 1, "not in the network"),
        ("model=10%", 0.5 / 3, ""),
        ("model=none", 1 / 3, ""),
        ("coup=yes", 4, ""),
    ],
)
def test_what_if(text, factor, note):
    assert effects(text) == [(pytest.approx(factor), note)]


def test_a_supposition_counts_after_those_before_it():
    assert effects("poor=0", "young=0")[1] == (pytest.approx(1), "no bearing, given the rest")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("poor", "VARIABLE=VALUE"),
        ("poor=", "VARIABLE=VALUE"),
        ("por=1", 'Did you mean "poor"'),
        ("Share in povrety=1", 'Did you mean "Share in poverty"'),
        ("poor=1,5", "not a number"),
        ("poor=inf", "not a number"),
        ("model=35", "0.35 or 35%"),
        ("coup=0.5", "yes or no"),
    ],
)
def test_a_bad_supposition_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        effects(text)
