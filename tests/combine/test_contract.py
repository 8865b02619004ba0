"""What every combiner promises. Each entry of METHODS is covered without being listed here."""

import inspect

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from support.panels import chances, noisy_panel
from tocsin import combine
from tocsin.schemas.errors import InputError
from tocsin.scores import auc, brier

pytestmark = pytest.mark.filterwarnings("error")

FORECASTS, OUTCOMES, _ = noisy_panel(200)
NEW_FORECASTS, NEW_OUTCOMES, _ = noisy_panel(200, seed=1)


@pytest.fixture(params=list(combine.METHODS))
def combiner(request):
    return combine.METHODS[request.param]()


def test_every_exported_combiner_has_a_name():
    exported = {member for member in vars(combine).values() if inspect.isclass(member)}
    concrete = {kind for kind in exported if issubclass(kind, combine.Combiner) and not inspect.isabstract(kind)}
    assert concrete == {type(make()) for make in combine.METHODS.values()}


def sound_chances(combiner, forecasts, outcomes, new, **dependence):
    """The forecasts for `new`, once they are seen to be finite, repeatable probabilities."""
    before = forecasts.copy()
    both = combiner.fit(forecasts, outcomes, **dependence).predict_proba(new)
    assert both.shape == (len(new), 2)
    assert ((both >= 0) & (both <= 1)).all()
    np.testing.assert_allclose(both.sum(axis=1), 1)
    np.testing.assert_array_equal(both, clone(combiner).fit(forecasts, outcomes, **dependence).predict_proba(new))
    np.testing.assert_array_equal(forecasts, before)
    weights = combiner.forecaster_weights_
    assert weights.shape == (forecasts.shape[1],)
    assert (weights >= 0).all()
    assert weights.sum() == pytest.approx(1 if combiner.n_forecasters_used_ else 0)
    return both[:, 1]


def with_column(forecasts, column):
    return np.column_stack([forecasts, np.broadcast_to(column, len(forecasts))])


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda forecasts: forecasts, id="ordinary"),
        pytest.param(np.round, id="only 0 and 1"),
        pytest.param(lambda forecasts: np.round(forecasts * 4) / 4, id="some 0 and 1"),
        pytest.param(lambda forecasts: with_column(forecasts, forecasts[:, 0]), id="duplicated forecaster"),
        pytest.param(lambda forecasts: with_column(forecasts, np.nan), id="empty column"),
        pytest.param(lambda forecasts: forecasts[:, :1], id="one forecaster"),
        pytest.param(lambda forecasts: forecasts[:, [0, 0, 0]], id="all alike"),
        pytest.param(lambda forecasts: forecasts.astype(np.float32), id="float32"),
    ],
)
def test_awkward_forecasters_leave_a_useful_forecast(combiner, change):
    found = sound_chances(combiner, change(FORECASTS), OUTCOMES, change(NEW_FORECASTS))
    assert auc(found, NEW_OUTCOMES) > 0.65
    assert brier(found, NEW_OUTCOMES) < 0.33


@pytest.mark.parametrize("constant", [0, 0.3, 0.5])
def test_a_constant_forecaster(combiner, constant):
    found = sound_chances(combiner, with_column(FORECASTS, constant), OUTCOMES, with_column(NEW_FORECASTS, constant))
    # The published RealBoost can be trapped by a constant, as test_published shows.
    if not isinstance(combiner, combine.RealBoost):
        assert auc(found, NEW_OUTCOMES) > 0.65
        assert brier(found, NEW_OUTCOMES) < 0.33


def test_a_perfect_forecaster_does_no_harm(combiner):
    without = brier(chances(combiner.fit(FORECASTS, OUTCOMES), NEW_FORECASTS), NEW_OUTCOMES)
    found = sound_chances(
        combiner, with_column(FORECASTS, OUTCOMES), OUTCOMES, with_column(NEW_FORECASTS, NEW_OUTCOMES)
    )
    assert brier(found, NEW_OUTCOMES) < without


def test_an_empty_row_gets_the_base_rate_or_one_half(combiner):
    forecasts = FORECASTS.copy()
    forecasts[:5] = np.nan
    empty = sound_chances(combiner, forecasts, OUTCOMES, forecasts)[:5]
    assert empty == pytest.approx(OUTCOMES.mean(), abs=0.01) or empty == pytest.approx(0.5)


@pytest.mark.parametrize("outcome", [0, 1])
def test_one_outcome_class(combiner, outcome):
    forecasts = (FORECASTS[:40] + 2 * outcome) / 3
    found = sound_chances(combiner, forecasts, np.full(40, outcome), forecasts)
    assert combiner.classes_.tolist() == [0, 1]
    assert abs(found.mean() - outcome) < 0.4


def test_five_questions(combiner):
    forecasts = np.array([[0.9, 0.8], [0.2, 0.1], [0.7, 0.9], [0.1, 0.3], [0.2, 0.2]])
    high, low = sound_chances(combiner, forecasts, [1, 0, 1, 0, 0], np.array([[0.9, 0.9], [0.1, 0.1]]))
    assert high >= low


def test_tiny_panels_of_certainties_and_gaps(combiner):
    random = np.random.default_rng(0)
    for questions in (1, 1, 2, 2, 3, 6):
        forecasts = random.choice([0, 1, 0.5, 1e-300, np.nan], (questions, random.integers(1, 5)))
        sound_chances(combiner, forecasts, random.integers(2, size=questions), forecasts)


def test_a_two_percent_base_rate(combiner):
    forecasts, outcomes, _ = noisy_panel(2000, centre=-5.5)
    found = sound_chances(combiner, forecasts[:1000], outcomes[:1000], forecasts[1000:])
    assert 0.01 < outcomes.mean() < 0.03
    assert brier(found, outcomes[1000:]) < 0.04
    assert found[outcomes[1000:] == 1].mean() > found[outcomes[1000:] == 0].mean()


def test_values_never_seen_in_training(combiner):
    middling = 0.3 + 0.4 * with_column(FORECASTS, np.nan)
    new = np.array([[0.0] * 4, [1.0] * 4, [np.nan, np.nan, np.nan, 0.9]])
    low, high, _ = sound_chances(combiner, middling, OUTCOMES, new)
    assert low < 0.5 < high


@pytest.mark.parametrize("outcomes", [None, np.full(200, np.nan)], ids=["none", "all unknown"])
def test_no_outcomes(combiner, outcomes):
    found = sound_chances(combiner, FORECASTS, outcomes, NEW_FORECASTS)
    assert combiner.n_outcomes_ == 0
    assert auc(found, NEW_OUTCOMES) > 0.7
    if combiner.needs_outcomes:
        assert found == pytest.approx(NEW_FORECASTS.mean(axis=1))


def test_newcomers_are_refused_unless_they_are_asked_for(combiner):
    combiner.fit(pl.DataFrame(FORECASTS, schema=["ann", "bo", "cy"]), OUTCOMES)
    later = pl.DataFrame(NEW_FORECASTS[:, [1, 2, 0]], schema=["anne", "cy", "ann"])
    with pytest.raises(InputError, match=r'not fitted on "anne"\. Did you mean "ann"'):
        combiner.predict_proba(later)
    assert auc(combiner.predict_proba(later, newcomers=True)[:, 1], NEW_OUTCOMES) > 0.65


def test_questions_without_an_outcome_teach_nothing(combiner):
    padded = np.concatenate([OUTCOMES, np.full(200, np.nan)])
    found = chances(combiner.fit(np.vstack([FORECASTS, NEW_FORECASTS]), padded), NEW_FORECASTS)
    np.testing.assert_array_equal(found, chances(combiner.fit(FORECASTS, OUTCOMES), NEW_FORECASTS))


def test_a_forecast_does_not_depend_on_the_other_questions_asked(combiner):
    forecasts, outcomes, _ = noisy_panel(120, noise=(1,) * 6, missing=0.3)
    together = sound_chances(combiner, forecasts, outcomes, forecasts[:10])
    assert [chances(combiner, forecasts[[row]])[0] for row in range(10)] == pytest.approx(together, abs=1e-12)


@pytest.mark.parametrize(
    "dependence",
    [{"groups": ["a", "b"] * 100}, {"groups": [7] * 200}, {"time": np.arange(200) // 4}, {"time": [1] * 200}],
    ids=["two groups", "one group", "times", "one time"],
)
def test_groups_and_times(combiner, dependence):
    assert auc(sound_chances(combiner, FORECASTS, OUTCOMES, NEW_FORECASTS, **dependence), NEW_OUTCOMES) > 0.7


def test_numpy_polars_and_pandas_agree(combiner):
    forecasts, outcomes, _ = noisy_panel(100, missing=0.1)
    expected = chances(combiner.fit(forecasts, outcomes), forecasts)
    polars = pl.DataFrame(forecasts, schema=list("abc")).fill_nan(None)
    pandas = pd.DataFrame(forecasts, columns=list("abc")).astype("Float64")
    for frame, labels in [(polars, pl.Series(outcomes == 1)), (pandas, pd.Series(outcomes).map({0: "no", 1: "yes"}))]:
        np.testing.assert_array_equal(chances(combiner.fit(frame, labels), frame[["c", "a", "b"]]), expected)
    assert combiner.predict(pandas).tolist() == np.where(expected > 0.5, "yes", "no").tolist()


def test_works_inside_scikit_learn(combiner):
    assert is_classifier(combiner)
    with pytest.raises(NotFittedError):
        combiner.predict(FORECASTS)
    pipeline = make_pipeline(FunctionTransformer(lambda percent: percent / 100), combiner)
    found = cross_val_predict(pipeline, FORECASTS * 100, OUTCOMES, cv=2, method="predict_proba")
    assert auc(found[:, 1], OUTCOMES) > 0.7


@pytest.mark.parametrize("value", [1.5, -0.01, np.inf])
def test_a_value_that_is_no_probability_is_refused_with_its_place(combiner, value):
    frame = pl.DataFrame({"ann": [0.1, 0.2, 0.3], "bo": [0.4, 0.5, value]})
    with pytest.raises(InputError, match=f'Row 2, column "bo": {value} is not a probability'):
        combiner.fit(frame, [0, 1, 0])
    with pytest.raises(InputError, match="Row 2, column 1"):
        combiner.fit(FORECASTS[:20, :2], OUTCOMES[:20]).predict(frame.to_numpy())
