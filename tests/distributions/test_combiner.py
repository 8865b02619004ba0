import numpy as np
import pytest
from scipy.special import expit

from tocsin.distributions import Distributions
from tocsin.ensemble.counts.combiner import CountCombiner, CountEvidence
from tocsin.ensemble.counts.evaluation import losses_of

ROWS = 3000
RANDOM = np.random.default_rng(0)
LOG_ODDS, LOG_SIZE, NOISE = RANDOM.normal([[0], [4], [0]], 1.5, (3, ROWS))


def said(log_odds=LOG_ODDS, log_size=LOG_SIZE, scale=0.4):
    return Distributions.log_logistic(expit(log_odds), np.exp(log_size), scale)


OUTCOMES = said().quantiles(RANDOM.random((ROWS, 1)))[:, 0]


def combined(members, season=0 * NOISE, **settings):
    """What was learned from the even rows, and its log CRPS on the odd ones as a multiple of the truth's."""
    combiner, even, odd = CountCombiner(**settings), np.s_[::2], np.s_[1::2]
    level, places = np.zeros(ROWS // 2), np.arange(ROWS // 2) % 50
    seen = {name: member[even] for name, member in members.items()}
    model = combiner.fit(CountEvidence(seen, level, season[even], OUTCOMES[even], level + 1, places))
    answer = combiner.predict(model, {name: member[odd] for name, member in members.items()}, level)
    ours, best = (losses_of(each, OUTCOMES[odd])["log_crps"].mean() for each in (answer, said()[odd]))
    return model, ours / best


def test_the_weight_goes_to_the_forecaster_who_knows():
    model, loss = combined({"knows": said(), "guesses": said(NOISE, 4 - NOISE)})
    assert model["weights"]["knows"] > 0.85 and sum(model["weights"].values()) == pytest.approx(1)
    assert loss < 1.02


def test_calibration_corrects_a_forecaster_who_cries_wolf():
    members = {"alarmed": said(LOG_ODDS + 1.5)}
    assert combined(members, calibrate=False)[1] > 1.2
    assert combined(members)[1] < 1.03


def test_boosting_undoes_an_error_that_no_mixture_can():
    members = {"errs": said(LOG_ODDS + NOISE), "errs_twice": said(LOG_ODDS + 2 * NOISE)}
    assert combined(members)[1] < combined(members, max_rounds=0)[1] - 0.05


def test_the_season_counts_as_far_as_it_came_back():
    assert combined({"seasonless": said(log_size=LOG_SIZE - NOISE / 4)}, NOISE / 2)[0]["season"] == pytest.approx(
        0.5, abs=0.08
    )
    assert combined({"right": said()}, NOISE / 2)[0]["season"] < 0.08


def test_a_forecaster_who_is_far_off_loses_its_weight_on_little_evidence():
    members = {"knows": said(), "nearly": said(LOG_ODDS + NOISE / 9), "wild": said(LOG_ODDS + 9, 0 * NOISE + 12)}
    weights = combined(members, prior_questions=5000)[0]["weights"]
    assert weights["wild"] < 0.02 and weights["nearly"] == pytest.approx(0.5, abs=0.05)
