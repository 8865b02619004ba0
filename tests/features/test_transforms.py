from functools import partial

import numpy as np
import pandas as pd
import pytest

from tocsin.features import transforms
from tocsin.features.country_periods import CountryPeriods
from tocsin.schemas.periods import Calendar

nan = np.nan


def gappy(seed):
    random = np.random.default_rng(seed)
    return np.where(random.random((5, 40)) < 0.15, nan, random.poisson(1, (5, 40)))


@pytest.mark.parametrize("seed", range(3))
def test_means_equal_those_of_pandas(seed):
    series = gappy(seed)
    frame = pd.DataFrame(series.T)
    np.testing.assert_allclose(transforms.decayed_mean(series, 6), frame.ewm(halflife=6).mean().T)
    np.testing.assert_allclose(transforms.window_mean(series, 12), frame.rolling(12, min_periods=1).mean().T)


@pytest.mark.parametrize(
    "transform",
    [
        lambda series: transforms.decayed_mean(series, 3),
        lambda series: transforms.window_mean(series, 30),
        lambda series: transforms.periods_since(series, 24),
        lambda series: transforms.delayed(series, 25),
        transforms.share_of_world,
        *(partial(transforms.seasonal_excess, ahead=ahead, per_year=12) for ahead in (1, 7, 12)),
        partial(transforms.seasonal_excess, ahead=4, per_year=4),
    ],
)
def test_later_periods_change_no_earlier_value(transform):
    series = gappy(0)
    np.testing.assert_array_equal(transform(series)[:, :20], transform(series[:, :20]))


def test_a_mean_becomes_unknown_when_its_source_has_long_ended():
    means = transforms.decayed_mean(np.array([[4.0, *[nan] * 12]]), 2)[0]
    assert means[2] == pytest.approx(4) and np.isnan(means[-1])


@pytest.mark.parametrize(("per_year", "peak"), [(12, 6), (4, 3)])
def test_the_season_points_at_the_time_of_year_with_more_events(per_year, peak):
    level = np.tile(np.arange(1, per_year + 1) == peak, (1, 5)).astype(float)
    excess = [transforms.seasonal_excess(level, ahead, per_year)[0, -1] for ahead in range(1, per_year + 1)]
    assert np.argmax(excess) + 1 == peak
    assert sum(excess) == pytest.approx(0, abs=0.01)


def test_periods_since():
    flags = np.array([[nan, 0, 1, 0, nan, 0, 0, 1]])
    np.testing.assert_array_equal(transforms.periods_since(flags, 3), [[nan, 3, 0, 1, 2, 3, 3, 0]])


def test_neighbours_follow_the_borders_of_the_time():
    june = Calendar().first_of("2011-06")
    grid = CountryPeriods(Calendar(), june, june + 2)
    series = np.zeros(grid.shape)
    series[grid.countries.index("SDN")] = 10
    mean, worst = grid.around(series)
    uganda = grid.countries.index("UGA")
    assert mean[uganda, ::2].tolist() == [2, 0] and worst[uganda, ::2].tolist() == [10, 0]
    assert mean[grid.countries.index("ISL")].tolist() == [0, 0, 0]
