from typing import get_args

import numpy as np
import pytest
from sklearn.metrics import roc_curve

from tocsin.bayes import binning
from tocsin.schemas.network_settings import Binning


def groups(*rows):
    """Estimates and outcomes from (estimate, non-events, events)."""
    estimates = np.concatenate([np.full(quiet + events, estimate) for estimate, quiet, events in rows])
    return estimates, np.concatenate([np.repeat([0, 1], [quiet, events]) for _, quiet, events in rows])


def noisy(seed, rows=2000):
    random = np.random.default_rng(seed)
    estimates = random.beta(0.4, 1.5, rows).round(3)
    return estimates, random.random(rows) < estimates


# Non-events average (4 + 16 + 12 + 9) / 110, and events (1 + 8 + 24 + 36) / 110.
WORKED = groups((0.1, 40, 10), (0.4, 40, 20), (0.6, 20, 40), (0.9, 10, 40))


def test_averages4_cuts_at_the_class_means_and_their_midpoint():
    assert binning.averages4(*WORKED) == pytest.approx([41 / 110, 0.5, 69 / 110])


def test_averages6_adds_cuts_halfway_to_the_ends():
    estimates, outcomes = groups(
        (0.05, 90, 10), (0.25, 30, 10), (0.45, 25, 15), (0.55, 15, 25), (0.75, 10, 30), (0.95, 10, 90)
    )
    low = estimates[outcomes == 0].mean()
    assert binning.averages6(estimates, outcomes, min_cases=30) == pytest.approx(
        [low / 2, low, 0.5, 1 - low, 1 - low / 2]
    )


def test_a_small_bin_joins_the_neighbour_with_the_nearer_rate():
    cuts = [0.25, 0.75]
    assert binning.merge_bins(cuts, *groups((0.1, 90, 10), (0.5, 9, 20), (0.9, 10, 90))).tolist() == [0.25]
    assert binning.merge_bins(cuts, *groups((0.1, 90, 10), (0.5, 20, 9), (0.9, 10, 90))).tolist() == [0.75]
    assert binning.merge_bins(cuts, *groups((0.1, 90, 10), (0.5, 20, 10), (0.9, 10, 90))).tolist() == cuts


def test_bins_merge_where_non_events_per_event_do_not_fall():
    assert binning.merge_bins([0.25, 0.75], *groups((0.1, 90, 10), (0.5, 20, 20), (0.9, 40, 40))).tolist() == [0.25]


@pytest.mark.parametrize("seed", range(5))
def test_roc_picks_the_point_that_scikit_learn_puts_nearest_the_corner(seed):
    estimates, outcomes = noisy(seed)
    false_alarms, hits, thresholds = roc_curve(outcomes, estimates, drop_intermediate=False)
    nearest = thresholds[np.argmin(false_alarms**2 + (1 - hits) ** 2)]
    assert (binning.assign(estimates, binning.roc(estimates, outcomes)) == (estimates >= nearest)).all()


@pytest.mark.parametrize(("rows", "bins"), [(10_000, 100), (300, 10), (59, 1)])
def test_wpkid_makes_root_n_equal_bins_of_at_least_30(rows, bins):
    estimates = np.linspace(0, 1, rows)
    counts = np.bincount(binning.assign(estimates, binning.wpkid(estimates, estimates > 0.5)))
    assert counts.tolist() == [rows // bins] * bins


def test_uncalibrated_bins_stand_for_their_centres():
    assert binning.centres(binning.equal_width(3)) == pytest.approx([0.167, 0.5, 0.833], abs=5e-4)
    assert binning.assign([0, 1 / 3, 1, np.nan], binning.equal_width(3)).tolist() == [0, 1, 2, binning.ABSENT]


@pytest.mark.parametrize("name", ["averages4", "averages6", "wpkid"])
@pytest.mark.parametrize("seed", range(10))
def test_every_bin_has_30_cases_and_averages_rise(name, seed):
    estimates, outcomes = noisy(seed, rows=80 + 40 * seed)
    bins = binning.assign(estimates, binning.BINNINGS[name](estimates, outcomes))
    assert np.bincount(bins).min() >= 30
    if name != "wpkid":
        assert (np.diff(np.bincount(bins, outcomes) / np.bincount(bins)) > 0).all()


@pytest.mark.parametrize("name", ["averages4", "averages6", "roc", "wpkid"])
def test_absent_estimates_change_nothing_and_useless_ones_give_no_cuts(name):
    cut = binning.BINNINGS[name]
    estimates, outcomes = WORKED
    assert cut([*estimates, np.nan], [*outcomes, 1]).tolist() == cut(estimates, outcomes).tolist()
    assert cut([], []).size == cut(np.full(220, 0.1), outcomes).size == cut(np.full(220, np.nan), outcomes).size == 0


def test_the_settings_offer_every_binning():
    assert set(get_args(Binning)) == set(binning.BINNINGS)
