import numpy as np
import pytest

from tocsin.features.counts import require_counts
from tocsin.features.own_past import own_past
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

MONTHS = Calendar("month")
KINDS = [{"kind": "count"}, {"at_least": 25}, {}]


def target(**settings):
    return Target(name="t", source="s", column="deaths", **settings)


def features(quantity, **settings):
    measures = own_past(target(**settings), np.array(quantity, dtype=float), MONTHS)
    return {(group, measure): series for group, measure, series in measures}


@pytest.mark.parametrize(
    ("settings", "quantity", "labels"),
    [
        ({"kind": "count"}, [10, 20.4, 0, np.nan, 1, 2], [np.nan, 30, 20, np.nan, np.nan, 3]),
        ({"at_least": 25}, [10, 20, 0, np.nan, 30, 2], [np.nan, 1, 0, np.nan, np.nan, 1]),
        ({}, [1, 1, 0, 0, np.nan, 1], [np.nan, 1, 1, 0, np.nan, np.nan]),
    ],
)
def test_a_window_ends_with_its_period_and_needs_every_part(settings, quantity, labels):
    np.testing.assert_array_equal(features([quantity], window=2, **settings)["label", "now"][0], labels)


@pytest.mark.parametrize("window", [1, 3, 12])
@pytest.mark.parametrize("settings", KINDS)
def test_a_feature_depends_on_no_later_period_and_no_other_place(settings, window):
    quantity = np.random.default_rng(0).negative_binomial(0.3, 0.01, (3, 40))
    whole, part = (features(given, window=window, **settings) for given in (quantity, quantity[:1, :25]))
    assert whole.keys() == part.keys()
    for name, series in part.items():
        np.testing.assert_array_equal(series, whole[name][:1, :25], err_msg=str(name))


@pytest.mark.parametrize(
    ("values", "words"),
    [([3, -99], "-99 for MLI in 2020-02. A count cannot be negative"), ([0, 0.4], "shares"), ([0, 1e12], "at most")],
)
def test_what_is_not_a_count_is_refused_with_its_place(values, words):
    with pytest.raises(InputError, match=words):
        require_counts(target(kind="count"), np.array([values], float), ["MLI"], MONTHS.first_of("2020-01"), MONTHS)
