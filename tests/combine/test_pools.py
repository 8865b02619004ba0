import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from support.panels import chances, noisy_panel
from tocsin.combine import EBMA, Extremised, GeometricMean, Mean, Median, SkillWeighted
from tocsin.scores import brier, errors

FORECASTS = np.array([[0.2, 0.5, 0.9], [0.5, np.nan, 0.8]])


@pytest.mark.parametrize(
    ("pool", "expected"),
    [
        (Mean(), [1.6 / 3, 0.65]),
        (Median(), [0.5, 0.65]),
        # The odds are ¼, 1 and 9; then 1 and 4.
        (GeometricMean(), [2.25 ** (1 / 3) / (1 + 2.25 ** (1 / 3)), 2 / 3]),
        (Extremised(exponent=3), [2.25 / 3.25, 8 / 9]),
    ],
    ids=repr,
)
def test_worked_examples(pool, expected):
    assert chances(pool.fit(FORECASTS), FORECASTS) == pytest.approx(expected)


def test_a_persons_zero_is_no_veto():
    forecasts = np.array([[0.0, 0.99, 0.99]])
    assert chances(GeometricMean().fit(forecasts), forecasts) > 0.5


def test_small_chances_of_rare_events_are_taken_at_their_word():
    forecasts, outcomes, _ = noisy_panel(2000, centre=-7)
    assert chances(GeometricMean().fit(forecasts, outcomes), [[1e-4] * 3]) == pytest.approx(1e-4)


def test_small_chances_are_taken_at_their_word_with_no_outcomes_too():
    forecasts = noisy_panel(2000, centre=-7)[0]
    assert chances(GeometricMean().fit(forecasts), [[1e-4] * 3]) == pytest.approx(1e-4)


def test_the_exponent_undoes_timidity():
    forecasts, outcomes, _ = noisy_panel(5000, noise=(0.1, 0.1), scale=0.5)
    assert Extremised().fit(forecasts, outcomes).exponent_ == pytest.approx(2, abs=0.15)


def test_ebma_recalibrates_each_forecaster_by_logistic_regression():
    forecasts, outcomes, _ = noisy_panel(500)
    fitted = EBMA(exponent=1).fit(forecasts, outcomes)
    peers = [LogisticRegression(C=np.inf).fit(logit(column)[:, None], outcomes) for column in forecasts.T]
    assert fitted.slopes_ == pytest.approx([peer.coef_.item() for peer in peers], abs=0.005)
    assert fitted.intercepts_ == pytest.approx([peer.intercept_.item() for peer in peers], abs=0.005)
    calibrated = expit(fitted.intercepts_ + fitted.slopes_ * logit(forecasts))
    assert chances(fitted, forecasts) == pytest.approx(calibrated @ fitted.weights_)


def test_ebma_worked_example():
    # Each is right on 3 questions in 4, so recalibrated each says ¾ or ¼. Where they differ each is right as often,
    # so the weights are ½ and ½, and a disagreement gives ½.
    first = [0.9, 0.9, 0.9, 0.1, 0.1, 0.1, 0.1, 0.9] * 50
    second = [0.6, 0.6, 0.4, 0.6, 0.4, 0.4, 0.6, 0.4] * 50
    fitted = EBMA().fit(np.column_stack([first, second]), [1, 1, 1, 1, 0, 0, 0, 0] * 50)
    assert fitted.weights_ == pytest.approx([0.5, 0.5], abs=0.01)
    assert chances(fitted, [[0.9, 0.6], [0.9, 0.4], [np.nan, 0.4]]) == pytest.approx([0.75, 0.5, 0.25], abs=0.01)


def test_ebma_reproduces_the_published_insurgency_ensemble(shared_data):
    folder = shared_data / "panels" / "as-published"
    past, new = (
        np.loadtxt(folder / f"icews_{part}.csv", delimiter=",", skiprows=1) for part in ("calibration", "test")
    )
    fitted = EBMA().fit(past[:, :3], past[:, 3])
    assert fitted.weights_.round(2).tolist() == [0.85, 0.15, 0]
    assert fitted.n_forecasters_used_ == 2
    assert brier(chances(fitted, new[:, :3]), new[:, 3]) == pytest.approx(0.0390, abs=1e-4)
    assert errors(chances(fitted, new[:, :3]), new[:, 3]) == 20


def test_skill_is_judged_against_those_who_answered_the_same_questions():
    # The first two tie on easy questions. On hard ones the third beats the fourth, with a worse score than either.
    easy, hard = [0.95, 0.95, np.nan, np.nan], [np.nan, np.nan, 0.6, 0.4]
    fitted = SkillWeighted().fit([easy, hard] * 20, [1] * 40)
    assert fitted.skills_[2] > fitted.skills_[0] == fitted.skills_[1] == 0 > fitted.skills_[3]
    assert chances(fitted, [hard]) == pytest.approx(0.6, abs=0.01)
