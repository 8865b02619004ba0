"""What a user gets without choosing."""

from collections.abc import Iterator

import numpy as np

from tocsin.combine.base import Combiner
from tocsin.combine.boosting import Boosting
from tocsin.combine.ebma import EBMA
from tocsin.combine.inputs import Floats
from tocsin.combine.pools import Extremised, GeometricMean, Mean
from tocsin.combine.record import Record
from tocsin.combine.skill import SkillWeighted
from tocsin.combine.splits import Split, by_fold, by_time
from tocsin.combine.stacking import Stacking
from tocsin.combine.tempered import TemperedAggregator
from tocsin.combine.weighing import weigh_candidates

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
# Low, because users' rows often depend on each other without saying so, and forecasters change.
_LEARNING_RATE = 0.1
# EBMA fits three unshrunk numbers a forecaster. On a crowd it is slow, and never the best.
_MOST_FORECASTERS_FOR_EBMA = 50
# With this many held-out cases of the rarer outcome, further folds would hardly move the weights.
_AMPLE_CASES = 2000
_NEGLIGIBLE_WEIGHT = 0.01


def _splits(record: Record, count: int) -> Iterator[Split]:
    """Training and held-out rows. Where rows have times, training always comes before, and the latest split first."""
    if record.time is not None and len(record) and np.ptp(record.time):
        yield from by_time(record.time, count)
    elif len(record) > 1:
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
    """

    def __init__(self, folds: int = 5) -> None:
        self.folds = folds

    def _check_settings(self) -> None:
        self._require_count("folds", least=2)

    def _learn(self, record: Record) -> Floats:
        crowded = record.forecasts.shape[1] > _MOST_FORECASTERS_FOR_EBMA
        kinds = {name: kind for name, kind in _CANDIDATES.items() if not (crowded and kind is EBMA)}
        held_out = np.full((len(record), len(kinds)), np.nan)
        for earlier, later in _splits(record, self.folds):
            training, questions = record.take(earlier), record.forecasts[later]
            held_out[later] = np.array([kind()._fit_record(training)._forecast(questions) for kind in kinds.values()]).T
            seen = record.outcomes[~np.isnan(held_out[:, 0])]
            if min(seen.sum(), len(seen) - seen.sum()) >= _AMPLE_CASES:
                break
        shares = np.array([_PRIOR_SHARES.get(name, 1.0) for name in kinds])
        weights = weigh_candidates(held_out, record.outcomes, record.clusters, rate=_LEARNING_RATE, shares=shares)
        weights[weights < _NEGLIGIBLE_WEIGHT] = 0
        self.candidate_weights_: dict[str, float] = dict(zip(kinds, (weights / weights.sum()).tolist(), strict=True))
        self.candidates_ = {
            name: kind()._fit_record(record) for name, kind in kinds.items() if self.candidate_weights_[name]
        }
        return self._average({name: fitted.forecaster_weights_ for name, fitted in self.candidates_.items()})

    def _combine(self, forecasts: Floats) -> Floats:
        return self._average({name: fitted._combine(forecasts) for name, fitted in self.candidates_.items()})

    def _average(self, parts: dict[str, Floats]) -> Floats:
        return np.asarray(np.sum([self.candidate_weights_[name] * part for name, part in parts.items()], axis=0))
