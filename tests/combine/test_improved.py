"""What the improved combiners and `auto` are for."""

import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from support.panels import chances, noisy_panel
from tocsin.combine import AutoCombiner, Boosting, Mean, Recalibrated, Stacking, TemperedAggregator, weigh_candidates
from tocsin.combine.logistic import fit_logistic
from tocsin.schemas.errors import InputError

LEARNERS = [Stacking, Boosting, TemperedAggregator]


def regret(combiner, forecasts, outcomes, truth, **dependence):
    """Mean squared distance from the true chances, learning on the first half and judged on the second."""
    half = len(outcomes) // 2
    combiner.fit(forecasts[:half], outcomes[:half], **dependence)
    return np.mean((chances(combiner, forecasts[half:]) - truth[half:]) ** 2)


def expert_in_a_misled_crowd(questions, seed=0):
    random = np.random.default_rng(seed)
    truth = random.normal(0, 2, questions)
    crowd = (truth + random.normal(0, 2, questions))[:, None] + random.normal(0, 0.7, (questions, 9))
    forecasts = expit(np.column_stack([truth + random.normal(0, 0.3, questions), crowd]))
    return forecasts, (random.random(questions) < expit(truth)).astype(int), expit(truth)


def test_the_solver_agrees_with_scikit_learn():
    forecasts, outcomes, _ = noisy_panel()
    ours = fit_logistic(logit(forecasts), outcomes.astype(float), np.zeros(3), np.full(3, 0.5), row_weight=0.2)
    peer = LogisticRegression(C=0.25 * 0.2, fit_intercept=False, tol=1e-8).fit(logit(forecasts), outcomes)
    assert ours.mode == pytest.approx(peer.coef_[0], abs=0.005)


@pytest.mark.parametrize("kind", [*LEARNERS, AutoCombiner])
def test_finds_the_expert(kind):
    panel, combiner = expert_in_a_misled_crowd(1600), kind()
    assert regret(combiner, *panel) < 0.2 * regret(Mean(), *panel)
    assert combiner.forecaster_weights_.argmax() == 0
    assert combiner.effective_forecasters_ < 6


@pytest.mark.parametrize("kind", [Recalibrated, *LEARNERS, AutoCombiner])
def test_corrects_a_timid_and_biased_crowd(kind):
    forecasts, outcomes, truth = noisy_panel(800, noise=(1,) * 20, missing=0.5, scale=0.4)
    panel = expit(logit(forecasts) + 0.7), outcomes, truth
    assert regret(kind(), *panel) < 0.2 * regret(Mean(), *panel)


@pytest.mark.parametrize("kind", [Recalibrated, *LEARNERS])
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_copies_count_as_one(kind, jitter):
    forecasts, outcomes, _ = noisy_panel()
    copies = expit(logit(forecasts[:, [2] * 10]) + np.random.default_rng(0).normal(0, jitter, (300, 10)))
    crowded = np.hstack([forecasts, copies])
    alone, copied = kind().fit(forecasts, outcomes), kind().fit(crowded, outcomes)
    assert chances(copied, crowded) == pytest.approx(chances(alone, forecasts), abs=0.03)
    assert copied.forecaster_weights_[2:].sum() == pytest.approx(alone.forecaster_weights_[2], abs=0.02)


@pytest.mark.parametrize("kind", LEARNERS)
def test_many_forecasters_and_few_questions_do_not_overfit(kind):
    forecasts, outcomes, truth = noisy_panel(120, noise=(1,) * 300, missing=0.7)
    assert regret(kind(), forecasts, outcomes, truth) < 0.015


@pytest.mark.parametrize("kind", LEARNERS)
def test_repeated_rows_of_one_group_are_not_fresh_evidence(kind):
    grouped, ungrouped = [], []
    for seed in range(4):
        panel = [np.repeat(part, 25, axis=0) for part in noisy_panel(80, noise=(1,) * 10, seed=seed)]
        grouped.append(regret(kind(), *panel, groups=np.arange(1000) // 25))
        ungrouped.append(regret(kind(), *panel))
    assert np.mean(grouped) < 0.5 * np.mean(ungrouped)


def test_boosting_stops_at_chance_and_obeys_its_limit():
    rounds = [Boosting().fit(*noisy_panel(noise=(1,) * 30, seed=seed)[:2]).n_rounds_ for seed in range(9)]
    assert np.median(rounds) == 0
    assert Boosting(max_rounds=2).fit(*expert_in_a_misled_crowd(800)[:2]).n_rounds_ == 2


def test_auto_is_the_weighted_average_that_it_reports():
    forecasts, outcomes, _ = noisy_panel()
    auto = AutoCombiner().fit(forecasts, outcomes)
    parts = [
        auto.candidate_weights_[name] * type(part)().fit(forecasts, outcomes).predict_proba(forecasts)
        for name, part in auto.candidates_.items()
    ]
    assert sum(auto.candidate_weights_.values()) == pytest.approx(1)
    assert auto.predict_proba(forecasts) == pytest.approx(sum(parts))
    assert auto.n_forecasters_used_ == 3


def test_auto_leans_to_the_mean_on_thin_evidence():
    forecasts, outcomes, _ = noisy_panel()
    assert chances(AutoCombiner().fit(forecasts), forecasts) == pytest.approx(forecasts.mean(axis=1))
    assert AutoCombiner().fit(forecasts[:5], outcomes[:5]).candidate_weights_["mean"] > 0.4


def test_auto_never_validates_on_the_past_when_it_has_times(monkeypatch):
    # The first forecaster tells the time, so that the rows that reach a candidate can be dated.
    time = np.random.default_rng(0).integers(20, size=200)
    forecasts, outcomes, _ = noisy_panel(200)
    forecasts[:, 0] = time / 20
    trained, asked = [], []
    monkeypatch.setattr(Mean, "_learn", lambda _, record: trained.append(record.forecasts[:, 0].max()) or np.ones(3))
    monkeypatch.setattr(Mean, "_combine", lambda _, rows: asked.append(rows[:, 0].min()) or rows.mean(axis=1))
    AutoCombiner().fit(forecasts, outcomes, time=time)
    assert len(asked) == 5
    assert all(last < first for last, first in zip(trained, asked, strict=False))


def test_weights_worked_example():
    # 1 + ½ cases of the rarer outcome give the pool 2 / 3.5 of the prior, and half of the rest.
    weights = weigh_candidates([[0.5, 0.8], [0.5, 0.2], [0.5, np.nan]], [1, 0, 1])
    assert weights[1] / weights[0] == pytest.approx(3 / 11 * (0.8**2 / 0.5**2) ** 0.3)
    assert weights.sum() == pytest.approx(1)
    assert weigh_candidates(np.empty((0, 3)), []).tolist() == [1, 0, 0]


def test_weights_take_a_rate_and_shares_of_the_prior():
    weights = weigh_candidates([[0.5, 0.8, 0.4]], [1], rate=0.1, shares=np.array([0, 3, 1]))
    assert weights[1] / weights[2] == pytest.approx(3 * 2**0.1)


def test_weights_count_a_group_about_once():
    forecasts, outcomes, _ = noisy_panel(60, noise=(1.2, 1))
    repeated = np.repeat(forecasts, 30, axis=0), np.repeat(outcomes, 30)
    once = weigh_candidates(forecasts, outcomes)
    assert weigh_candidates(*repeated, groups=np.arange(1800) // 30) == pytest.approx(once, abs=0.02)
    assert weigh_candidates(*repeated).max() > 0.999


@pytest.mark.parametrize("combiner", [Boosting(learning_rate=0), Boosting(max_rounds=2.5), AutoCombiner(folds=1)])
def test_senseless_settings_are_refused(combiner):
    with pytest.raises(InputError, match="it must be"):
        combiner.fit(*noisy_panel(20)[:2])
