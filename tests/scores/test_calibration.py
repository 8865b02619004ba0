import numpy as np
import pytest
from model_diagnostics import scoring
from sklearn.isotonic import IsotonicRegression

from tocsin import scores
from tocsin.schemas.errors import InputError


def overconfident(seed):
    random = np.random.default_rng(seed)
    forecast = random.integers(1, 40, 300) / 40
    return forecast, (random.random(300) < 0.2 + 0.5 * forecast).astype(float)


def test_worked_example():
    # The middle two are out of order, so they are pooled: the recalibrated forecasts are 0, ½, ½, 1.
    forecast, outcome = [0.1, 0.4, 0.6, 0.8], [0, 1, 0, 1]
    curve = scores.reliability_curve(forecast, outcome)
    assert curve.observed.tolist() == [0, 0.5, 1]
    assert curve.rows.tolist() == [1, 2, 1]
    assert curve.forecast == pytest.approx([0.1, 0.5, 0.8])
    assert (curve.lowest.tolist(), curve.highest.tolist()) == ([0.1, 0.4, 0.8], [0.1, 0.6, 0.8])
    parts = scores.decompose(forecast, outcome)
    assert (parts.score, parts.calibration, parts.refinement) == pytest.approx((0.1925, 0.0675, 0.125))
    assert (parts.uncertainty, parts.discrimination) == pytest.approx((0.25, 0.125))
    assert scores.decompose(forecast, outcome, "log").refinement == pytest.approx(np.log(2) / 2)
    assert scores.decompose(forecast, outcome, "exponential").refinement == pytest.approx(0.5)


@pytest.mark.parametrize(("loss", "peer"), [("brier", scoring.SquaredError()), ("log", scoring.LogLoss())])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_model_diagnostics(loss, peer, seed):
    forecast, outcome = overconfident(seed)
    theirs = scoring.decompose(outcome, forecast, scoring_function=peer).row(0, named=True)
    ours = scores.decompose(forecast, outcome, loss)
    assert (ours.score, ours.calibration, ours.discrimination, ours.uncertainty) == pytest.approx(
        (theirs["score"], theirs["miscalibration"], theirs["discrimination"], theirs["uncertainty"])
    )


def test_exponential_refinement_is_the_papers_minimum_risk():
    forecast, outcome = overconfident(0)
    rate = IsotonicRegression().fit_transform(forecast, outcome)
    parts = scores.decompose(forecast, outcome, "exponential")
    assert parts.refinement == pytest.approx(np.mean(2 * np.sqrt(rate * (1 - rate))))
    assert parts.calibration + parts.refinement == pytest.approx(scores.exponential_loss(forecast, outcome))


@pytest.mark.parametrize("loss", ["brier", "log", "exponential"])
def test_on_one_class_all_loss_is_miscalibration(loss):
    parts = scores.decompose(np.array([0, 0.3, 1], np.float32), [0, 0, 0], loss)
    assert parts.refinement == parts.uncertainty == 0
    assert 0 < parts.calibration == parts.score < np.inf


def test_no_rows_and_an_unknown_loss():
    assert scores.decompose([np.nan], [1]) is None
    assert len(scores.reliability_curve([], []).rows) == 0
    with pytest.raises(InputError, match='Did you mean "brier"'):
        scores.decompose([0.5], [1], "briar")
