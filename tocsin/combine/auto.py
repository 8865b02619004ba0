"""`auto`: what a user gets without choosing, for a panel of their own and in the pipeline alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from tocsin.combine.base import Combiner
from tocsin.combine.ebma import EBMA
from tocsin.combine.inputs import Floats, forecast_matrix, outcome_vector, ranked_codes
from tocsin.combine.odds import LEAST_CHANCE, pool_shares, row_means
from tocsin.combine.pools import Extremised, GeometricMean, Mean
from tocsin.combine.recalibrated import Boosting, Stacking
from tocsin.combine.skill import SkillWeighted
from tocsin.combine.splits import PANEL_HELD_OUT, Split, by_fold, holdout_starts, stretches
from tocsin.combine.tempered import TemperedAggregator
from tocsin.combine.training import TrainingSet, design_effect
from tocsin.threads import one_blas_thread

_CANDIDATES: dict[str, type[Combiner]] = {
    "mean": Mean,
    "geometric-mean": GeometricMean,
    "extremised": Extremised,
    "skill-weighted": SkillWeighted,
    "stacking": Stacking,
    "boosting": Boosting,
    "aggregator": TemperedAggregator,
    "ebma": EBMA,
}
# These three are nearly one candidate, so they share one candidate's prior. The mean has a prior of its own besides.
_PRIOR_SHARES = {"mean": 0.0, "geometric-mean": 0.5, "extremised": 0.5}
# Low, because rows often depend on each other without saying so, and forecasters change.
_LEARNING_RATE = 0.1
# EBMA fits three unshrunk numbers a forecaster. On a crowd it is slow, and never the best.
_MOST_FORECASTERS_FOR_EBMA = 50
# With this many held-out cases of the rarer outcome, further folds would hardly move the weights.
_AMPLE_CASES = 2000
_NEGLIGIBLE_WEIGHT = 0.01
# A rival is judged with this much of the pool in it, or one flat 0 that came true would outweigh all else it got right.
_POOL_IN_A_RIVAL = 0.02
# The pool keeps half of the prior weight until about this many cases of the rarer outcome have been seen.
_THIN_EVIDENCE = 2.0
# The prior standard deviation of the share that a baseline takes from the other candidates.
_BASELINE_SHARE_SD = 0.6
# Even noise wins a sliver now and then.
_LEAST_SHARE_WON = 0.05


def weigh_candidates(
    out_of_sample: Any,
    outcomes: Any,
    groups: Any = None,
    *,
    rate: float = 0.3,
    shares: Floats | None = None,
    counts: Floats | None = None,
) -> Floats:
    """Weights, summing to 1, for averaging the probabilities of candidates. Column 0 is the simple pool.

    A weight is proportional to prior × exp(−rate × summed log loss). Bayes' rule would have a rate of 1, but it
    assumes that one candidate is the truth, and so follows luck too readily. The prior favours the pool while either
    outcome has few cases; the rest of it is divided by `shares`, equally by default.

    Rows of one group count for less the more alike they are. Rows where the outcome or any candidate is NaN are left
    out, and with no rows the pool has all the weight. `counts` tells how many questions each row stands for.

    >>> pool_and_rival = [[0.6, 0.8], [0.4, 0.2]] * 10
    >>> weigh_candidates(pool_and_rival, [1, 0] * 10).round(2)
    array([0.2, 0.8])
    """
    forecasts = forecast_matrix(out_of_sample)
    happened, _ = outcome_vector(outcomes, len(forecasts))
    clusters = ranked_codes(groups, "groups", len(forecasts))
    keep = ~np.isnan(forecasts).any(axis=1) & ~np.isnan(happened)
    count = forecasts.shape[1]
    pool = np.where(np.arange(count) == 0, 1.0, 0.0)
    if not keep.any() or count == 1:
        return pool
    forecasts, happened = forecasts[keep], happened[keep]
    counts = np.ones(len(happened)) if counts is None else counts[keep]
    losses = -np.log(np.maximum(np.where(happened[:, None] == 1, forecasts, 1 - forecasts), LEAST_CHANCE))
    with one_blas_thread():
        gaps = losses - losses.mean(axis=1, keepdims=True)
        dependence = design_effect(np.ones(len(gaps)), gaps, None if clusters is None else clusters[keep], counts)
        summed, events = counts @ losses, counts @ happened
    rarer = min(events, counts.sum() - events) / dependence + 0.5
    lean = _THIN_EVIDENCE / (_THIN_EVIDENCE + rarer)
    prior = lean * pool + (1 - lean) * (1 / count if shares is None else shares / shares.sum())
    return np.asarray(softmax(np.log(prior) - rate * summed / dependence))


@dataclass(frozen=True)
class Mixture:
    """Candidates and their weights. Some are combiners; the others, *rivals*, bring finished forecasts."""

    weights: dict[str, float]
    """Of every candidate that was tried."""
    combiners: dict[str, Combiner]
    """The fitted combiners that have weight."""

    @classmethod
    def learn(
        cls,
        record: TrainingSet,
        kinds: Mapping[str, type[Combiner]],
        shares: Mapping[str, float],
        rivals: Mapping[str, Floats] | None = None,
        *,
        folds: int,
        held_out: float = PANEL_HELD_OUT,
        baselines: Sequence[str] = (),
    ) -> Self:
        """Weigh the candidates on questions that they had not seen, and then fit those with weight to all.

        `shares` has the prior share of each candidate, with the plain mean first. `rivals` has their out-of-sample
        forecasts of the record's rows; where one is NaN, the mean stands in. `held_out` is the share of the times.
        `baselines` are the rivals that the answer should not lose to.
        """
        names, pool = list(shares), row_means(record.forecasts)
        judged = {
            name: np.where(np.isnan(said), pool, said + _POOL_IN_A_RIVAL * (pool - said))
            for name, said in (rivals or {}).items()
        }
        trials = np.full((len(record), len(names)), np.nan)
        for earlier, later in _splits(record, folds, held_out):
            training, questions = record.take(earlier), record.forecasts[later]
            for column, name in enumerate(names):
                trials[later, column] = (
                    judged[name][later] if name in judged else kinds[name]().fit_record(training).forecast(questions)
                )
            seen = record.outcomes[~np.isnan(trials[:, 0])]
            if min(seen.sum(), len(seen) - seen.sum()) >= _AMPLE_CASES:
                break
        prior = np.array([shares[name] for name in names], dtype=np.float64)
        found = weigh_candidates(
            trials, record.outcomes, record.clusters, rate=_LEARNING_RATE, shares=prior, counts=record.weights
        )
        tried = ~np.isnan(trials).any(axis=1)
        for column in map(names.index, baselines):
            share = _share_won(trials[tried, column], trials[tried] @ found, record.take(tried))
            found = (1 - share) * found + share * (np.arange(len(names)) == column)
        found[found < _NEGLIGIBLE_WEIGHT] = 0
        weights = dict(zip(names, (found / found.sum()).tolist(), strict=True))
        return cls(weights, {name: kinds[name]().fit_record(record) for name in kinds if weights[name]})

    def forecast(self, forecasts: Floats, rivals: Mapping[str, Floats] | None = None) -> Floats:
        """The weighted mean of the candidates. Only the rivals that have weight are needed."""
        parts = {name: fitted.forecast(forecasts) for name, fitted in self.combiners.items()}
        for name in self.rivals:
            said = (rivals or {})[name]
            parts[name] = np.where(np.isnan(said), row_means(forecasts), said)
        return np.clip(self._average(parts), 0, 1)

    @property
    def rivals(self) -> list[str]:
        """Those that have weight."""
        return [name for name, weight in self.weights.items() if weight and name not in self.combiners]

    def reliance(self, record: TrainingSet) -> Floats:
        """Each forecaster's share of what the candidates rely on. A rival counts them all alike."""
        alike = dict.fromkeys(self.rivals, pool_shares(record.present)) if self.rivals else {}
        return self._average({name: fitted.forecaster_weights_ for name, fitted in self.combiners.items()} | alike)

    def _average(self, parts: Mapping[str, Floats]) -> Floats:
        return np.asarray(np.sum([self.weights[name] * part for name, part in parts.items()], axis=0))


def _share_won(baseline: Floats, answer: Floats, record: TrainingSet) -> float:
    """How far to move the answer towards a baseline: the share with the best Brier score, less a standard error.

    Log loss alone would not do. It is decided by the few surprises, which a baseline never sees coming, and so stays
    with models that lose to it on all the other rows.
    """
    gaps, errors = baseline - answer, record.outcomes - answer
    pulls = record.counts * gaps
    information = float(pulls @ gaps)
    if information < 1e-12:
        return 0.0
    share = float(pulls @ errors) / information
    left = pulls * (errors - share * gaps)
    by_cluster = left if record.clusters is None else np.bincount(record.clusters, left)
    # Where few clusters differ, the share fits them too well, and chance alone gives the larger variance.
    variance = max(float(by_cluster @ by_cluster), float((pulls * gaps) @ (answer * (1 - answer)))) / information**2
    won = float((share - variance**0.5) / (1 + variance / _BASELINE_SHARE_SD**2))
    return min(won, 1.0) if won > _LEAST_SHARE_WON else 0.0


def _splits(record: TrainingSet, count: int, held_out: float) -> Iterator[Split]:
    """Training and held-out rows. Where rows have times, training always comes before, and the latest split first."""
    if record.time is not None and len(record) and np.ptp(record.time):
        yield from stretches(record.time, holdout_starts(record.time, count, held_out))
    elif len(record) > 1 and count > 1:
        yield from by_fold(record.folds(count))


class AutoCombiner(Combiner):
    """Averages other combiners, weighted by their log loss on training questions that they had not seen.

    Questions are held out by time if `fit` is given times, else by group if it is given groups. With little evidence
    the result stays near the plain mean, and with no outcomes it is the mean.

    Args:
        folds: how many parts the training questions are held out in.

    Attributes after `fit`:
        candidate_weights_: the weight of every candidate that was tried, by name.
        candidates_: the fitted candidates that have weight, by name.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = AutoCombiner().fit(forecasts, outcomes)
    >>> fitted.predict_proba([[0.8, 0.5]])[:, 1].round(2)
    array([0.98])
    """

    def __init__(self, folds: int = 5) -> None:
        self.folds = folds

    def _check_settings(self) -> None:
        self._require_count("folds", least=2)

    def _learn(self, record: TrainingSet) -> Floats:
        crowded = record.forecasts.shape[1] > _MOST_FORECASTERS_FOR_EBMA
        kinds = {name: kind for name, kind in _CANDIDATES.items() if not (crowded and kind is EBMA)}
        mixture = Mixture.learn(record, kinds, {name: _PRIOR_SHARES.get(name, 1.0) for name in kinds}, folds=self.folds)
        self.candidate_weights_, self.candidates_ = mixture.weights, mixture.combiners
        return mixture.reliance(record)

    def _combine(self, forecasts: Floats) -> Floats:
        return Mixture(self.candidate_weights_, self.candidates_).forecast(forecasts)
