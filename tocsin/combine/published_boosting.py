"""AdaBoost and RealBoost with forecasters as the weak learners (Masnadi-Shirazi 2022, algorithms 1 and 2)."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats
from tocsin.combine.odds import LEAST_CHANCE, inverse_link, link
from tocsin.combine.training import TrainingSet

# Losses that differ by no more than rounding are tied, and the first of the forecasters is taken.
_ROUNDING = 1e-12
# Weights are kept above e^this, because arithmetic on subnormal numbers is very slow.
_LEAST_LOG_WEIGHT = -300.0


class _StagewiseBoosting(Combiner):
    """The loop of both algorithms: take the forecaster with the least weighted loss, then reweight the questions."""

    rounds: int

    @abstractmethod
    def _points(self, forecasts: Floats) -> Floats:
        """Each forecast as the point forecast that the ensemble adds up."""

    @abstractmethod
    def _losses(self, margins: Floats) -> Floats:
        """The loss of each point forecast, given its product with the outcome as ±1. May overwrite `margins`."""

    @abstractmethod
    def _step(self, risk: float, losses: Floats) -> tuple[float, Floats]:
        """The chosen forecaster's step, and the log of the factor on each question's weight. A step of 0 stops."""

    def _check_settings(self) -> None:
        self._require_count("rounds")

    def _learn(self, record: TrainingSet) -> Floats:
        margins = self._points(record.forecasts)
        margins *= 2 * record.outcomes[:, None] - 1
        losses, log_weights = self._losses(margins), np.zeros(len(record))
        # A forecaster with no record is all coin tosses or all zeros, and could only be chosen by luck.
        unheard = ~record.present.any(axis=0)
        chosen: list[int] = []
        steps: list[float] = []
        while len(record) and len(chosen) < self.rounds:
            weights = np.exp(np.maximum(log_weights - log_weights.max(), _LEAST_LOG_WEIGHT))
            risks = weights @ losses / weights.sum()
            risks[unheard] = np.inf
            best = int((risks <= risks.min() * (1 + _ROUNDING)).argmax())
            step, log_factors = self._step(float(risks[best]), losses[:, best])
            if not step:
                break
            chosen.append(best)
            steps.append(step)
            log_weights += log_factors
            if not risks[best]:
                break
        self.chosen_, self.steps_ = np.array(chosen, dtype=np.intp), np.array(steps)
        return self._coefficients()

    def _coefficients(self) -> Floats:
        return np.bincount(self.chosen_, self.steps_, self.n_features_in_).astype(np.float64)

    def _combine(self, forecasts: Floats) -> Floats:
        return inverse_link(self._points(forecasts[:, : self.n_features_in_]) @ self._coefficients())

    def _unanswered(self) -> float:
        return 0.5


class AdaBoost(_StagewiseBoosting):
    """AdaBoost on the forecasters' votes, sign(2q − 1). A missing vote is a coin toss, and a vote of 0 is a miss.

    A round's step is α = ½ ln((1 − ε) / ε), where ε is the weighted share of misses. It stops early once nobody
    beats ε = ½, or somebody makes no miss.

    Args:
        rounds: the most rounds to take.
        update: "standard" multiplies the weight of a miss by exp(2α), as Freund and Schapire and scikit-learn do.
            "printed" multiplies it by exp(α), as the paper prints it.
        seed: for the coin tosses.

    Attributes after `fit`:
        chosen_: the column of each round's forecaster.
        steps_: each round's α.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = AdaBoost().fit(forecasts, outcomes)
    >>> fitted.predict([[0.8, 0.4], [0.1, 0.6]]), fitted.n_forecasters_used_
    (array([1, 0]), 1)
    """

    def __init__(self, rounds: int = 800, update: Literal["standard", "printed"] = "standard", seed: int = 0) -> None:
        self.rounds = rounds
        self.update = update
        self.seed = seed

    def _check_settings(self) -> None:
        super()._check_settings()
        self._require_choice("update", ("standard", "printed"))
        self._require_count("seed", least=0)

    def _points(self, forecasts: Floats) -> Floats:
        votes, missing = np.sign(forecasts - 0.5), np.isnan(forecasts)
        return np.where(missing, _coin_tosses(forecasts, self.seed), votes) if missing.any() else votes

    def _losses(self, margins: Floats) -> Floats:
        return (margins <= 0).astype(np.float64)

    def _step(self, risk: float, losses: Floats) -> tuple[float, Floats]:
        error = max(risk, LEAST_CHANCE)
        step = float(np.log((1 - error) / error) / 2) if error < 0.5 - _ROUNDING else 0.0
        return step, losses * step * (2 if self.update == "standard" else 1)


class RealBoost(_StagewiseBoosting):
    """RealBoost on the point forecasts p = ½ ln(q / (1 − q)). A missing forecast counts as q = ½.

    Each round adds, at unit step, the forecaster with the least Σ w × exp(−y × p). Unit steps overshoot on most real
    panels; `Boosting` is the repaired form.

    Args:
        rounds: how many rounds to take.
        floor: forecasts are kept this far from 0 and 1, where the link is infinite. The paper names no value.

    Attributes after `fit`:
        chosen_: the column of each round's forecaster.
        steps_: each round's step, which is 1.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = RealBoost().fit(forecasts, outcomes)
    >>> fitted.predict([[0.8, 0.4], [0.1, 0.6]]), fitted.n_forecasters_used_
    (array([1, 0]), 1)
    """

    def __init__(self, rounds: int = 70, floor: float = 0.01) -> None:
        self.rounds = rounds
        self.floor = floor

    def _check_settings(self) -> None:
        super()._check_settings()
        self._require(1e-15 <= self.floor < 0.5, "floor", "at least 1e-15 and below 0.5")

    def _points(self, forecasts: Floats) -> Floats:
        return link(forecasts, self.floor)

    def _losses(self, margins: Floats) -> Floats:
        return np.exp(np.negative(margins, out=margins), out=margins)

    def _step(self, risk: float, losses: Floats) -> tuple[float, Floats]:
        return 1.0, np.log(losses)


def _coin_tosses(forecasts: Floats, seed: int) -> Floats:
    """±1 for each cell, drawn from the row's own content, so that a question gets the same votes in any company."""
    salts = np.random.default_rng(seed).integers(2**64, size=(2, forecasts.shape[1]), dtype=np.uint64)
    bits = np.nan_to_num(forecasts, nan=-1.0).view(np.uint64)
    rows = _scrambled(bits + salts[0]).sum(axis=1, keepdims=True)
    return np.where(_scrambled(rows + salts[1]) >> 63, 1.0, -1.0)


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The mixing function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31), dtype=np.uint64)
