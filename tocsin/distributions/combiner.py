"""Combines distributions as the papers combine probabilities.

CRPS is the sum, over every size, of the Brier score of "at least that size". So a distribution is a ladder of events:
here "any at all", and given any, passing each of the pool's own quantiles. The rungs are pooled, calibrated by bins
(Mahoney and others) and boosted (Masnadi-Shirazi), and the distribution is read back from them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import expit, logit

from tocsin.distributions.forms import KNOTS, MEDIAN, Distributions, Samples
from tocsin.distributions.regression import logistic
from tocsin.forecasters.base import Floats, Model

FORMAT = 1
Members = Mapping[str, Distributions | Samples]
"""The forecasters' distributions of the same questions, and perhaps the baseline's."""

_BIN_CENTRES = np.arange(-9.0, 10.0, 3.0)
_SUREST = 1e-6
_FURTHEST_DISSENT = 2.0
_CALIBRATION_SD = 0.3
_CORRECTION_SD = 0.3


@dataclass(frozen=True)
class Evidence:
    """Forecasts made out of sample, a question a row, with what happened."""

    members: Members
    remoteness: Floats
    outcomes: Floats
    weights: Floats
    """How many questions each row stands for."""
    places: NDArray[np.intp]
    """The rows of one place are not independent evidence."""
    periods_of_evidence: float = 1.0
    """What one question is worth, given that those of one origin and of nearby ones overlap."""


@dataclass(frozen=True)
class CountCombiner:
    """A weighted mixture, then calibration and boosting of its rungs. Without evidence it is the equal mixture.

    Args:
        prior_questions: the equal mixture counts for this many independent questions with a count above zero.
        calibrate: correct each bin of the pool's chances by how often its events happened.
        boost: add the forecasters' dissent from the pool, round by round, while that gains more than chance would.
        max_rounds: an upper limit on boosting.
        learning_rate: the part of each fitted step that is taken.

    >>> low, high = (Distributions.log_logistic([1.0], [median], [0.3]) for median in (10, 40))
    >>> combiner, members = CountCombiner(), {"low": low, "high": high}
    >>> combiner.predict(combiner.unfitted(members), members, np.zeros(1)).quantiles([0.5]).tolist()
    [[20.0]]
    """

    prior_questions: float = 100.0
    calibrate: bool = True
    boost: bool = True
    max_rounds: int = 20
    learning_rate: float = 0.5
    cal: tuple = (1, 1)
    sd: float = .3
    entry: float = 4

    def unfitted(self, members: Members) -> Model:
        learned = np.array([isinstance(member, Distributions) for member in members.values()])
        return {"format": FORMAT, "members": list(members), "weights": (learned / learned.sum()).tolist()}

    def fit(self, evidence: Evidence) -> Model:
        model = self.unfitted(evidence.members)
        if not (evidence.outcomes > 0).any():
            return model
        model["weights"] = self._weigh(evidence, np.array(model["weights"])).tolist()
        if not (self.calibrate or self.boost):
            return model
        rungs, chances, pooled = _ladder(evidence.members, model["weights"])
        some, weights = evidence.outcomes > 0, evidence.weights * evidence.periods_of_evidence
        # A count stands for all the sizes that round to it, so it may pass a rung in part.
        passed = (evidence.outcomes[some, None] + 0.5 - np.exp(rungs[some]).clip(0.5)).clip(0, 1)
        parts = {
            "any": (np.s_[:, :1], slice(None), some[:, None].astype(float)),
            "size": (np.s_[some, 1:], some, passed),
        }
        for c,(name, (cells, rows, events)) in zip(self.cal,parts.items()):
            if not c: continue
            inputs = _Inputs.of(pooled[cells], [chance[cells] for chance in chances], evidence.remoteness[rows])
            # The rungs of one question say much the same thing.
            shares = np.repeat(weights[rows], events.shape[1]) / np.sqrt(events.shape[1])
            places = np.repeat(evidence.places[rows], events.shape[1])
            model[name] = self._correct(inputs, events.ravel(), shares, places)
        return model

    def predict(self, model: Model, members: Members, remoteness: Floats) -> Distributions:
        rungs, chances, pooled = _ladder({name: members[name] for name in model["members"]}, model["weights"])
        for name, cells in (("any", np.s_[:, :1]), ("size", np.s_[:, 1:])):
            if name in model:
                inputs = _Inputs.of(pooled[cells], [chance[cells] for chance in chances], remoteness)
                pooled[cells] = expit(inputs.corrected(model[name])).reshape(pooled[cells].shape)
        return Distributions.from_ladder(pooled[:, 0], rungs, pooled[:, 1:])

    def _weigh(self, evidence: Evidence, equal: Floats) -> Floats:
        """The weights with the least log CRPS, which is quadratic in them, drawn towards `equal`."""
        counts = np.unique(np.ceil(np.expm1(np.arange(0.4, np.log1p(evidence.outcomes.max()) + 1, 0.6))))
        widths = np.diff(np.log1p(counts), prepend=0)
        scale = np.sqrt(evidence.weights[:, None] * widths)
        reached = evidence.outcomes[:, None] >= counts
        errors = np.array([(member.at_least(counts) - reached) * scale for member in evidence.members.values()])
        errors = errors.reshape(len(equal), -1)
        errors = errors[:, ~np.isnan(errors.sum(axis=0))]
        products = errors @ errors.T
        values, vectors = np.linalg.eigh(products / max(np.trace(products), 1e-12) + 1e-6 * np.eye(len(equal)))
        # Least squares with one more row for the sum gives the best weights on the simplex, up to their scale.
        design = np.vstack([np.sqrt(values)[:, None] * vectors.T, np.ones(len(equal))])
        best = nnls(design, np.append(np.zeros(len(equal)), 1))[0]
        questions = evidence.periods_of_evidence * evidence.weights[evidence.outcomes > 0].sum()
        return np.asarray(equal + (best / best.sum() - equal) * questions / (questions + self.prior_questions))

    def _correct(self, inputs: "_Inputs", events: Floats, weights: Floats, places: NDArray[np.intp]) -> Model:
        correction: dict[str, Any] = {"bins": [0.0] * len(_BIN_CENTRES), "dissent": [0.0] * len(inputs.dissent)}
        if self.calibrate:
            bins, chances = inputs.bins(), expit(inputs.pool)
            information = bins * (weights * chances * (1 - chances)) @ bins.T + np.eye(len(bins)) / self.sd**2
            correction["bins"] = np.linalg.solve(information, bins @ (weights * (events - chances))).tolist()
        log_odds, slopes = inputs.corrected(correction), np.zeros(len(inputs.dissent))
        for _ in range(self.max_rounds if self.boost else 0):
            chances = expit(log_odds)
            pulls = np.array([np.bincount(places, weights * (events - chances) * one) for one in inputs.dissent])
            gradients = pulls.sum(axis=1) - slopes / _CORRECTION_SD**2
            information = inputs.dissent**2 @ (weights * chances * (1 - chances)) + _CORRECTION_SD**-2
            # A pull counts by how far the places agree on it.
            gains = gradients**2 / np.maximum((pulls**2).sum(axis=1), information)
            best = int(gains.argmax())
            if gains[best] < self.entry:
                break
            step = self.learning_rate * gradients[best] / information[best]
            slopes[best] += step
            log_odds = log_odds + step * inputs.dissent[best]
        return correction | {"dissent": slopes.tolist()}


@dataclass(frozen=True)
class _Inputs:
    pool: Floats
    dissent: Floats

    @classmethod
    def of(cls, pooled: Floats, chances: list[Floats], remoteness: Floats) -> "_Inputs":
        pool = logit(pooled.clip(_SUREST, 1 - _SUREST))
        each = np.nan_to_num(logit(np.clip(chances, _SUREST, 1 - _SUREST)) - pool).clip(-_FURTHEST_DISSENT, _FURTHEST_DISSENT)
        return cls(pool.ravel(), np.concatenate([each, each * remoteness[:, None]]).reshape(2 * len(each), -1))

    def bins(self) -> Floats:
        return np.array([np.interp(self.pool, _BIN_CENTRES, unit) for unit in np.eye(len(_BIN_CENTRES))])

    def corrected(self, correction: Model) -> Floats:
        return self.pool + np.interp(self.pool, _BIN_CENTRES, correction["bins"]) + correction["dissent"] @ self.dissent


def _ladder(members: Members, weights: list[float]) -> tuple[Floats, list[Floats], Floats]:
    learned = [(w, m) for w, m in zip(weights, members.values(), strict=True) if isinstance(m, Distributions)]
    rungs = np.average([m.sizes for _, m in learned], axis=0, weights=[w + 1e-9 for w, _ in learned])
    chances = [np.column_stack([member.chance, member.beyond(rungs)]) for member in members.values()]
    any_at_all = np.array([chance[:, 0] for chance in chances])
    shares = np.array(weights)[:, None] * ~np.isnan(any_at_all)
    of_size = shares * (np.nan_to_num(any_at_all) + 1e-12)
    beyond = sum(share[:, None] * np.nan_to_num(chance[:, 1:]) for share, chance in zip(of_size, chances, strict=True))
    total = of_size.sum(axis=0)
    return rungs, chances, np.column_stack([np.minimum(total / shares.sum(axis=0), 1), beyond / total[:, None]])
