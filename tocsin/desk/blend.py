"""How far outside forecasters move Tocsin's answer.

A team may join years into the archive, and be of any quality. In a pool it would count in full before it had a record,
so it stays out of the pools, and moves the answer only as far as its recent record warrants.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, softmax

from tocsin.combine.inputs import Codes, Floats
from tocsin.combine.odds import certainty_floor, chance_of
from tocsin.combine.training import design_effect
from tocsin.desk.dissent import Dissent
from tocsin.desk.ways import WAYS, Settled, recalibration, standing
from tocsin.features.sampling import chances

HALF_LIFE_YEARS = 1.0
MEMORY_YEARS = 5.0
"""Older answers would count for under a thirtieth."""
PROBATION_YEARS, PROBATION_OUTCOMES = 1.0, 150
"""A newcomer's say is phased in until it has either, since a few lucky calls can pass any test."""
UNAIDED = "unaided"

_UNAIDED_PRIOR = 10.0
_DOUBT = 0.25
_ROUGH_SD = 0.3
_FOLDS = 4
_NUDGE = 0.05
_MOST_ROWS = 15_000


@dataclass(frozen=True)
class TeamRecord:
    """Settled questions that at least one outside forecaster answered, a row each. NaN is no answer."""

    ours: Floats
    theirs: Floats
    outcomes: Floats
    horizons: Floats
    ages: Floats
    """Years since the outcome was known."""
    places: Codes
    episodes: Codes
    """The same for rows that share one outcome, such as a month's horizons or a toll's rungs."""
    weights: Floats
    apart: Floats | None = None
    """By row and forecaster, for a toll: the distance between whole ladders."""
    settled: Sequence[int] = ()
    """How many outcomes each forecaster has answered for. By default they are counted from the rows."""

    def __post_init__(self) -> None:
        if not self.settled:
            object.__setattr__(self, "settled", outcomes_answered(self.theirs, self.episodes))

    def thinned(self) -> Self:
        """At most about `_MOST_ROWS`. The old, and those that everybody got right, are the likeliest to go."""
        if len(self.ours) <= _MOST_ROWS:
            return self
        errors = np.fmax.reduce(np.abs(np.column_stack([self.ours, self.theirs]) - self.outcomes[:, None]), axis=1)
        kept = chances((errors + 0.01) * self.weights * 0.5 ** (self.ages / HALF_LIFE_YEARS), _MOST_ROWS)
        rows = np.random.default_rng(0).random(len(kept)) < kept
        arrays: dict[str, Any] = {name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        arrays["weights"] = (self.weights / kept)[rows]
        return replace(self, **arrays)


def outcomes_answered(theirs: Floats, episodes: Codes) -> list[int]:
    return [len(np.unique(episodes[rows])) for rows in ~np.isnan(theirs.T)]


@dataclass(frozen=True)
class TeamBlend:
    """An average, in log odds, of `WAYS` and of leaving our forecast alone, weighted by their cross-validated loss."""

    teams: list[str]
    floors: list[float]
    horizons: list[int]
    """The shortest and longest of the record. Beyond them a forecaster is trusted as at the nearer."""
    probation: list[float]
    """How much of it each has served, from 0 to 1."""
    says: list[float]
    shares: dict[str, float]
    """Of each way, and of `UNAIDED`."""
    coefficients: dict[str, list[float]]

    @classmethod
    def learn(cls, teams: Sequence[str], record: TeamRecord) -> Self:
        floors = [certainty_floor(column) for column in record.theirs.T]
        span = [int(record.horizons.min()), int(record.horizons.max())] if len(record.ours) else [1, 1]
        blank = cls(list(teams), floors, span, _probation(record), [0.0] * len(teams), {UNAIDED: 1.0}, {})
        if len(np.unique(record.episodes)) < _FOLDS:
            return blank
        dissent = blank._dissent(record.ours, record.theirs, record.horizons, record.apart)
        settled = Settled(dissent, record.outcomes, _worth(record, dissent))
        units = record.places if len(np.unique(record.places)) >= 2 * _FOLDS else record.episodes
        shares = _shares(settled, np.unique(units, return_inverse=True)[1] % _FOLDS)
        says = standing(settled)
        if not says.any() or shares[UNAIDED] == 1:
            return blank
        learned = {name: way.learn(settled, says).tolist() for name, way in WAYS.items()}
        return replace(blank, says=says.tolist(), shares=shares, coefficients=learned)

    def apply(self, ours: Floats, theirs: Floats, horizons: Floats, apart: Floats | None = None) -> Floats:
        """Our chances, moved where somebody has answered. `theirs` has a column for each of `teams`."""
        answer, rows = ours.copy(), ~np.isnan(theirs).all(axis=1)
        if rows.any() and self.coefficients:
            dissent = self._dissent(ours[rows], theirs[rows], horizons[rows], None if apart is None else apart[rows])
            moves = self._moves(dissent)
            answer[rows] = np.where(moves == 0, ours[rows], chance_of(dissent.own + moves))
        return answer

    def weights(self, record: TeamRecord, horizon: int, speaking: Sequence[bool] | None = None) -> Floats:
        """For each team that is `speaking`, the part of its dissent that the answer follows, on recent questions."""
        found = np.zeros(len(self.teams))
        if not self.coefficients:
            return found
        theirs = record.theirs if speaking is None else np.where(speaking, record.theirs, np.nan)
        dissent = self._dissent(record.ours, theirs, np.full(len(record.ours), horizon), record.apart)
        recency = record.weights * 0.5 ** (record.ages / HALF_LIFE_YEARS)
        for column in np.flatnonzero(self.says):
            rows = dissent.present[:, column]
            own = dissent.take(rows)
            gaps, nudged = own.gaps[:, column], own.gaps.copy()
            nudged[:, column] *= 1 - _NUDGE
            followed = (self._moves(own) - self._moves(replace(own, gaps=nudged))) / _NUDGE
            stakes = recency[rows] * (expit(own.own + gaps) - expit(own.own))
            found[column] = max(stakes @ followed, 0) / max(stakes @ gaps, 1e-12)
        return found / max(found.sum(), 1)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**stored)

    def _dissent(self, ours: Floats, theirs: Floats, horizons: Floats, apart: Floats | None) -> Dissent:
        shortest, longest = self.horizons
        remoteness = np.log(np.clip(horizons, shortest, longest) / np.sqrt(shortest * longest))
        return Dissent.of(ours, theirs, np.array(self.floors), remoteness, apart)

    def _moves(self, dissent: Dissent) -> Floats:
        says, moves = np.array(self.says), np.zeros(len(dissent.own))
        for name, way in WAYS.items():
            moves += self.shares[name] * (way.terms(dissent, says) @ self.coefficients[name])
        return np.asarray(moves * (dissent.present * (says > 0) * self.probation).max(axis=1))


def _probation(record: TeamRecord) -> list[float]:
    years = [np.ptp(record.ages[rows]) + 1 / 12 if rows.any() else 0 for rows in ~np.isnan(record.theirs.T)]
    served = np.maximum(np.array(years) / PROBATION_YEARS, np.array(record.settled) / PROBATION_OUTCOMES)
    return list(served.round(6).clip(0, 1).tolist())


def _worth(record: TeamRecord, dissent: Dissent) -> Floats:
    """Rows count less with age, and by how far those of one outcome or one place say the same thing."""
    recency = record.weights * 0.5 ** (record.ages / HALF_LIFE_YEARS)
    # Of what a rough fit leaves, or a team that is always right in one place would seem to repeat one lucky call.
    slopes, _ = Settled(dissent, record.outcomes, recency).fit(dissent.gaps, np.full(dissent.gaps.shape[1], _ROUGH_SD))
    errors = record.outcomes - expit(dissent.own + dissent.gaps @ slopes)
    repeats = (design_effect(errors, dissent.gaps, units, record.weights) for units in (record.episodes, record.places))
    return np.asarray(recency / max(repeats))


def _shares(record: Settled, folds: Codes) -> dict[str, float]:
    moves = np.zeros((2 + len(WAYS), len(folds)))
    for fold in range(_FOLDS):
        past, asked = record.take(folds != fold), record.dissent.take(folds == fold)
        moves[1, folds == fold] = recalibration(past, asked)
        if (says := standing(past)).any():
            moves[2:, folds == fold] = [way.terms(asked, says) @ way.learn(past, says) for way in WAYS.values()]
    losses = record.log_losses(record.dissent.own + moves)
    # A run of luck that any shift of our own forecast would have caught is no credit to the teams.
    losses = np.append(losses[:2].min(), losses[2:])
    shares = softmax(np.log([_UNAIDED_PRIOR, *(way.prior for way in WAYS.values())]) - losses)
    # Teams that have shown nothing keep their prior share, which would only add noise.
    earned = max(1 - shares[0] - _DOUBT, 0) / (1 - _DOUBT)
    shares = np.append(1 - earned, earned * softmax(np.log([way.prior for way in WAYS.values()]) - losses[1:]))
    return dict(zip((UNAIDED, *WAYS), shares.tolist(), strict=True))
