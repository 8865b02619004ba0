import numpy as np
import pytest
from scipy import stats

from tocsin import scores
from tocsin.distributions import Distributions
from tocsin.ensemble.counts.evaluation import losses_of
from tocsin.forecasters.counts.forms import DRAW_LEVELS, KNOTS, Samples


@pytest.fixture(scope="module")
def varied():
    random = np.random.default_rng(0)
    sizes = random.normal(2, 3, (60, 1)) + np.cumsum(random.exponential(0.4, (60, len(KNOTS))), axis=1) - 2
    return Distributions.of([0, 1, 0.0005, *random.random(57) ** 3], sizes)


def test_a_log_logistic_size_agrees_with_scipy():
    ours, theirs = Distributions.log_logistic([0.7], [300], [0.4]), stats.fisk(1 / 0.4, scale=300)
    counts, levels = np.array([2, 25, 300, 1000, 10**6]), np.array([0.31, 0.5, 0.9, 0.9995])
    np.testing.assert_allclose(ours.at_least(counts)[0], 0.7 * theirs.sf(counts - 0.5))
    np.testing.assert_array_equal(ours.quantiles(levels)[0], theirs.ppf((levels - 0.3) / 0.7).round())
    assert ours.mean()[0] == pytest.approx(0.7 * theirs.mean(), rel=0.005)


def test_every_figure_is_of_one_distribution(varied):
    levels = (np.arange(20_000) + 0.5) / 20_000
    draws, counts = varied.quantiles(levels), np.array([0, 1, 2, 3, 24.5, 25, 100, 1000])
    assert (np.diff(draws) >= 0).all() and (draws == draws.round()).all()
    np.testing.assert_allclose((draws[..., None] >= counts).mean(axis=1), varied.at_least(counts), atol=1e-4)
    likely = varied.chance > 0.2
    np.testing.assert_allclose(draws.mean(axis=1)[likely], varied.mean()[likely], rtol=0.03)


def test_a_ladder_and_draws_give_the_distribution_back(varied):
    back = Distributions.from_ladder(varied.chance, varied.sizes, varied.beyond(varied.sizes))
    apart = (np.diff(varied.sizes) > 1e-3).all(axis=1)
    np.testing.assert_allclose(back.sizes[apart], varied.sizes[apart], atol=1e-6)
    sampled = Distributions.from_draws(varied.quantiles(DRAW_LEVELS))
    np.testing.assert_allclose(sampled.at_least([1, 25, 1000]), varied.at_least([1, 25, 1000]), atol=0.03)


def test_samples_are_equally_likely_and_leave_out_the_unknown():
    year = Samples(np.array([[30, 0, np.nan, 10, 0], [np.nan] * 5]))
    np.testing.assert_array_equal(year.mean(), [10, np.nan])
    np.testing.assert_array_equal(year.at_least([1, 30, 31])[0], [0.5, 0.25, 0])
    np.testing.assert_array_equal(year.quantiles([0.05, 0.5, 0.75, 0.95])[0], [0, 0, 10, 30])


def test_the_record_is_scored_exactly_as_its_draws_would_be(varied):
    outcomes = np.random.default_rng(1).negative_binomial(0.2, 0.01, 60).astype(float)
    for said in (varied, Samples(varied.quantiles(np.linspace(0.3, 0.99, 12)))):
        draws, losses = said.quantiles(DRAW_LEVELS), losses_of(said, outcomes)
        for name in ("crps", "log_crps", "ignorance", "interval_score"):
            assert losses[name].mean() == pytest.approx(getattr(scores, name)(draws, outcomes), rel=1e-12)
        for level in (50, 90):
            assert losses[f"coverage_{level}"].mean() == scores.coverage(draws, outcomes, level / 100)
