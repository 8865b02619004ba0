import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize

from support.network_evidence import invent_evidence, with_forecasts
from tocsin.aggregator.cases import cases_of
from tocsin.aggregator.parameters import ParameterLearner
from tocsin.aggregator.weighting import fit_weights, temper
from tocsin.schemas.evidence import Evidence
from tocsin.schemas.network_settings import NetworkSettings

NAIVE = NetworkSettings(evidence="naive")
CUTS = {"poor": np.array([0.5]), "war_by_model": np.array([0.5])}
STRUCTURE = {"poor": (), "war": ("poor",)}


def worked_example(settings=NAIVE, cuts=CUTS):
    """100 yearly rows. 20 have the event, and the forecaster warns of 15 of those and of 10 others."""
    keys = pl.DataFrame({"origin": range(100), "country": ["AAA", "BBB"] * 50})
    forecasts = keys.with_columns(
        horizon=1,
        target=pl.lit("war"),
        outcome=pl.Series([1] * 20 + [0] * 80),
        model=pl.Series([0.65] * 15 + [0.05] * 75 + [0.65] * 10),
    )
    context = keys.with_columns(poor=pl.Series([1.0] * 18 + [0.0] * 60 + [1.0] * 12 + [None] * 10))
    return ParameterLearner(cases_of(Evidence(99, 1, forecasts, ("model",), context))[0], cuts, settings)


def test_tables_are_dirichlet_posterior_means():
    tables = worked_example().learn(STRUCTURE).network.tables
    # Each bin has 4 prior rows, split 80:20.
    assert tables["war_by_model"] == pytest.approx(np.array([[73.2, 13.2], [5.8, 15.8]]) / [[86.4], [21.6]])
    # Each state of the context has one prior row, at the base rate of 0.2.
    assert tables["war"][:, 1] == pytest.approx([2.2 / 61, 18.2 / 31, 0.2 / 11])


@pytest.mark.parametrize(("prior", "expected"), [("uniform", 0.5), ("base_rate", 0.2), ("country", [0.2, 0.2])])
def test_the_other_priors(prior, expected):
    assert worked_example().learn(STRUCTURE, prior).network.tables["war"][..., 1] == pytest.approx(expected)


def test_an_uncalibrated_forecast_is_taken_at_the_centre_of_its_bin():
    settings = NetworkSettings(evidence="naive", binning="uncalibrated3")
    network = worked_example(settings, {"war_by_model": np.array([1, 2]) / 3}).learn({}, "uniform").network
    assert network.posteriors(["war"], {"war_by_model": [0, 1, 2]})["war"][:, 1] == pytest.approx([1 / 6, 1 / 2, 5 / 6])


@pytest.mark.parametrize("weight", [0, 1e-9, 0.1, 0.5, 0.999, 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_tempered_table_is_a_table_with_scaled_log_ratios(weight, seed):
    table = np.random.default_rng(seed).dirichlet(np.full(4, 0.5), 2)
    tempered = temper(table, weight)
    assert tempered.sum(axis=1) == pytest.approx(1)
    assert np.log(tempered[1] / tempered[0]) == pytest.approx(weight * np.log(table[1] / table[0]), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_weights_equal_those_of_a_general_optimiser(seed):
    random = np.random.default_rng(seed)
    terms = random.normal(size=(4, 2000)) + random.normal(size=2000)
    outcomes = (random.logistic(size=2000) < np.array([1.6, 0.4, 0, -0.5]) @ terms - 1).astype(float)

    def loss(weights):
        return np.logaddexp(0, (1 - 2 * outcomes) * (weights @ terms - 1)).sum() / 2 + 5 * ((weights - 0.25) ** 2).sum()

    expected = minimize(loss, np.full(4, 0.25), bounds=[(0, 1)] * 4).x
    assert fit_weights(terms, -1.0, outcomes, 0.5) == pytest.approx(expected, abs=2e-3)


def test_copies_of_a_forecaster_count_once_unless_the_network_is_naive():
    alone = invent_evidence(countries=150, forecasters=1)
    copied = with_forecasts(alone, **{f"copy{number}": pl.col("model0") for number in range(4)})

    def log_odds_of_a_warning(evidence, settings):
        cuts = {f"war_by_{name}": np.array([0.3]) for name in evidence.forecasters}
        network = ParameterLearner(cases_of(evidence)[0], cuts, settings).learn({}, "uniform").network
        no, yes = network.posteriors(["war"], {node: [1] for node in cuts})["war"][0]
        return np.log(yes / no)

    once = log_odds_of_a_warning(alone, NAIVE)
    assert log_odds_of_a_warning(copied, NAIVE) == pytest.approx(5 * once)
    assert log_odds_of_a_warning(copied, NetworkSettings()) == pytest.approx(once, rel=0.02)
