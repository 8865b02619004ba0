"""How outside forecasters earn and lose their say, in simulated worlds."""

import json

import numpy as np
import pytest

from support.desk_worlds import NAMES, RANGE, DeskWorld
from tocsin.desk.blend import TeamBlend, TeamRecord
from tocsin.desk.tolls import TollForecasts, as_distributions, moved
from tocsin.desk.weights import Hearing
from tocsin.forecasters.counts.forms import Distributions

each_form = pytest.mark.parametrize("form", ["chances", "counts"])


def expected_scores(desk, form, origins, seeds=(0, 1)):
    worlds = [getattr(DeskWorld(desk, seed, months=25), form)() for seed in seeds]
    return np.mean([at(origin)[2] for at in worlds for origin in origins], axis=0)


@each_form
def test_a_desk_that_hears_the_news_early_gives_most_of_the_possible_gain(form):
    alone, aided, best = expected_scores("informed", form, (18, 21, 24))
    assert (alone - aided) / (alone - best) > 0.7


@each_form
@pytest.mark.parametrize("desk", ["noise", "overconfident", "copy"])
def test_a_desk_that_knows_nothing_more_costs_next_to_nothing(form, desk):
    alone, aided, _ = expected_scores(desk, form, (6, 24), seeds=[0])
    assert aided / alone < 1.01


@each_form
def test_the_best_loses_its_weight_when_it_turns_bad(form):
    at = getattr(DeskWorld("turns bad", 0, months=37), form)()
    before, after = at(24)[1], at(36)[1]
    assert before.argmax() == 0
    assert after[0] < before[0] / 2
    assert after[1] > before[1]


def record_of(theirs, ours, outcomes, places=20):
    rows = np.arange(len(ours))
    ages = (rows.max() // places - rows // places) / 12
    return TeamRecord(ours, theirs, outcomes, np.ones(len(ours)), ages, rows % places, rows, np.ones(len(ours)))


def test_people_join_and_leave_and_are_told_where_they_stand():
    world = DeskWorld("informed", 2, months=24)
    ours, outcomes = world.ours.chance().ravel(), 1.0 * (world.tolls >= 25)
    ann, bo, _ = (person.chance().ravel() for person in world.desk)
    theirs = np.column_stack([ann, np.where(world.month >= 22, bo, np.nan), np.full(len(ann), np.nan), ours])
    horizons = {"ann": [1, 1], "gone": [], "bo": [1], "new": [1], "copy": [1]}
    hearing = Hearing.of(record_of(theirs, ours, outcomes), horizons)
    table = {row["model"]: row for row in hearing.table(0, "war").to_dicts()}
    assert table["ann"]["weight"] > 0.5 > table["bo"]["weight"]
    assert [table[name]["weight"] for name in ("gone", "new", "copy")] == [0, 0, 0]
    words = {"ann": "480 outcomes", "bo": "new, with 40", "new": "none of its", "gone": "no forecast", "copy": "little"}
    assert [name for name in words if words[name] not in table[name]["reason"]] == []
    assert set(hearing.weights_at(6).values()) == {0}

    stored = TeamBlend.from_json(json.loads(json.dumps(hearing.blend.to_json(), allow_nan=False)))
    said = np.array([[0.02, np.nan, np.nan, np.nan], [np.nan, np.nan, 0.02, np.nan], [np.nan] * 4])
    answer = stored.apply(np.full(3, 0.9), said, np.ones(3))
    assert answer[0] < 0.4
    assert answer[1:].tolist() == [0.9, 0.9]


def test_a_range_becomes_a_distribution_with_those_quantiles():
    said = np.array([[20, 100, 600], [0, 0, 30], [0, 0, 0], [0, 4, 40], [7, 7, 7], [np.nan] * 3])
    found = as_distributions(said, RANGE)
    assert found[:5].quantiles(RANGE) == pytest.approx(said[:5], rel=0.1, abs=1)
    assert np.isnan(found.chance[5])


def test_a_single_figure_borrows_our_spread():
    ours = Distributions.log_logistic([0.999], [100], [0.4])
    low, middle, high = as_distributions(np.array([[1000.0]]), np.array([0.5]), ours).quantiles(RANGE)[0]
    assert (low, middle, high) == pytest.approx(10 * ours.quantiles(RANGE)[0], rel=0.05)


def test_a_trusted_desks_ceasefire_takes_the_toll_down_and_its_silence_changes_nothing():
    blend = DeskWorld("informed", 0, months=25).counts()(24)[0]
    ours = Distributions.log_logistic([0.99, 0.99], [300, 300], [0.4, 0.4])
    theirs = [as_distributions(np.array([[3, 12, 50], [np.nan] * 3]), RANGE)] * len(NAMES)
    quantiles = moved(blend, TollForecasts(ours, theirs, np.ones(2))).quantiles(RANGE)
    assert quantiles[0, 1] < 40
    assert quantiles[1] == pytest.approx(ours.quantiles(RANGE)[1], rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_any_sparse_record_gives_chances_and_weights_that_make_sense(seed):
    random, count = np.random.default_rng(seed), (1, 4, 9, 120)[seed % 4]
    ours = random.choice([0, 1e-9, 0.3, 0.9, 1], count)
    outcomes = 1.0 * (random.random(count) < (0, 0.5, 1)[seed % 3])
    theirs = np.column_stack([outcomes, 1 - outcomes, random.random(count).round(1)])
    theirs[random.random(theirs.shape) < (0.2, 0.5, 0.97)] = np.nan
    hearing = Hearing.of(record_of(theirs, ours, outcomes, places=1 + seed), {"a": [1], "b": [2], "c": [1, 2]})
    answer = hearing.blend.apply(ours, theirs, np.ones(count))
    assert ((answer >= 0) & (answer <= 1)).all()
    for horizon in (1, 2):
        weights = np.array(list(hearing.weights_at(horizon).values()))
        assert weights.min() >= 0
        assert weights.sum() <= 1 + 1e-9
