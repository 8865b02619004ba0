import math

import numpy as np
import polars as pl
import pytest
from sklearn import metrics

from tocsin import scores
from tocsin.schemas.errors import InputError


def test_worked_example():
    forecast, outcome = [0.9, 0.6, 0.6, 0.2], [1, 0, 1, 0]
    assert scores.score_all(forecast, outcome) == pytest.approx(
        {
            "brier": (0.01 + 0.36 + 0.16 + 0.04) / 4,
            "log_loss": -math.log(0.9 * 0.4 * 0.6 * 0.8) / 4,
            "auc": 3.5 / 4,
            "average_precision": (1 + 2 / 3) / 2,
            "accuracy": 3 / 4,
            "precision": 2 / 3,
            "recall": 1,
            "precision_recall_product": 2 / 3,
        }
    )
    assert scores.errors(forecast, outcome) == 1
    assert scores.exponential_loss([0.8, 0.8], [1, 0]) == pytest.approx((0.5 + 2) / 2)


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_scikit_learn_on_tied_forecasts(seed):
    random = np.random.default_rng(seed)
    forecast = random.integers(1, 20, 200) / 20
    outcome = random.random(200) < forecast
    peers = {
        "brier": metrics.brier_score_loss(outcome, forecast),
        "log_loss": metrics.log_loss(outcome, forecast),
        "auc": metrics.roc_auc_score(outcome, forecast),
        "average_precision": metrics.average_precision_score(outcome, forecast),
        "accuracy": metrics.accuracy_score(outcome, forecast > 0.5),
        "precision": metrics.precision_score(outcome, forecast > 0.5),
        "recall": metrics.recall_score(outcome, forecast > 0.5),
    }
    peers["precision_recall_product"] = peers["precision"] * peers["recall"]
    assert scores.score_all(forecast, outcome) == pytest.approx(peers)
    assert {name: getattr(scores, name)(forecast, outcome) for name in peers} == pytest.approx(peers)


def test_scores_that_need_both_classes_are_undefined_on_one():
    quiet = scores.score_all([0.1, 0.2], [0, 0])
    assert {name for name, value in quiet.items() if value is not None} == {"brier", "log_loss", "accuracy"}
    assert [name for name, value in scores.score_all([0.7, 0.2], [1, 1]).items() if value is None] == ["auc"]


def test_events_without_a_warning_have_no_precision_and_a_product_of_zero():
    assert scores.precision([0.1, 0.5], [1, 1]) is None
    assert scores.precision_recall_product([0.1, 0.5], [1, 1]) == 0
    assert scores.recall([0.1, 0.5], [1, 1], threshold=0.3) == 0.5


def test_incomplete_rows_are_left_out():
    assert scores.brier(pl.Series([0.5, None, 0.1]), pl.Series([1, 1, None])) == 0.25
    assert set(scores.score_all([np.nan], [1]).values()) == set(scores.score_all([], []).values()) == {None}


def test_certain_float32_forecasts_have_finite_scores():
    forecast, outcome = np.array([1, 0, 1], np.float32), np.array([0, 1, 1], np.float32)
    assert scores.log_loss(forecast, outcome) == pytest.approx(-2 * math.log(1e-15) / 3)
    assert math.isfinite(scores.exponential_loss(forecast, outcome))


@pytest.mark.parametrize(
    ("forecast", "outcome", "message"),
    [
        ([0.5, 1.2], [0, 1], r"forecast\[1\] is 1.2"),
        ([-np.inf], [0], r"forecast\[0\] is -inf"),
        ([0.5, 0.5], [0, 2], r"outcome\[1\] is 2"),
        ([0.5], [0, 1], "1 forecasts and 2 outcomes"),
        ([[0.5, 0.5]], [0], "one value a question"),
        (["likely"], [0], "must be numbers"),
    ],
)
def test_bad_input_is_refused_with_its_place(forecast, outcome, message):
    with pytest.raises(InputError, match=message):
        scores.brier(forecast, outcome)
