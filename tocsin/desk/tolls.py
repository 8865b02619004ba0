"""Outside forecasts of a count: a few quantiles become a distribution, and distributions a ladder of chances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from tocsin.combine.inputs import Codes, Floats
from tocsin.desk.blend import TeamBlend, TeamRecord, outcomes_answered
from tocsin.desk.dissent import distance
from tocsin.forecasters.counts.forms import KNOTS, Distributions
from tocsin.ranges.quantiles import at_levels, to_logs

_LEVELS = expit(np.arange(-6, 7.1, 0.25))
"""At which a range is filled in."""
_RUNGS = np.unique(np.ceil(np.expm1(np.arange(0.4, 14, 0.5))))
"""Counts at even steps of the logarithm. The sum of their Brier scores is the log CRPS."""
_SETTLED = 0.02
"""A rung on which everybody is within this of the same certainty teaches nothing."""


@dataclass(frozen=True)
class TollForecasts:
    """Questions about a count, a row each."""

    ours: Distributions
    theirs: Sequence[Distributions]
    """Of each team. The chance is NaN where it gave no answer."""
    horizons: Floats

    def ladder(self, counts: Floats) -> tuple[Floats, Floats]:
        """The chances of reaching each count: ours by question and count, and theirs by question, count and team."""
        each = np.stack([own.at_least(counts) for own in (self.ours, *self.theirs)], axis=-1)
        return each[..., 0], each[..., 1:]

    def apart(self) -> Floats:
        """By question and team, the distance between its ladder and ours, where that is widest."""
        ours, theirs = self.ladder(_RUNGS)
        return np.asarray(distance(ours[..., None], theirs).max(axis=1))


def as_distributions(quantiles: Floats, levels: Floats, ours: Distributions | None = None) -> Distributions:
    """Whole distributions, from rows of quantiles with NaN for those not given. A row of NaN gives a chance of NaN.

    A range is filled in as any panel's is. A single figure says nothing of the spread, so it borrows that of `ours`.
    """
    if not len(levels):
        return Distributions(np.full(len(quantiles), np.nan), np.zeros((len(quantiles), len(KNOTS))))
    filled, given = at_levels(quantiles, levels, _LEVELS), (~np.isnan(quantiles)).sum(axis=1)
    if (single := given == 1).any():
        said = np.nanmax(quantiles[single], axis=1, keepdims=True)
        filled[single] = said
        if ours is not None:
            level = levels[np.nanargmax(quantiles[single], axis=1)][:, None]
            shift = to_logs(said) - to_logs(ours[single].quantiles(level))
            filled[single] = np.expm1(to_logs(ours[single].quantiles(_LEVELS)) + shift).clip(0)
    logs, scores = np.log(np.nan_to_num(filled).clip(1e-9)), logit(_LEVELS)
    chance, sizes = np.full(len(filled), np.nan), np.zeros((len(filled), len(KNOTS)))
    # A count is its size rounded, so there is any from a half up.
    zeros = np.count_nonzero(logs < np.log(0.5), axis=1)
    answered = given > 0
    chance[answered] = _chance_of_any(np.nan_to_num(filled), zeros)[answered]
    wanted = -logit((np.nan_to_num(chance)[:, None] * expit(-KNOTS)).clip(1e-12, 1 - 1e-12))
    place = ((wanted - scores[0]) / (scores[1] - scores[0])).clip(0, len(scores) - 1 - 1e-9)
    below, above = (np.take_along_axis(logs.clip(np.log(0.5)), place.astype(int) + step, 1) for step in (0, 1))
    sizes[answered] = (below + (above - below) * (place % 1))[answered]
    return Distributions.of(chance, sizes)


def _chance_of_any(filled: Floats, zeros: Codes) -> Floats:
    rows, after = np.arange(len(filled)), zeros.clip(1, len(_LEVELS) - 1)
    low, high = filled[rows, after - 1], filled[rows, after]
    part = np.where(high > low, (0.5 - low) / np.maximum(high - low, 1e-12), zeros > 0).clip(0, 1)
    crossing = _LEVELS[after - 1] + part * (_LEVELS[after] - _LEVELS[after - 1])
    return np.asarray(np.where(zeros == 0, 1 - 1e-6, np.where(zeros == len(_LEVELS), 1e-6, 1 - crossing)))


def toll_record(
    past: TollForecasts, outcomes: Floats, ages: Floats, places: Codes, episodes: Codes, weights: Floats
) -> TeamRecord:
    ours, theirs = past.ladder(_RUNGS)
    everyone = np.concatenate([ours[..., None], theirs], axis=-1)
    open_ = (np.fmax.reduce(everyone, axis=-1) > _SETTLED) & (np.fmin.reduce(everyone, axis=-1) < 1 - _SETTLED)
    rows, rungs = np.nonzero(open_)
    reached = (outcomes[rows] >= _RUNGS[rungs]).astype(np.float64)
    about = (past.horizons[rows], ages[rows], places[rows], episodes[rows], weights[rows], past.apart()[rows])
    return TeamRecord(ours[open_], theirs[open_], reached, *about, outcomes_answered(theirs[:, 0], episodes))


def moved(blend: TeamBlend, asked: TollForecasts) -> Distributions:
    """Our distributions after the teams have had their say. It is read back at our quantiles and at theirs."""
    if not blend.coefficients:
        return asked.ours
    ours = asked.ours
    others = [np.where(np.isnan(own.chance[:, None]), ours.sizes, own.sizes) for own in asked.theirs]
    rungs = np.sort(np.hstack([ours.sizes, np.min(others, axis=0), np.max(others, axis=0)]), axis=1)
    rungs += np.arange(rungs.shape[1]) * 1e-6
    own, *each = (
        one.chance[:, None] * np.column_stack([np.ones(len(rungs)), one.beyond(rungs)]) for one in (ours, *asked.theirs)
    )
    width = own.shape[1]
    theirs = np.stack(each, axis=-1).reshape(own.size, -1)
    chances = blend.apply(
        own.ravel(), theirs, np.repeat(asked.horizons, width), np.repeat(asked.apart(), width, axis=0)
    )
    chances = np.minimum.accumulate(chances.reshape(own.shape), axis=1)
    return Distributions.from_ladder(chances[:, 0], rungs, chances[:, 1:] / chances[:, :1].clip(1e-300))
