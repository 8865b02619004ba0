from dataclasses import replace

import numpy as np
import pytest
import scoringrules
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from sklearn.base import clone

from support.range_panels import LEVELS, invented_panel
from tocsin.ranges import RANGE_METHODS, AutoRanges, LinearPool, QuantileMedian, RangePanel, read_ranges
from tocsin.ranges.comparison import comparison_table, held_out
from tocsin.ranges.holding_out import plan_holding_out
from tocsin.schemas.errors import InputError
from tocsin.scores import weighted_interval_score

each_method = pytest.mark.parametrize("method", RANGE_METHODS.values(), ids=RANGE_METHODS)


def test_the_weighted_interval_score_agrees_with_scoringrules():
    panel = invented_panel()
    said, outcomes = panel.quantiles[:, 2], panel.outcomes
    ours = weighted_interval_score(said, outcomes, LEVELS)
    assert ours == pytest.approx(scoringrules.crps_quantile(outcomes, said, LEVELS).mean())
    # The definition by central ranges, of Bracher and others.
    ranges = [
        a / 2 * scoringrules.interval_score(outcomes, said[:, i], said[:, -1 - i], a) for i, a in ((0, 0.1), (1, 0.5))
    ]
    assert ours == pytest.approx(((abs(outcomes - said[:, 2]) / 2 + sum(ranges)) / 2.5).mean())
    assert weighted_interval_score([[1, 2]], [np.nan], [0.1, 0.9]) is None
    with pytest.raises(InputError, match="must rise"):
        weighted_interval_score([[1, 2]], [1], [10, 90])


def test_the_linear_pool_of_normals_is_their_mixture():
    means, spreads = np.array([100, 130, 200]), np.array([10, 25, 15])
    panel = RangePanel.of([means[:, None] + spreads[:, None] * ndtri(LEVELS)], LEVELS)
    exact = [brentq(lambda x, level=level: ndtr((x - means) / spreads).mean() - level, 0, 400) for level in LEVELS]
    assert LinearPool().predict(panel)[0] == pytest.approx(exact, rel=0.01)


def test_the_linear_pool_keeps_a_mass_at_zero():
    panel = RangePanel.of([[[0, 0, 0, 0, 0]] * 2 + [[80, 90, 100, 110, 120]]], LEVELS)
    assert LinearPool().predict(panel)[0] == pytest.approx([0, 0, 0, 90, 114], abs=1)


@each_method
def test_ranges_rise_and_are_finite_whatever_is_said(method):
    random = np.random.default_rng(1)
    said = (random.lognormal(0, 4, (60, 5, 5)) * random.integers(0, 2, (60, 5, 1))).round()
    said[:20] -= 30
    said[random.random(said.shape) < 0.3] = np.nan
    said[0] = np.nan
    panel = RangePanel.of(said, LEVELS, random.poisson(3, 60), rounds=np.arange(60) // 6)
    combined = method().roll(panel)
    assert np.isnan(combined[0]).all()
    assert (np.diff(combined[1:]) >= -1e-9).all()
    assert (combined[20:] >= 0).all()
    shuffled = replace(panel, quantiles=panel.quantiles[:, ::-1], forecasters=panel.forecasters[::-1])
    assert clone(method()).roll(shuffled)[1:] == pytest.approx(combined[1:], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", ["median", "mean", "linear-pool"])
def test_a_pool_of_one_opinion_is_that_opinion(name):
    said = [0, 0, 3, 40, 900]
    assert RANGE_METHODS[name]().predict(RangePanel.of([[said] * 3], LEVELS))[0] == pytest.approx(said)


def test_a_round_is_not_changed_by_outcomes_that_came_after_it():
    panel = invented_panel()
    earlier = panel.take(panel.rounds <= 20)
    then = replace(earlier, outcomes=np.where(earlier.due < 20, earlier.outcomes, np.nan))
    rolled = AutoRanges().roll(panel)[panel.rounds <= 20]
    assert AutoRanges().roll(then) == pytest.approx(rolled)
    sooner = replace(then, outcomes=np.where(then.due < 19, then.outcomes, np.nan))
    assert AutoRanges().roll(sooner) != pytest.approx(rolled)


def test_weight_follows_recent_skill_and_a_newcomer_is_typical():
    errors = np.where(np.arange(360)[:, None] < 180, [0.05, 0.4, 0.4], [0.9, 0.4, 0.4])
    panel = invented_panel(errors, rounds=60)
    before, after = AutoRanges().fit(panel.take(panel.rounds < 30)), AutoRanges().fit(panel)
    assert before.forecaster_weights_["forecaster 1"] > 0.6
    assert after.forecaster_weights_["forecaster 1"] < 0.15
    said = [[[10, 20, 30, 40, 50], [20, 40, 60, 80, 100]]]
    middles = [
        before.predict(RangePanel.of(said, LEVELS, forecasters=[name, "new"]))[0, 2]
        for name in ("forecaster 1", "other")
    ]
    assert middles[0] < middles[1] - 3


@pytest.mark.parametrize(("width", "stretch"), [(0.4, (1.3, 2)), (1, (0.85, 1.15)), (2.2, (0.5, 0.75))])
def test_auto_corrects_the_width(width, stretch):
    assert stretch[0] < AutoRanges().fit(invented_panel((0.05,) * 3, width)).stretch_ < stretch[1]


def test_one_wild_forecast_does_not_carry_auto_away():
    panel = invented_panel((0.1,) * 6)
    panel.quantiles[::7, 0] *= 1000
    ours, median = (
        weighted_interval_score(m().roll(panel), panel.outcomes, LEVELS) for m in (AutoRanges, QuantileMedian)
    )
    assert ours < 1.05 * median


@pytest.mark.parametrize("name", ["flusight_2023_26", "uk_crowd_2021"])
def test_auto_beats_the_median_on_real_hubs(shared_data, name):
    panel = read_ranges(shared_data / "ranges" / f"{name}.parquet")
    table = comparison_table(panel, held_out(panel, ["auto", "median"]), plan_holding_out(panel, None, 8).tested)
    assert max(table.filter(name="auto").select("relative_wis", "relative_log_wis").row(0)) < 0.95
