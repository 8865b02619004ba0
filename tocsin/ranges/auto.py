"""`auto` for ranges: weigh the forecasters by recent skill, pool them in several ways, and correct the width."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tocsin.ranges import quantiles
from tocsin.ranges.combiners import RangeCombiner, as_panel, batches
from tocsin.ranges.panel import RangePanel
from tocsin.ranges.quantiles import from_logs, to_logs
from tocsin.schemas.errors import InputError
from tocsin.scores.pairs import Floats
from tocsin.scores.quantiles import quantile_losses

POOLS = ("median", "mean", "linear-pool")
# Each row shares a candidate out among POOLS. The first, unstretched, is the one that the others must beat.
_BLENDS = np.array([[0, 0.25, 0.75], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
_LOG_STRETCHES = np.array([0, -0.6, -0.45, -0.3, -0.15, 0.15, 0.3, 0.45, 0.6])
_LOG_PRIOR = np.log([3, 0.5, 0.5, 1])[:, None] - (_LOG_STRETCHES / 0.2) ** 2 / 2
_EVIDENCE_WEIGHT = 1.5
"""The log odds that a candidate gains with each standard error by which it leads."""
_LEAST_ERROR = 0.1
"""The standard error of a lead, in rounds' losses, before the rounds can show how much they differ."""
_CANDIDATES_MEMORY = 4
"""Times the forecasters' half-life. A crowd's habits change more slowly than who is on form."""
_FEWEST_PRIOR_TASKS = 8
_WORST_LOSS = 3
"""Times the typical forecaster's, so that one slip of the keyboard does not undo a record."""
_FURTHEST_DISSENT = 2.0
_MEDIAN_BAND = 0.2
_UNDATED_ROUNDS = 10


@dataclass
class AutoRanges(RangeCombiner):
    """A blend of the weighted median, mean and linear pool, stretched or narrowed as far as the record warrants.

    Forecasters come and go, so each is judged against the others on the tasks that it answered.

    Args:
        half_life: in rounds, of a forecaster's record.
        sharpness: a weight is the forecaster's relative loss to the power of minus this. 0 gives equal weights.

    Attributes after `fit`:
        relative_losses_: by name, the recent loss as a share of the typical forecaster's. A newcomer has 1.
        candidate_weights_: the share of each way of pooling.
        stretch_: the factor on each quantile's distance from the middle.

    >>> truth = np.arange(100.0, 120.0)
    >>> said = np.stack([truth, truth * 1.3, truth * 0.6], axis=1)[..., None] + [-5, 0, 5]
    >>> panel = RangePanel.of(said, [0.1, 0.5, 0.9], truth, forecasters=["ann", "bo", "cy"], rounds=range(20))
    >>> AutoRanges().fit(panel).forecaster_weights_["ann"] > 0.9
    True
    """

    half_life: float = 12.0
    sharpness: float = 5.0

    def roll(self, panel: Any) -> Floats:
        if not (self.half_life > 0 and 0 <= self.sharpness <= 50):
            raise InputError(f"{self}: half_life must be above 0, and sharpness from 0 to 50.")
        read = as_panel(panel)
        made, known = _rounds(read)
        count = int(made.max()) + 1
        record = _Record(count + 1, len(read.forecasters), np.inf if read.rounds is None else self.half_life)
        combined = np.full(read.asked.shape, np.nan)
        for now in range(count):
            standing, belief = record.relative_losses(now) ** -self.sharpness, record.belief(now)
            for rows, answers, weights, columns in batches(read, np.flatnonzero(made == now), standing):
                candidates = _candidates(answers, weights, read.levels)
                combined[rows] = np.einsum("tcl,c->tl", candidates, belief)
                judged = ~np.isnan(read.outcomes[rows])
                rows = rows[judged]
                scoring = _Scoring(read.outcomes[rows], read.levels, read.asked[rows])
                record.add(known[rows], columns, answers[judged], candidates[judged], scoring)
        self.relative_losses_ = dict(zip(read.forecasters, record.relative_losses(count).tolist(), strict=True))
        self.belief_: list[float] = record.belief(count).tolist()
        self.n_outcomes_ = int(record.tasks.sum())
        standing = self._standing(read.forecasters)
        self.forecaster_weights_ = dict(zip(read.forecasters, (standing / standing.sum()).tolist(), strict=True))
        return self.predict(read) if read.rounds is None else combined

    @property
    def candidate_weights_(self) -> dict[str, float]:
        shares = np.reshape(self.belief_, _LOG_PRIOR.shape).sum(axis=1) @ _BLENDS
        return dict(zip(POOLS, shares.tolist(), strict=True))

    @property
    def stretch_(self) -> float:
        return float(np.reshape(self.belief_, _LOG_PRIOR.shape).sum(axis=0) @ np.exp(_LOG_STRETCHES))

    def _standing(self, forecasters: list[str]) -> Floats:
        if not hasattr(self, "relative_losses_"):
            raise InputError("AutoRanges has not been fitted. Call fit or roll first.")
        return np.asarray(np.array([self.relative_losses_.get(name, 1.0) for name in forecasters]) ** -self.sharpness)

    def _combine(self, answers: Floats, weights: Floats, levels: Floats) -> Floats:
        return np.asarray(np.einsum("tcl,c->tl", _candidates(answers, weights, levels), np.array(self.belief_)))


@dataclass(frozen=True)
class _Scoring:
    outcomes: Floats
    levels: Floats
    asked: NDArray[np.bool_]

    def losses(self, said: Floats, *, logs: bool) -> Floats:
        said, outcomes = (to_logs(said), to_logs(self.outcomes)) if logs else (said, self.outcomes)
        shares = self.asked / self.asked.sum(axis=1, keepdims=True)
        return np.asarray(np.einsum("tcl,tl->tc", quantile_losses(said, outcomes, self.levels), shares))


class _Record:
    """Losses, summed by the round in which their outcomes became known."""

    def __init__(self, rounds: int, forecasters: int, half_life: float) -> None:
        self.half_life = half_life
        self.tasks, self.typical = np.zeros(rounds), np.zeros(rounds)
        self.own, self.rivals = np.zeros((rounds, forecasters)), np.zeros((rounds, forecasters))
        self.candidates = np.zeros((rounds, 2, _LOG_PRIOR.size))

    def add(
        self, known: NDArray[np.intp], columns: NDArray[np.intp], answers: Floats, candidates: Floats, scoring: _Scoring
    ) -> None:
        # On logs, so that the largest place does not choose everybody's weight.
        losses = scoring.losses(answers, logs=True)
        typical, present = quantiles.median(losses), ~np.isnan(losses)
        compared = present & (present.sum(axis=1, keepdims=True) > 1)
        width = quantiles.median(to_logs(answers[..., -1]) - to_logs(answers[..., 0]))
        capped = np.fmin(losses, (_WORST_LOSS * typical + width / 4)[:, None])
        np.add.at(self.tasks, known, 1)
        np.add.at(self.typical, known, typical)
        np.add.at(self.own, (known[:, None], columns), capped * compared)
        np.add.at(self.rivals, (known[:, None], columns), typical[:, None] * compared)
        np.add.at(self.candidates, known, np.stack([scoring.losses(candidates, logs=on) for on in (False, True)], 1))

    def relative_losses(self, now: int) -> Floats:
        """Everybody starts with one round's worth of being typical."""
        recency, tasks = self._recency(now, self.half_life), self.tasks[: now + 1]
        if not (total := self.typical[: now + 1].sum()):
            return np.ones(self.own.shape[1])
        prior = total * max(1 / np.count_nonzero(tasks), _FEWEST_PRIOR_TASKS / tasks.sum())
        return np.asarray((recency @ self.own[: now + 1] + prior) / (recency @ self.rivals[: now + 1] + prior))

    def belief(self, now: int) -> Floats:
        """Each candidate's share. Counts and logs weigh the same, and a lead counts by how steady it has been."""
        recency, tasks = self._recency(now, _CANDIDATES_MEMORY * self.half_life), self.tasks[: now + 1]
        log_odds = _LOG_PRIOR.ravel()
        losses = self.candidates[: now + 1] * recency[:, None, None]
        if (totals := losses[..., :1].sum(axis=0)).all():
            rounds = recency @ (tasks > 0)
            gaps = ((losses - losses[..., :1]) / totals).mean(axis=1) * rounds
            surprises = gaps - np.outer(recency * tasks / (recency @ tasks), gaps.sum(axis=0))
            error = np.sqrt((surprises**2).sum(axis=0).mean() + _LEAST_ERROR**2)
            # A round or two cannot show how much rounds differ.
            log_odds = log_odds - _EVIDENCE_WEIGHT * gaps.sum(axis=0) / error * rounds / (rounds + 2)
        odds = np.exp(log_odds - log_odds.max())
        return np.asarray(odds / odds.sum())

    @staticmethod
    def _recency(now: int, half_life: float) -> Floats:
        return np.asarray(0.5 ** (np.arange(now, -1, -1) / half_life))


def _rounds(panel: RangePanel) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The number of each task's round, and of the first round that knows its outcome."""
    if panel.rounds is None or panel.due is None:
        # The candidates must still be judged on tasks that their weights had not seen.
        made = np.arange(len(panel.outcomes)) * min(_UNDATED_ROUNDS, len(panel.outcomes)) // len(panel.outcomes)
        return made, made + 1
    times, made = np.unique(panel.rounds, return_inverse=True)
    return made, np.maximum(np.searchsorted(times, panel.due, side="right"), made + 1)


def _candidates(answers: Floats, weights: Floats, levels: Floats) -> Floats:
    """By task, candidate and level."""
    middle = quantiles.weighted_median(answers, weights, _MEDIAN_BAND)
    tamed = _tamed(answers, middle)
    pools = np.stack([middle, quantiles.weighted_mean(tamed, weights), quantiles.linear_pool(tamed, weights, levels)])
    blends = np.einsum("bp,ptl->tbl", _BLENDS, pools)[:, :, None]
    nearest = np.array([np.interp(0.5, levels, unit) for unit in np.eye(len(levels))])
    centres = (blends * nearest).sum(axis=-1, keepdims=True)
    stretched = centres + (blends - centres) * np.exp(_LOG_STRETCHES)[:, None]
    # A quantity that cannot be negative has little room below.
    least = np.where(quantiles.floor_of(answers)[:, None, None, None] == 0, blends / 2, -np.inf)
    return np.asarray(np.maximum(stretched, least)).reshape(len(answers), -1, len(levels))


def _tamed(answers: Floats, middle: Floats) -> Floats:
    """The answers, with those that are far outside both the usual range and the usual disagreement drawn in."""
    logs, centre = to_logs(answers), to_logs(middle)[:, None]
    disagreement = 1.5 * quantiles.median(np.abs(logs - centre))[:, None]
    reach = _FURTHEST_DISSENT * np.maximum((centre[..., -1:] - centre[..., :1]) / 2, disagreement)
    return np.sort(from_logs(logs.clip(centre - reach, centre + reach)), axis=-1)
