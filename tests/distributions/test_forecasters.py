import json

import numpy as np
import pytest

from support.count_worlds import QUICK, count_problem, wars
from tocsin.distributions import CountForecaster, Distributions, Examples, register
from tocsin.ensemble.counts.evaluation import losses_of
from tocsin.ensemble.models import count_forecasters
from tocsin.forecasters.counts import neural
from tocsin.forecasters.counts.archive import FittedForecaster
from tocsin.forecasters.counts.forms import MEDIAN, Samples
from tocsin.forecasters.counts.own_record import recent_sizes
from tocsin.forecasters.registry import COUNT_FORECASTERS
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError


@pytest.fixture(scope="module")
def problem():
    return count_problem(wars())


@pytest.mark.parametrize("name", QUICK)
def test_a_forecaster_beats_the_last_year_and_depends_on_its_row_alone(name, problem):
    forecaster, later = COUNT_FORECASTERS.build(name, QUICK[name]), np.flatnonzero(problem.panel.origins > 80)[:-90]
    model = forecaster.fit(problem.at(80))
    assert json.loads(json.dumps(model, allow_nan=False)) == forecaster.fit(problem.at(80))
    values, outcomes = problem.panel.matrix(model["features"], later), problem.outcomes(1)[later]
    said = forecaster.predict(model, values, [1, 3])
    year = Samples(np.column_stack([problem.panel.later(problem.labels, -lag) for lag in range(12)])[later])
    ours, theirs = losses_of(said[0], outcomes), losses_of(year, outcomes)
    assert ours["ignorance"].mean() < 0.95 * theirs["ignorance"].mean()
    assert 0.85 < ours["coverage_90"][year.chance > 0.9].mean() < 0.96
    np.testing.assert_allclose(forecaster.predict(model, values[::-7], [3]).sizes[0], said.sizes[1, ::-7], atol=1e-9)


def test_recent_sizes_follow_the_newest_months_and_discount_one_massacre():
    steady, risen = np.full(12, 100.0), np.array([900.0] * 4 + [10] * 8)
    year = np.array([steady, risen, [100, 100, 500_000, *steady[3:]], [np.nan, 0, 7, *[0] * 9]])
    (near, periods), (far, _) = recent_sizes(year, 1), recent_sizes(year, 36)
    np.testing.assert_allclose(np.exp(near[:, MEDIAN]), [100, 900, 100, 7], rtol=0.6)
    assert np.exp(far[1, MEDIAN]) < 30 and np.ptp(far[0]) > 1.5 * np.ptp(near[0])
    assert periods[3] == 1 and 4 < periods[0] < 12


def test_thinned_examples_keep_the_totals_of_all(problem):
    whole, thinned = Examples.of(problem, 10**6), Examples.of(problem, 1500)
    assert len(thinned.rows) < 0.5 * len(whole.rows)
    for measure in (np.isfinite, np.log1p):
        totals = [np.nansum(measure(each.outcomes) * each.weights) for each in (whole, thinned)]
        assert totals[1] == pytest.approx(totals[0], rel=0.07)


def test_the_networks_gradient_is_that_of_its_loss():
    random = np.random.default_rng(0)
    weights = neural.Weights(*(random.normal(0, 0.3, shape) for shape in [(4, 3), 3, (3, 22), 22]))
    inputs, ahead, shares = random.normal(size=(9, 4)), np.array([-1, 0.5]), random.random((2, 9))
    sizes = np.where(random.random((2, 9)) < 0.4, np.nan, random.normal(size=(2, 9)))

    def loss(at):
        outputs = neural.forward(at, inputs, ahead)[1]
        misses = sizes[..., None] - neural._quantiles(outputs)[1]
        of_size = np.nansum(misses * (neural._LEVELS - (misses < 0)) * neural._EMPHASIS, axis=-1)
        of_any = np.logaddexp(0, np.where(np.isnan(sizes), 1, -1) * outputs[..., 0])
        return (shares * (of_size + of_any)).mean() + 0.05 * ((at.hidden**2).sum() + (at.output**2).sum())

    slopes = neural.gradient(weights, inputs, ahead, sizes, shares, 0.1)
    for part, slope in slopes._asdict().items():
        step = 1e-7 * random.normal(size=slope.shape)
        moved = weights._replace(**{part: getattr(weights, part) + step})
        assert loss(moved) - loss(weights) == pytest.approx((slope * step).sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (np.zeros((1, 2)), "Distributions with the shape"),
        (Distributions.log_logistic([0.5, 0.5], [3, 3], 1), r"the shape \(1, 2\)"),
        (Distributions.log_logistic([[0.5, np.nan]], [[3, 3]], 1), "NaN"),
    ],
)
def test_a_plug_ins_bad_answer_is_refused_by_name(answer, words):
    class Faulty(CountForecaster):
        def fit(self, problem):
            return {"features": []}

        def predict(self, model, values, horizons):
            return answer

    with pytest.raises(InputError, match=f'"mine".*{words}'):
        FittedForecaster("mine", Faulty(), {}).numbers(np.zeros((2, 0)), [1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"count_forecasters": ["own_recrod"]}, 'Did you mean "own_record"'),
        ({"count_forecasters": ["last_12m"]}, "no forecaster is listed"),
        ({"count_forecasters": ["a_dict"]}, "must subclass"),
        ({"forecaster_settings": {"quantile_forest": {"trees": 0}}}, "trees: 0 cannot be used"),
        ({"forecaster_settings": {"quantile_forrest": {}}}, "not a forecaster in use"),
    ],
)
def test_a_bad_choice_of_forecasters_is_refused(settings, words):
    register("a_dict", dict)
    with pytest.raises(InputError, match=words):
        count_forecasters(Config.model_construct(**settings))
