"""How releases up to 0.2.0 let an outside team move `auto`. Their lakes hold these, and what-ifs apply them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import fit_logistic
from tocsin.combine.odds import certainty_floor, chance_of, log_odds
from tocsin.combine.training import TrainingSet, design_effect

# For a shift, a stretch of our log odds, and the team's dissent from them; then for how each changes with the horizon.
_PRIOR_SD = np.array([1.5, 0.5, 0.7, 0.5, 0.2, 0.3])
_OF_THE_TEAM = np.array([False, False, True] * 2)
_PRIOR_LOG_ODDS = -1.0
"""That a team knows something which we do not."""


@dataclass(frozen=True)
class Update:
    """A logistic regression on our log odds and the team's, times the posterior chance that the team's matter."""

    coefficients: list[float]
    floor: float
    """How near to 0 and 1 the team's forecasts are taken at their word."""
    shortest: int
    longest: int
    """The horizons of its record. Beyond them it is trusted as at the nearer."""

    @classmethod
    def learn(cls, record: TrainingSet, horizons: Floats) -> Self | None:
        """The record has two columns, ours and the team's. None until the team has been judged on both outcomes."""
        answered = record.present[:, 1]
        record, horizons = record.take(answered), horizons[answered]
        if len(np.unique(record.outcomes)) < 2:
            return None
        ours, theirs = record.forecasts.T
        blank = cls([], certainty_floor(theirs), int(horizons.min()), int(horizons.max()))
        terms, start, zeros = blank._terms(ours, theirs, horizons), log_odds(ours), np.zeros(len(_PRIOR_SD))
        weights = record.counts / design_effect(record.outcomes - ours, terms[:, :3], record.clusters, record.weights)
        with_team, without = (
            fit_logistic(
                terms[:, used], record.outcomes, zeros[used], _PRIOR_SD[used], row_weight=weights, offset=start
            )
            for used in (slice(None), ~_OF_THE_TEAM)
        )
        matters = expit(_PRIOR_LOG_ODDS + with_team.log_evidence - without.log_evidence)
        return cls((matters * with_team.mode).tolist(), blank.floor, blank.shortest, blank.longest)

    @property
    def share(self) -> float:
        """The team's part in the answer, at the middle horizon."""
        _, stretch, dissent = self.coefficients[:3]
        return abs(dissent) / max(abs(dissent) + abs(1 + stretch - dissent), 1e-9)

    def apply(self, ours: Floats, theirs: Floats, horizons: Floats) -> Floats:
        """Our forecasts, moved where the team has made one."""
        moved = chance_of(log_odds(ours) + self._terms(ours, theirs, horizons) @ self.coefficients)
        return np.where(np.isnan(theirs), ours, moved)

    def _terms(self, ours: Floats, theirs: Floats, horizons: Floats) -> Floats:
        own = log_odds(ours)
        terms = np.column_stack([np.ones(len(own)), own, np.nan_to_num(log_odds(theirs, self.floor) - own)])
        distance = np.log(np.clip(horizons, self.shortest, self.longest) / np.sqrt(self.shortest * self.longest))
        return np.hstack([terms, terms * distance[:, None]])
