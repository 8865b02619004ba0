"""Combines distributions as the papers combine probabilities.

CRPS is the sum, over every size, of the Brier score of "at least that size". So a distribution is a ladder of events:
here "any at all", and given any, passing each of the pool's own quantiles. The rungs are pooled, calibrated by bins
(Mahoney and others) and boosted (Masnadi-Shirazi), and the distribution is read back from them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from tocsin.forecasters.base import Floats, Model
from tocsin.forecasters.counts.forms import MEDIAN, Distributions, Samples
from tocsin.learning.newton import solve_logistic

FORMAT = 1
Members = Mapping[str, Distributions | Samples]
"""The forecasters' distributions of the same questions, and perhaps the baseline's."""

_BIN_CENTRES = np.arange(-9.0, 10.0, 3.0)
"""In log odds. A chance belongs in part to the two nearest bins, so that calibration makes no jumps."""
_PARTS = {"any": (np.s_[:, :1], 0.3), "size": (np.s_[:, 1:], 0.1)}
"""The rungs that are corrected together, and the prior standard deviation of a bin's shift."""
_USUAL_DISAGREEMENT = 0.02
"""About how far apart two good forecasters are, as a share of their log CRPS."""
_DISSENT_SD = 0.3
_FURTHEST_DISSENT = 2.0
_SUREST = 1e-7
_SEASON_SD = 0.2


@dataclass(frozen=True)
class CountEvidence:
    """Forecasts made out of sample, a question a row, with what happened."""

    members: Members
    remoteness: Floats
    season: Floats
    """How far the time of year that is forecast has stood above the rest, in log counts."""
    outcomes: Floats
    weights: Floats
    """How many independent questions each row stands for."""
    places: NDArray[np.intp]


@dataclass(frozen=True)
class CountCombiner:
    """A weighted mixture, then calibration and boosting of its rungs.

    Without evidence it is the starting mixture: equal shares for the forecasters, and half a share for the baseline.

    Args:
        prior_questions: the starting mixture counts for this many independent questions with a count above zero.
        calibrate: shift each bin of the pool's chances towards how often its events happened.
        max_rounds: of boosting, which adds one member's dissent from the pool a round. 0 turns it off.
        least_gain: a round must promise this many times what chance alone would.
        learning_rate: the part of each fitted step that is taken.

    >>> members = {name: Distributions.log_logistic([1.0], [size], [0.3]) for name, size in (("a", 10), ("b", 40))}
    >>> CountCombiner.predict(CountCombiner.unfitted(members), members, np.zeros(1)).quantiles([0.5]).tolist()
    [[20.0]]
    """

    prior_questions: float = 1000.0
    calibrate: bool = True
    max_rounds: int = 20
    least_gain: float = 1.5
    learning_rate: float = 0.5

    @staticmethod
    def unfitted(members: Members) -> Model:
        shares = np.array([1 if isinstance(member, Distributions) else 0.5 for member in members.values()])
        weights = (shares / shares.sum()).tolist()
        return {"format": FORMAT, "weights": dict(zip(members, weights, strict=True)), "season": 0.0}

    def fit(self, evidence: CountEvidence) -> Model:
        model, some = self.unfitted(evidence.members), evidence.outcomes > 0
        if not some.any():
            return model
        model["weights"] = self._weigh(evidence, model["weights"])
        ladder = _Ladder.of(evidence.members, model["weights"])
        model["season"] = _season_slope(evidence, ladder.rungs[:, MEDIAN])
        # A count stands for all the sizes that round to it, so it may pass a rung in part.
        passed = (evidence.outcomes[:, None] + 0.5 - np.exp(ladder.rungs).clip(0.5)).clip(0, 1)
        events = np.column_stack([some, passed])
        for (name, (cells, shift_sd)), rows in zip(_PARTS.items(), (np.ones_like(some), some), strict=True):
            rungs = _Rungs.of(
                ladder.pool[cells][rows], [m[cells][rows] for m in ladder.members], evidence.remoteness[rows]
            )
            happened = events[cells][rows]
            # The rungs of one question say much the same thing.
            weights = np.repeat(evidence.weights[rows], happened.shape[1]) / np.sqrt(happened.shape[1])
            shifts = _calibrated(rungs, happened.ravel(), weights, shift_sd) * self.calibrate
            places = np.repeat(evidence.places[rows], happened.shape[1])
            slopes = self._boosted(rungs, shifts, happened.ravel(), weights, places)
            model[name] = {"shifts": shifts.tolist(), "slopes": slopes.tolist()}
        return model

    @staticmethod
    def predict(model: Model, members: Members, remoteness: Floats) -> Distributions:
        """Without the season, which belongs to each horizon and not to the anchors."""
        ladder = _Ladder.of(members, model["weights"])
        chances = ladder.pool.copy()
        for name, (cells, _) in _PARTS.items():
            if name in model:
                rungs = _Rungs.of(ladder.pool[cells], [member[cells] for member in ladder.members], remoteness)
                corrected = rungs.log_odds(np.array(model[name]["shifts"]), np.array(model[name]["slopes"]))
                chances[cells] = expit(corrected).reshape(chances[cells].shape)
        return Distributions.from_ladder(chances[:, 0], ladder.rungs, chances[:, 1:])

    def _weigh(self, evidence: CountEvidence, start: dict[str, float]) -> dict[str, float]:
        """The weights with the least log CRPS, which is quadratic in them, drawn towards `start`."""
        # Imported here because a what-if only predicts.
        from scipy.optimize import nnls

        counts = np.unique(np.ceil(np.expm1(np.arange(0.4, np.log1p(evidence.outcomes.max()) + 1, 0.6))))
        scale = np.sqrt(evidence.weights[:, None] * np.diff(np.log1p(counts), prepend=0))
        reached = evidence.outcomes[:, None] >= counts
        errors = np.array([((evidence.members[name].at_least(counts) - reached) * scale).ravel() for name in start])
        errors = errors[:, ~np.isnan(errors.sum(axis=0))]
        if not errors.any():
            return start
        products, ones = errors @ errors.T, np.ones(len(start))
        # A penalty, and not an average with `start`, so that a member who is far off loses all its weight.
        moves = np.eye(len(start)) - np.outer(list(start.values()), ones)
        doubt = self.prior_questions / evidence.weights[evidence.outcomes > 0].sum()
        products += _USUAL_DISAGREEMENT * doubt * products.diagonal().min() * moves.T @ moves
        root = np.linalg.cholesky(products / np.trace(products) + 1e-9 * np.eye(len(start))).T
        # With one more row for their sum, least squares gives the best weights on the simplex, up to their scale.
        best = nnls(np.vstack([root, ones]), np.append(0 * ones, 1))[0]
        return dict(zip(start, (best / best.sum()).tolist(), strict=True))

    def _boosted(
        self, rungs: "_Rungs", shifts: Floats, events: Floats, weights: Floats, places: NDArray[np.intp]
    ) -> Floats:
        """RealBoost on the log loss, from the calibrated pool, with fitted and shrunk steps."""
        slopes = np.zeros(len(rungs.dissent))
        for _ in range(self.max_rounds):
            chances = expit(rungs.log_odds(shifts, slopes))
            pulls = np.array([np.bincount(places, weights * (events - chances) * own) for own in rungs.dissent])
            gradients = pulls.sum(axis=1) - slopes / _DISSENT_SD**2
            information = rungs.dissent**2 @ (weights * chances * (1 - chances)) + _DISSENT_SD**-2
            # One long war can pull hard by luck, so a pull counts by how far the places agree on it.
            gains = gradients**2 / np.maximum((pulls**2).sum(axis=1), information)
            best = int(gains.argmax())
            if gains[best] < self.least_gain:
                break
            slopes[best] += self.learning_rate * gradients[best] / information[best]
        return slopes


@dataclass(frozen=True)
class _Ladder:
    """For each question, the chance of any, and then given any, of passing each rung."""

    rungs: Floats
    members: list[Floats]
    pool: Floats

    @classmethod
    def of(cls, members: Members, weights: Mapping[str, float]) -> Self:
        learned = {name: member for name in weights if isinstance(member := members[name], Distributions)}
        shares = [weights[name] + 1e-9 for name in learned]
        rungs = np.average([member.sizes for member in learned.values()], axis=0, weights=shares)
        each = [np.column_stack([members[name].chance, members[name].beyond(rungs)]) for name in weights]
        # The baseline has no say where it knows nothing, nor on the size where it expects none.
        answered, some, sized, beyond = (np.zeros((len(rungs), width)) for width in (1, 1, 1, rungs.shape[1]))
        for weight, chances in zip(weights.values(), each, strict=True):
            known, filled = ~np.isnan(chances[:, :2]), np.nan_to_num(chances)
            answered += weight * known[:, :1]
            some += weight * filled[:, :1]
            say = weight * (filled[:, :1] + 1e-12) * known[:, 1:]
            sized += say
            beyond += say * filled[:, 1:]
        return cls(rungs, each, np.hstack([some / answered, beyond / sized]))


@dataclass(frozen=True)
class _Rungs:
    """Some of a ladder's rungs as one list of events, in log odds."""

    pool: Floats
    dissent: Floats
    """A row for each member's difference from the pool, then one for that times the horizon's remoteness."""

    @classmethod
    def of(cls, pool: Floats, members: list[Floats], remoteness: Floats) -> Self:
        pooled, each = logit(pool.clip(_SUREST, 1 - _SUREST)), logit(np.clip(members, _SUREST, 1 - _SUREST))
        dissent = np.nan_to_num(each - pooled).clip(-_FURTHEST_DISSENT, _FURTHEST_DISSENT)
        return cls(pooled.ravel(), np.vstack([dissent, dissent * remoteness[:, None]]).reshape(2 * len(members), -1))

    def log_odds(self, shifts: Floats, slopes: Floats) -> Floats:
        return np.asarray(self.pool + np.interp(self.pool, _BIN_CENTRES, shifts) + slopes @ self.dissent)


def _calibrated(rungs: _Rungs, events: Floats, weights: Floats, shift_sd: float) -> Floats:
    """Each bin's most probable shift in log odds."""
    bins = np.array([np.interp(rungs.pool, _BIN_CENTRES, unit) for unit in np.eye(len(_BIN_CENTRES))])
    return solve_logistic(bins.T, events, weights, np.full(len(bins), shift_sd**-2), offset=rungs.pool).coefficients


def _season_slope(evidence: CountEvidence, medians: Floats) -> float:
    """The part of the seasonal excess that came back. Errors are capped, so that one massacre makes no season."""
    some = evidence.outcomes > 0
    errors = (np.log(evidence.outcomes[some]) - medians[some]).clip(-3, 3)
    weighted = evidence.weights[some] * evidence.season[some]
    return float(np.clip(weighted @ errors / (weighted @ evidence.season[some] + _SEASON_SD**-2), 0, 1))
