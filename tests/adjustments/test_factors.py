"""A factor on a distribution, against the same factor on its draws."""

import numpy as np
import pytest

from tocsin.adjustments.factors import with_totals_times
from tocsin.forecasters.counts.forms import Distributions

TOLLS = Distributions.log_logistic([1, 0.9, 0.3, 0.02], [300, 40, 8, 3], [0.4, 0.5, 0.45, 0.3])


@pytest.mark.parametrize("factor", [0.01, 0.1, 0.4, 0.9, 1.1, 3, 50])
def test_totals_are_multiplied_as_their_draws_would_be(factor):
    draws = np.floor(TOLLS.quantiles((np.arange(20_000) + 0.5) / 20_000) * factor + 0.5)
    scaled = with_totals_times(TOLLS, np.full(4, float(factor)))
    assert scaled.mean() == pytest.approx(draws.mean(axis=1), rel=0.05, abs=0.01)
    for size in (1, 25, 100):
        assert scaled.at_least([size])[:, 0] == pytest.approx((draws >= size).mean(axis=1), abs=0.015)


def test_a_factor_of_one_changes_nothing():
    assert np.array_equal(with_totals_times(TOLLS, np.ones(4)).numbers(), TOLLS.numbers())
