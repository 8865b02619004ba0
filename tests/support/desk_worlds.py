"""Simulated wars with ceasefires and offensives, and desks that may hear of them a month early.

A place's log toll is a slow level plus noise. Each month a ceasefire or an offensive may shift the level. Tocsin's
stand-in knows everything up to the origin, and the chance of a shift. The oracle also knows whether one is coming.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from tocsin.desk.blend import TeamBlend, TeamRecord
from tocsin.desk.tolls import TollForecasts, as_distributions, moved, toll_record
from tocsin.forecasters.counts.forms import LEVELS, Distributions

SHIFTS, SHIFT_CHANCES, NOISE = np.array([0, -2.5, 1.8]), np.array([0.88, 0.06, 0.06]), 0.6
RANGE = np.array([0.05, 0.5, 0.95])
NAMES = ["ann", "bo", "cy"]
_GRID = np.arange(np.log(0.5), 13, 0.02)
_COUNTS = np.unique(np.ceil(np.expm1(np.arange(0.1, 11, 0.15))))


@dataclass
class Belief:
    """By month and place: a mixture of normal log tolls."""

    centres: np.ndarray
    shares: np.ndarray
    spread: float = NOISE

    def beyond(self, logs):
        return (ndtr((self.centres[..., None] - logs) / self.spread) * self.shares[..., None]).sum(axis=-2)

    def chance(self):
        return self.beyond(np.log([24.5]))[..., 0]

    def quantiles(self, levels):
        below = 1 - self.beyond(_GRID).reshape(-1, len(_GRID))
        return np.array([np.exp(np.interp(levels, row, _GRID, left=-9)) for row in below]).round()

    def distributions(self):
        beyond = self.beyond(_GRID).reshape(-1, len(_GRID))
        return Distributions.of(beyond[:, 0], [np.interp(LEVELS, 1 - row / row[0], _GRID) for row in beyond])


class DeskWorld:
    """`desk` is "informed", "turns bad" (the best, after two years), "noise", "overconfident" or "copy"."""

    def __init__(self, desk, seed, places=20, months=36):
        random, shape = np.random.default_rng(seed), (months, places)
        news, usual = random.choice(3, shape, p=SHIFT_CHANCES), random.normal(3.2, 1.2, places)
        expected, level = np.zeros(shape), usual
        for month in range(months):
            expected[month] = usual + 0.85 * (level - usual)
            level = expected[month] + SHIFTS[news[month]] + random.normal(0, 0.2, places)
        self.tolls = np.exp(expected + SHIFTS[news] + random.normal(0, NOISE, shape)).round().ravel()
        self.month, self.place = (axis.ravel() for axis in np.indices(shape))
        centres, unaware, aware = (
            expected[..., None] + SHIFTS,
            np.broadcast_to(SHIFT_CHANCES, (*shape, 3)),
            np.eye(3)[news],
        )
        self.ours, self.oracle = Belief(centres, unaware), Belief(centres, aware)
        self.desk = []
        for hears, error in ((0.95, 0.2), (0.8, 0.35), (0.6, 0.5)):
            slip = random.normal(0, error, (*shape, 1))
            informed = np.where(random.random((*shape, 1)) < hears, aware, np.eye(3)[0])
            guessing = np.eye(3)[random.choice(3, shape, p=SHIFT_CHANCES)]
            is_bad = (np.arange(months) >= 24)[:, None, None] & (not self.desk)
            beliefs = {
                "informed": Belief(centres + slip, informed, 0.8 * NOISE),
                "turns bad": Belief(
                    centres + slip * (1 + 2 * is_bad), np.where(is_bad, guessing, informed), 0.8 * NOISE
                ),
                "noise": Belief(random.normal(3.2, 1.5, (*shape, 1)) + SHIFTS, unaware),
                "overconfident": Belief(centres + slip, guessing, 0.3 * NOISE),
                "copy": Belief(centres, unaware),
            }
            self.desk.append(beliefs[desk])

    def chances(self):
        """A function of the origin, which gives the blend, the weights, and the Brier scores to be expected."""
        ours, truth = self.ours.chance().ravel(), self.oracle.chance().ravel()
        theirs = np.column_stack([person.chance().ravel() for person in self.desk]).round(2)

        def at(origin):
            past, now = self.month < origin, self.month == origin
            record = TeamRecord(
                ours[past], theirs[past], 1.0 * (self.tolls[past] >= 25), np.ones(past.sum()), *self._about(origin)
            )
            blend = TeamBlend.learn(NAMES, record)
            said = (ours[now], blend.apply(ours[now], theirs[now], np.ones(now.sum())), truth[now])
            return blend, blend.weights(record, 1), [_brier(each, truth[now]).mean() for each in said]

        return at

    def counts(self):
        """The same for tolls, with the log CRPS."""
        ours, truth = self.ours.distributions(), self.oracle.distributions().at_least(_COUNTS)
        theirs = [as_distributions(person.quantiles(RANGE), RANGE) for person in self.desk]
        widths = np.diff(np.log1p(_COUNTS), prepend=0)

        def at(origin):
            past, now = (
                TollForecasts(ours[rows], [own[rows] for own in theirs], np.ones(rows.sum()))
                for rows in (self.month < origin, self.month == origin)
            )
            record = toll_record(past, self.tolls[self.month < origin], *self._about(origin))
            blend, true = TeamBlend.learn(NAMES, record), truth[self.month == origin]
            said = (now.ours.at_least(_COUNTS), moved(blend, now).at_least(_COUNTS), true)
            return blend, blend.weights(record, 1), [(_brier(each, true) @ widths).mean() for each in said]

        return at

    def _about(self, origin):
        past = self.month < origin
        return (origin - 1 - self.month[past]) / 12, self.place[past], np.arange(past.sum()), np.ones(past.sum())


def _brier(said, truth):
    return (said - truth) ** 2 + truth * (1 - truth)
