import numpy as np
import pytest
from scipy.special import expit

from tocsin.anchors import MOST_ANCHORS, anchors_of, interpolate_chances, shares_of


def test_any_horizons_get_a_few_anchors_that_enclose_them():
    random = np.random.default_rng(0)
    for _ in range(200):
        horizons = sorted(set(random.integers(1, 61, random.integers(1, 40)).tolist()))
        anchors = anchors_of(horizons)
        assert set(anchors) <= set(horizons) and len(anchors) <= MOST_ANCHORS
        assert anchors_of(anchors) == anchors
        for horizon in horizons:
            shares = shares_of(horizon, anchors)
            assert min(shares.values()) > 0
            assert np.prod([anchor**share for anchor, share in shares.items()]) == pytest.approx(horizon)


def test_a_path_that_is_straight_in_log_odds_is_recovered():
    def path(horizon):
        return expit(np.array([2.0, -5.0]) + np.array([-1.0, 0.5]) * np.log(horizon))

    found = interpolate_chances({anchor: path(anchor) for anchor in (1, 6, 36)}, range(1, 37))
    np.testing.assert_allclose(list(found.values()), [path(horizon) for horizon in range(1, 37)])
