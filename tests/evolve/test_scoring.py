from dataclasses import replace
from random import Random

import numpy as np
import pandas as pd
import pytest

from tocsin.evolve.blueprint import Blueprint, Part, decode
from tocsin.evolve.genome import random_tree
from tocsin.evolve.network import TARGET, EvolvedNetwork
from tocsin.evolve.records import Column, Records, rolling_windows
from tocsin.evolve.scoring import ImprovedScorer, PublishedScorer, most_probable

NAMES = list("abcde")


def sample(gaps=0.0):
    random = np.random.default_rng(0)
    values = random.normal(size=(300, 5))
    target = values[:, 0] * values[:, 1] + values[:, 2] + random.normal(size=300)
    values[random.random(values.shape) < gaps] = np.nan
    return values, Records(tuple(map(Column.of, values.T)), target, np.repeat([0, 1], [240, 60]), np.ptp(target))


def blueprints(scorer, count):
    random = Random(0)
    return [plan for _ in range(count) if (plan := decode(random_tree(random), 5, scorer.fixed_marks))]


def test_the_published_forecast_and_fitness_on_a_worked_example():
    # From 0 to 65, the grid's places are the whole numbers, so the target is cut at 10 and 30.
    target = np.array([0, 10, 20, 20, 30, 65, 50, 5, 25, 45.0])
    cause = np.array([0, 0, 30, 30, 30, 65, 65, 0, 30, 65.0])
    scorer = PublishedScorer(Records((Column.of(cause, even=True),), target, np.repeat([0, 1], [7, 3]), 65.0))
    blueprint = Blueprint((9, 29), (Part(0, (14, 44)),), ())
    # The first bin stands for its upper boundary, the second for its middle, and the last for the maximum.
    np.testing.assert_allclose(scorer.forecasts(blueprint), [10, 20, 65])
    assert scorer.fitness(blueprint) == pytest.approx(1 - np.sqrt((25 + 25 + 400) / 3) / 65)
    table = EvolvedNetwork.trained(scorer, blueprint, ["cause"]).table
    np.testing.assert_allclose(table, [[3 / 5, 1 / 5, 1 / 5], [1 / 6, 4 / 6, 1 / 6], [1 / 5, 1 / 5, 3 / 5]])


def test_the_published_tables_are_those_that_pgmpy_learns():
    from pgmpy.models import DiscreteBayesianNetwork
    from pgmpy.parameter_estimator import DiscreteBayesianEstimator

    values, records = sample()
    scorer = PublishedScorer(records)
    blueprint = Blueprint((25, 35), (Part(0, (20, 40)), Part(1, (31,))), (Part(2, (10, 30, 50)),))
    network = EvolvedNetwork.trained(scorer, blueprint, NAMES)
    cases = {node.name: node.bins(values[:240, NAMES.index(node.name)]) for node in network.nodes}
    cases[TARGET] = np.searchsorted(network.cuts, records.target[:240])
    peer = DiscreteBayesianNetwork([("a", TARGET), ("b", TARGET), (TARGET, "c")])
    peer.fit(pd.DataFrame(cases), estimator=DiscreteBayesianEstimator(prior_type="K2"))
    for name, table in network.graph.tables.items():
        np.testing.assert_allclose(np.moveaxis(peer.get_cpds(name).values, 0, -1), table)


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("kind", [PublishedScorer, ImprovedScorer])
def test_the_fast_forecasts_equal_exact_inference(kind, gaps):
    values, records = sample(gaps)
    scorer = kind(records)
    scorer.final_window = 1
    for blueprint in blueprints(scorer, 60):
        network = EvolvedNetwork.trained(scorer, blueprint, NAMES)
        posterior = network.posterior(values[240:, [part.column for part in blueprint.parts]])
        exact = network.values[most_probable(posterior.T)] if kind is PublishedScorer else posterior @ network.values
        np.testing.assert_allclose(scorer.forecasts(blueprint), exact, atol=1e-12)


def test_a_window_is_forecast_from_earlier_windows_alone():
    records = replace(sample()[1], windows=rolling_windows(np.arange(300)))
    # Reordering keeps the grid of boundaries, which all windows share.
    shuffled, late = records.target.copy(), records.windows >= 6
    shuffled[late] = shuffled[late][::-1]
    scorer, other = ImprovedScorer(records), ImprovedScorer(replace(records, target=shuffled))
    unaffected = records.windows[scorer.scored] <= 6
    for blueprint in blueprints(scorer, 20):
        same = np.isclose(scorer.forecasts(blueprint), other.forecasts(blueprint), rtol=1e-12)
        assert same[unaffected].all()
        assert not same[~unaffected].all()


def test_a_weight_counts_as_that_many_rows():
    values = np.random.default_rng(0).integers(2, size=(2, 100)).astype(float)
    weights, windows = np.resize([1, 3], 100), np.repeat([0, 1], 50)
    blueprint = Blueprint((0,), (Part(0, (0,)),), ())
    weighted = ImprovedScorer(Records((Column.of(values[0]),), values[1], windows, 1.0, weights.astype(float)))
    cause, target = values.repeat(weights, axis=1)
    repeated = ImprovedScorer(Records((Column.of(cause),), target, windows.repeat(weights), 1.0))
    np.testing.assert_allclose(weighted.forecasts(blueprint).repeat(weights[50:]), repeated.forecasts(blueprint))


def test_a_common_value_leaves_room_on_the_grid():
    counts = np.concatenate([np.zeros(900), np.arange(1, 101)])
    assert len(np.unique(Column.of(counts).grid)) > 32
