"""What a user gets without choosing."""

import numpy as np

from tocsin.combine.base import Combiner
from tocsin.combine.boosting import Boosting
from tocsin.combine.inputs import Floats
from tocsin.combine.pools import Extremised, GeometricMean, Mean
from tocsin.combine.record import Record
from tocsin.combine.stacking import Stacking
from tocsin.combine.weighing import weigh_candidates


def _candidates() -> dict[str, Combiner]:
    return {
        "mean": Mean(),
        "geometric-mean": GeometricMean(),
        "extremised": Extremised(),
        "stacking": Stacking(),
        "boosting": Boosting(),
    }


class AutoCombiner(Combiner):
    """Averages other combiners, weighted by how they do on training questions that they have not seen."""

    def _learn(self, record: Record) -> Floats:
        held_out = np.full((len(record), len(_candidates())), np.nan)
        folds = (np.arange(len(record)) if record.clusters is None else record.clusters) % 5
        for fold in np.unique(folds):
            training = record.take(folds != fold)
            for column, candidate in enumerate(_candidates().values()):
                candidate._fit_record(training)
                held_out[folds == fold, column] = candidate._forecast(record.forecasts[folds == fold])
        weights = weigh_candidates(held_out, record.outcomes, record.clusters)
        self.candidate_weights_ = dict(zip(_candidates(), weights.tolist(), strict=True))
        self.candidates_ = {name: candidate._fit_record(record) for name, candidate in _candidates().items()}
        return np.asarray(weights @ np.array([fitted.forecaster_weights_ for fitted in self.candidates_.values()]))

    def _combine(self, forecasts: Floats) -> Floats:
        parts = [self.candidate_weights_[name] * part._combine(forecasts) for name, part in self.candidates_.items()]
        return np.asarray(np.sum(parts, axis=0))
