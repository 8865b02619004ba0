"""The papers' methods, against examples that are worked out in the comments, and against peers."""

from math import log

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import AdaBoostClassifier
from sklearn.naive_bayes import CategoricalNB

from support.panels import chances, noisy_panel
from tocsin.combine import AdaBoost, Bagging, BayesAggregator, RealBoost
from tocsin.schemas.errors import InputError

NAN = np.nan


def test_bagging_counts_a_missing_forecast_as_one_half():
    forecasts = [[0.9, 0.7, NAN], [NAN, NAN, NAN]]
    assert chances(Bagging().fit(forecasts), forecasts) == pytest.approx([0.7, 0.5])


def test_bagging_through_the_link():
    # Odds of 4, 2 and (missing) 1 are the points ln 2, ½ ln 2 and 0. Their mean, ½ ln 2, stands for odds of 2.
    probabilities, points = [[0.8, 2 / 3, NAN]], [[log(2), log(2) / 2, NAN]]
    assert chances(Bagging(average="point").fit(probabilities), probabilities) == pytest.approx(2 / 3)
    assert chances(Bagging("point").fit(points), points) == pytest.approx(2 / 3)
    assert chances(Bagging("point", "probability").fit(points), points) == pytest.approx((0.8 + 2 / 3 + 0.5) / 3)
    assert Bagging("point").fit(points).predict([[-3, 1, 1], [3, -1, -1]]).tolist() == [0, 1]


# The first forecaster misses question 0, and the second misses questions 1 and 2.
VOTERS, VOTED_ON = [[0.2, 0.9], [0.8, 0.4], [0.3, 0.6], [0.1, 0.2], [0.7, 0.7]], [1, 1, 0, 0, 1]


def test_adaboost_worked_example():
    # Round 1: ε = 1/5, α = ½ ln 4. The miss is weighted by 4, so in round 2 the second has ε = 2/8, α = ½ ln 3.
    fitted = AdaBoost(rounds=2).fit(VOTERS, VOTED_ON)
    assert fitted.chosen_.tolist() == [0, 1]
    assert fitted.steps_ == pytest.approx([log(4) / 2, log(3) / 2])
    assert chances(fitted, [[0.6, 0.6], [0.6, 0.1], [0.6, 0.5]]) == pytest.approx([12 / 13, 4 / 7, 4 / 5])


def test_adaboost_as_printed_worked_example():
    # The miss is weighted by only 2, so in round 2 both have ε = 2/6, and the first is taken again with α = ½ ln 2.
    fitted = AdaBoost(rounds=2, update="printed").fit(VOTERS, VOTED_ON)
    assert fitted.chosen_.tolist() == [0, 0]
    assert fitted.steps_ == pytest.approx([log(4) / 2, log(2) / 2])
    assert fitted.n_forecasters_used_ == 1


class BestVoter(ClassifierMixin, BaseEstimator):
    def fit(self, X, y, sample_weight):
        self.classes_ = np.array([0, 1])
        self.column_ = (sample_weight @ ((X > 0.5) != y[:, None])).round(12).argmin()
        return self

    def predict(self, X):
        return (X[:, self.column_] > 0.5).astype(int)


@pytest.mark.parametrize("seed", range(3))
def test_adaboost_agrees_with_scikit_learn(seed):
    forecasts, outcomes, _ = noisy_panel(150, noise=(3,) * 25, seed=seed)
    ours, peer = AdaBoost(15).fit(forecasts, outcomes), AdaBoostClassifier(BestVoter(), n_estimators=15)
    peer.fit(forecasts, outcomes)
    assert ours.chosen_.tolist() == [voter.column_ for voter in peer.estimators_]
    assert 2 * ours.steps_ == pytest.approx(peer.estimator_weights_[: len(peer.estimators_)])
    assert ours.predict(forecasts).tolist() == peer.predict(forecasts).tolist()


def test_adaboost_stops_at_a_perfect_voter_and_at_chance():
    assert AdaBoost().fit([[0.9, 0.6], [0.9, 0.4]], [1, 0]).chosen_.tolist() == [1]
    useless = AdaBoost().fit([[0.9], [0.9]], [1, 0])
    assert (useless.n_forecasters_used_, chances(useless, [[0.9]])) == (0, 0.5)


def test_adaboost_tosses_a_seeded_coin_for_a_missing_vote():
    new = np.column_stack([np.linspace(0.6, 0.9, 400), np.full(400, NAN)])
    first, second = (chances(AdaBoost(2, seed=seed).fit(VOTERS, VOTED_ON), new) for seed in (0, 1))
    assert np.unique(first) == pytest.approx([4 / 7, 12 / 13])
    assert np.mean(first > 0.9) == pytest.approx(0.5, abs=0.1)
    assert np.mean(first == second) == pytest.approx(0.5, abs=0.1)


def test_realboost_worked_example():
    # The losses exp(−yp) are (1/3, 1, 1) for the first and (1, 1/2, 1) for the second, so the first is taken.
    # The weights become (1/3, 1, 1): the risks are then 19/9 and 11/6, so the second is taken.
    # They become (1/3, 1/2, 1): the risks are 29/18 and 19/12, so the second is taken again.
    fitted = RealBoost(rounds=3).fit([[0.9, 0.5], [NAN, 0.2], [0.5, NAN]], [1, 0, 1])
    assert fitted.chosen_.tolist() == [0, 1, 1]
    # The odds multiply: 3 × (1/4)², and 4² with the first missing.
    assert chances(fitted, [[0.75, 0.2], [NAN, 0.8]]) == pytest.approx([3 / 19, 16 / 17])


def test_realboost_follows_the_papers_pseudocode():
    forecasts, outcomes, _ = noisy_panel(60, noise=(1.5,) * 12, missing=0.5)
    said = np.clip(np.nan_to_num(forecasts, nan=0.5), 0.01, 0.99)
    points, signs = np.log(said / (1 - said)) / 2, 2 * outcomes - 1
    weights, total = np.full(60, 1 / 60), np.zeros(60)
    for _ in range(70):
        best = min(points.T, key=lambda point: weights @ np.exp(-signs * point))
        weights *= np.exp(-signs * best)
        weights /= weights.sum()
        total += best
    assert chances(RealBoost().fit(forecasts, outcomes), forecasts) == pytest.approx(expit(2 * total), abs=2e-6)


def test_realboost_as_published_can_be_trapped_by_a_constant():
    # Once every step overshoots, the mildest forecaster does the least harm, and is taken round after round.
    forecasts, outcomes, _ = noisy_panel(200)
    fitted = RealBoost().fit(np.column_stack([forecasts, np.full(200, 0.3)]), outcomes)
    assert fitted.forecaster_weights_[3] > 0.5


# Forty forecasts at each of four levels, with 4, 8, 24 and 36 events: 72 events and 88 non-events.
LEVELS = np.repeat([0.1, 0.4, 0.6, 0.9], 40)[:, None]
EVENTS = np.concatenate([np.arange(40) < events for events in (4, 8, 24, 36)])
QUIET_MEAN, EVENT_MEAN = 29.6 / 88, 50.4 / 72


@pytest.mark.parametrize(
    ("binning", "cuts", "top_bin"),
    [
        # Each level has a bin. With one added to each cell, the top bin has 37 of 76 events and 5 of 92 non-events.
        ("averages4", [QUIET_MEAN, (QUIET_MEAN + EVENT_MEAN) / 2, EVENT_MEAN], (37 / 76, 5 / 92)),
        ("wpkid", [0.25, 0.5, 0.75], (37 / 76, 5 / 92)),
        # A cut at ½ misses 12/72 and has 20/88 false alarms, which is nearest the corner.
        ("roc", [0.5], (61 / 74, 21 / 90)),
    ],
)
def test_aggregator_worked_examples(binning, cuts, top_bin):
    fitted = BayesAggregator(binning).fit(LEVELS[:, [0, 0]], EVENTS)
    assert fitted.cuts_[0] == pytest.approx(cuts)
    prior, ratio = 72.5 / 88.5, top_bin[0] / top_bin[1]
    # No forecast is no evidence, and a copy counts twice.
    odds = prior * ratio ** np.arange(3)
    assert chances(fitted, [[NAN, NAN], [0.95, NAN], [0.95, 0.95]]) == pytest.approx(odds / (1 + odds))
    uniform = BayesAggregator(binning, prior=0.5).fit(LEVELS, EVENTS)
    assert chances(uniform, [[0.95]]) == pytest.approx(ratio / (1 + ratio))


def test_averages6_worked_example():
    # The example is symmetric, so the prior is ½, and the mean on non-events is 1 less that on events.
    levels = np.repeat([0.05, 0.2, 0.45, 0.55, 0.8, 0.95], 50)[:, None]
    events = np.concatenate([np.arange(50) < count for count in (3, 9, 22, 28, 41, 47)])
    mean = (0.05 * 3 + 0.2 * 9 + 0.45 * 22 + 0.55 * 28 + 0.8 * 41 + 0.95 * 47) / 150
    fitted = BayesAggregator("averages6").fit(levels, events)
    assert fitted.cuts_[0] == pytest.approx([(1 - mean) / 2, 1 - mean, 0.5, mean, (1 + mean) / 2])
    assert chances(fitted, [[0.9], [0.75]]) == pytest.approx([48 / 52, 42 / 52])


def test_no_calibration_takes_a_forecast_at_its_bins_centre():
    new = [[0.3, NAN], [0.5, NAN], [1.0, NAN], [0.7, 0.9]]
    three, nine = (BayesAggregator(f"uncalibrated{bins}").fit(LEVELS[:, [0, 0]], ~EVENTS) for bins in (3, 9))
    assert chances(three, new) == pytest.approx([1 / 6, 1 / 2, 5 / 6, 25 / 26])
    assert chances(nine, new) == pytest.approx([5 / 18, 1 / 2, 17 / 18, 13 * 17 / (13 * 17 + 5)])


@pytest.mark.parametrize("binning", ["averages4", "averages6", "roc", "wpkid"])
def test_aggregator_agrees_with_scikit_learns_naive_bayes(binning):
    forecasts, outcomes, _ = noisy_panel(400)
    ours = BayesAggregator(binning, prior=outcomes.mean(), pseudo_count=1.5).fit(forecasts, outcomes)
    bins = np.column_stack([np.digitize(column, cuts) for column, cuts in zip(forecasts.T, ours.cuts_, strict=True)])
    peer = CategoricalNB(alpha=1.5).fit(bins, outcomes)
    assert ours.predict_proba(forecasts) == pytest.approx(peer.predict_proba(bins))


def test_forecasters_come_and_go_without_refitting_the_rest():
    forecasts, outcomes, _ = noisy_panel(missing=0.1)
    frame = pl.DataFrame(forecasts, schema=["ann", "bo", "cy"])
    whole, grown = BayesAggregator(prior=0.4).fit(frame, outcomes), BayesAggregator(prior=0.4)
    kept = grown.fit(frame[["ann", "bo"]], outcomes).tables_[1]
    grown.add_forecaster(frame["cy"], outcomes, "cy")
    assert chances(grown, frame) == pytest.approx(chances(whole, frame))
    assert grown.forecaster_weights_ == pytest.approx(whole.forecaster_weights_)
    grown.remove_forecaster("ann")
    assert grown.tables_[0] is kept
    assert chances(grown, frame[["cy", "bo"]]) == pytest.approx(chances(whole, frame[["bo", "cy"]]))
    assert chances(whole.remove_forecaster(0), forecasts[:, 1:]) == pytest.approx(chances(grown, forecasts[:, 1:]))


def test_a_change_of_forecasters_that_makes_no_sense_is_refused():
    fitted = BayesAggregator().fit(pl.DataFrame({"ann": LEVELS[:, 0]}), EVENTS)
    for change, message in [
        (lambda: fitted.add_forecaster(LEVELS, EVENTS, "ann"), "a name of its own"),
        (lambda: fitted.add_forecaster(LEVELS + 1, EVENTS, "bo"), "not a probability"),
        (lambda: fitted.remove_forecaster("anne"), 'Did you mean "ann"'),
        (lambda: fitted.remove_forecaster(1), "no column 1"),
        (lambda: fitted.remove_forecaster("ann"), "last forecaster"),
    ]:
        with pytest.raises(InputError, match=message):
            change()
    assert fitted.feature_names_in_.tolist() == ["ann"]


@pytest.mark.parametrize(
    "combiner",
    [BayesAggregator("averages5"), AdaBoost(update="paper"), RealBoost(rounds=0), RealBoost(floor=0), Bagging("odds")],
    ids=repr,
)
def test_senseless_settings_are_refused(combiner):
    with pytest.raises(InputError, match="it must be"):
        combiner.fit(VOTERS, VOTED_ON)
