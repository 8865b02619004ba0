import numpy as np
import polars as pl
import pytest
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from support.panels import noisy_panel
from tocsin import scores
from tocsin.combine import RealBoost
from tocsin.combine.comparison import comparison_table
from tocsin.combine.validation import cross_validate, plan_validation
from tocsin.panels import Panel
from tocsin.panels.panel import question_table
from tocsin.schemas.errors import InputError

FORECASTS, OUTCOMES, _ = noisy_panel(40)


def panel(forecasts=FORECASTS, outcome=OUTCOMES, **details):
    details = {role: pl.Series(values) for role, values in {"outcome": outcome, **details}.items()}
    questions = question_table(pl.Series(range(len(forecasts))).cast(pl.String), details)
    return Panel(questions, ["ann", "bo", "cy"], forecasts)


def test_k_fold_tests_each_question_once_and_deals_out_the_events():
    splits = list(plan_validation(panel(), 4).splits())
    assert np.sum([test for _, test in splits], axis=0).tolist() == [1] * 40
    assert all((train != test).all() for train, test in splits)
    assert np.ptp([OUTCOMES[test].sum() for _, test in splits]) <= 1
    assert (next(plan_validation(panel(), 4, seed=1).splits())[1] != splits[0][1]).any()


@pytest.mark.parametrize(("scheme", "count"), [(3, 3), ("loo", 8), (10, 8)])
def test_groups_stay_whole(scheme, count):
    groups = np.arange(40) % 8
    splits = list(plan_validation(panel(group=groups), scheme).splits())
    assert len(splits) == count
    assert not any(set(groups[train]) & set(groups[test]) for train, test in splits)


@pytest.mark.parametrize("time", [np.random.default_rng(0).integers(12, size=40) / 100, None])
def test_time_order_trains_only_on_the_past(time):
    splits = list(plan_validation(panel() if time is None else panel(time=time), "time").splits())
    order = np.arange(40) if time is None else time
    assert len(splits) > 4
    assert all(order[train].max() < order[test].min() for train, test in splits)
    assert np.sum([test for _, test in splits], axis=0).max() == 1


def test_some_given_folds_are_only_trained_on():
    (train, test), _ = plan_validation(panel(fold=["-1", "a", "b", "Train", None] * 8), "fold").splits()
    assert (train[:5].tolist(), test[:5].tolist()) == ([1, 0, 1, 1, 1], [0, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("details", "scheme", "message"),
    [
        ({"outcome": [None] * 39 + [1]}, 10, "1 of the 40 questions"),
        ({"fold": ["0"] * 40}, "fold", "same fold"),
        ({"fold": ["-1"] * 40}, "fold", "none that can be tested"),
        ({"time": [1] * 40}, "time", "same time"),
        ({"group": ["a"] * 40}, 10, "same group"),
        ({}, 1, "at least 2 folds"),
    ],
)
def test_a_validation_that_cannot_be_done_is_refused(details, scheme, message):
    with pytest.raises(InputError, match=message):
        plan_validation(panel(**details), scheme)


def test_leave_one_out_agrees_with_scikit_learn():
    ours = cross_validate(plan_validation(panel(), "loo"), ["realboost"])["realboost"]
    peer = cross_val_predict(RealBoost(), FORECASTS, OUTCOMES, cv=LeaveOneOut(), method="predict_proba")
    assert ours.chances == pytest.approx(peer[:, 1])


def test_forecasters_are_scored_on_the_tested_questions_that_they_answered():
    forecasts = FORECASTS.copy()
    forecasts[30:, 1] = forecasts[20:, 2] = np.nan
    validation = plan_validation(panel(forecasts, fold=["-1"] * 20 + ["0"] * 20), "fold")
    table = comparison_table(validation, cross_validate(validation, ["mean"]), loss="log")
    mean, bo, cy = (table.row(by_predicate=pl.col("name") == name, named=True) for name in ("mean", "bo", "cy"))
    pool = np.nanmean(forecasts, axis=1)
    assert mean["brier"] == pytest.approx(scores.brier(pool[20:], OUTCOMES[20:]))
    assert mean["calibration"] + mean["refinement"] == pytest.approx(mean["log_loss"])
    assert (bo["questions"], bo["coverage"]) == (10, 0.5)
    assert bo["brier"] - bo["brier_difference"] == pytest.approx(scores.brier(pool[20:30], OUTCOMES[20:30]))
    assert (cy["coverage"], cy["brier"], table["name"][-1]) == (0, None, "cy")
