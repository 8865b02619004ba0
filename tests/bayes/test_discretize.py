from itertools import combinations

import numpy as np
import pytest
from scipy.special import xlogy

from tocsin.aggregator.discretize import Child, cut_parent
from tocsin.aggregator.variables import Variable, describe_bins, name_variables
from tocsin.bayes import ABSENT
from tocsin.bayes.binning import assign


def draw(chance, seed=0):
    return (np.random.default_rng(seed).random(chance.size) < chance).astype(int)


def test_cuts_fall_where_the_risk_changes():
    values = np.linspace(0, 100, 6000)
    outcomes = draw(np.where((values > 30) & (values < 80), 0.5, 0.05))
    assert cut_parent(values, [Child(outcomes)]).cuts == pytest.approx([30, 80], abs=0.1)


def test_another_parent_reveals_a_cut():
    values, other = np.linspace(0, 1, 6000), np.arange(6000) % 2
    outcomes = draw(np.where((values > 0.7) == other, 0.8, 0.2))
    assert cut_parent(values, [Child(outcomes)]).gain < 0
    assert cut_parent(values, [Child(outcomes, other)]).cuts == pytest.approx([0.7], abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_cuts_are_the_best_of_all_choices(seed):
    random = np.random.default_rng(seed)
    values = np.repeat(np.arange(8.0), 100)
    outcomes = draw(random.random(8).repeat(100), seed)

    def criterion(cuts):
        counts = np.array([np.bincount(assign(values, cuts)[outcomes == y], minlength=len(cuts) + 1) for y in (0, 1)])
        return xlogy(counts, counts / counts.sum(axis=0)).sum() - len(cuts) * (np.log(800) / 2 + np.log(7))

    choices = [cuts for count in (1, 2, 3) for cuts in combinations(np.arange(7) + 0.5, count)]
    assert cut_parent(values, [Child(outcomes)]).cuts.tolist() == list(max(choices, key=criterion))


def test_missing_values_and_unknown_outcomes_play_no_part():
    values = np.repeat([0.0, 1, 2], 100)
    outcomes = draw(np.repeat([0.1, 0.1, 0.9], 100))
    more = cut_parent(np.append(values, [np.nan] * 99 + [0.0]), [Child(np.append(outcomes, [1] * 99 + [ABSENT]))])
    assert more.cuts.tolist() == cut_parent(values, [Child(outcomes)]).cuts.tolist() == [1.5]


@pytest.mark.parametrize("values", [np.ones(100), np.full(100, np.nan), np.arange(59.0), np.empty(0)])
def test_what_cannot_fill_two_bins_is_not_cut(values):
    assert cut_parent(values, [Child(np.arange(values.size) % 2)]).cuts.size == 0


def test_missing_context_is_a_state_and_a_missing_forecast_is_no_evidence():
    values, cuts = np.array([-5, -0.5, 2e9, np.nan]), np.array([-0.5, 1.5e9])
    growth = Variable("growth", "context", "growth")
    assert growth.observe(values, cuts).tolist() == [0, 1, 2, 3]
    assert growth.states(cuts) == ("under_m0p5", "from_m0p5", "from_1500000000", "missing")
    assert Variable("trees", "forecaster", "trees", "war").observe(values, cuts).tolist() == [0, 1, 2, ABSENT]


def test_near_cuts_are_written_apart():
    assert describe_bins(np.array([0.1234123412, 0.1234912349]))[1] == "0.1234 to 0.1235"


def test_a_users_own_cuts_are_written_exactly():
    assert describe_bins(np.array([1045.0, 12695.0]))[1] == "1,045 to 12,695"


def test_a_value_on_a_cut_is_above_it_in_single_precision_too():
    values = np.array([np.float32(0.7), 0.7, 0.6999, 1e300])
    assert Variable("share", "context", "share").observe(values, np.array([0.7])).tolist() == [1, 1, 0, 1]


def test_any_names_become_distinct_identifiers():
    awkward = ["war", "War", "war!", "戦争", "内戦", "2020", "table", "country", "é t é"]
    nodes = [variable.node for variable in name_variables(awkward, awkward, awkward)]
    assert len({node.lower() for node in nodes}) == len(nodes)
    assert all(node.isascii() and node.isidentifier() and node != "table" for node in nodes)
