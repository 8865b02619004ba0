"""The ways in which several outside forecasters may move Tocsin's log odds.

Each adds a sum of terms times coefficients. They differ in the terms, and in how the coefficients are learned.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tocsin.combine.inputs import Floats
from tocsin.combine.logistic import fit_logistic
from tocsin.desk.dissent import Dissent

# For a small and a large dissent, then for how each changes with the horizon.
_DISSENT_SD = np.array([0.4, 0.6, 0.2, 0.3])
# The pool expects the two to earn much the same trust: its terms are their sum, and half their difference.
_ALIKE = np.kron(np.eye(2), [[1, -0.5], [1, 0.5]])
_POOLED_SD = np.array([0.7, 0.6, 0.3, 0.15])
# A shift and a stretch of our own log odds, which a biased forecaster's dissent needs beside it.
_OWN_SD = np.array([1.2, 0.5])
_BIN_CENTRES = np.array([-6.0, -3, -1.2, 0, 1.2, 3, 6])
_BIN_SD = 0.3 + np.abs(_BIN_CENTRES) / 2
_PRIOR_LOG_ODDS = -2.0
"""That a forecaster knows something which we do not."""
_MOST_ROUNDS = 30
_LEARNING_RATE = 0.5
_LEAST_GAIN = 2.0
"""A round of boosting must promise this many times what chance alone would."""


@dataclass(frozen=True)
class Settled:
    """Questions with their outcomes."""

    dissent: Dissent
    outcomes: Floats
    weights: Floats
    """How many independent questions of today each row is worth."""

    def take(self, rows: np.ndarray) -> "Settled":
        return Settled(self.dissent.take(rows), self.outcomes[rows], self.weights[rows])

    def fit(self, terms: Floats, prior_sd: Floats) -> tuple[Floats, float]:
        """The coefficients that best correct our log odds, and their log evidence against no correction."""
        own, zeros = self.dissent.own, np.zeros(len(prior_sd))
        found = fit_logistic(terms, self.outcomes, zeros, prior_sd, row_weight=self.weights, offset=own)
        return found.mode, found.log_evidence + float(self.log_losses(own))

    def log_losses(self, logits: Floats) -> Floats:
        """Summed over the questions, which are the last axis."""
        return np.asarray((np.logaddexp(0, logits) - self.outcomes * logits) @ self.weights)


class Way(NamedTuple):
    terms: Callable[[Dissent, Floats], Floats]
    """From the dissent and each forecaster's `standing`."""
    learn: Callable[[Settled, Floats], Floats]
    prior: float


def standing(record: Settled) -> Floats:
    """Each forecaster's say in the pool: how much of its dissent came true, times the chance that this was no luck."""
    says = []
    for column in range(record.dissent.gaps.shape[1]):
        own = record.take(record.dissent.present[:, column])
        gaps = own.dissent.gaps[:, column]
        terms = np.column_stack([_own_terms(own.dissent), gaps])
        (*_, slope), evidence = own.fit(terms, np.append(_OWN_SD, _DISSENT_SD[1]))
        without = own.fit(terms[:, :-1], _OWN_SD)[1]
        says.append(max(slope, 0) ** 2 * expit(evidence - without + _PRIOR_LOG_ODDS))
    return np.array(says)


def recalibration(record: Settled, asked: Dissent) -> Floats:
    """The moves that our own forecast would have called for, with nobody else's to go by."""
    return np.asarray(_own_terms(asked) @ record.fit(_own_terms(record.dissent), _OWN_SD)[0])


def _own_terms(dissent: Dissent) -> Floats:
    return np.column_stack([np.ones(len(dissent.own)), dissent.own.clip(-8, 8)])


def _dissent_terms(dissent: Dissent) -> Floats:
    """By question, forecaster and term."""
    sizes = np.stack([dissent.gaps * (1 - dissent.boldness), dissent.gaps * dissent.boldness], axis=-1)
    return np.concatenate([sizes, sizes * dissent.remoteness[:, None, None]], axis=-1)


def _pooled_terms(dissent: Dissent, says: Floats) -> Floats:
    # Those who are present stand in for the absent, but only as far as their own record goes.
    shares = dissent.present * says
    total = np.maximum(shares.sum(axis=1, keepdims=True), max(says.max(), 1e-12))
    pooled = np.einsum("qft,qf->qt", _dissent_terms(dissent), shares / total) @ _ALIKE
    return np.hstack([_own_terms(dissent) * (shares / total).sum(axis=1, keepdims=True), pooled])


def _learn_pool(record: Settled, says: Floats) -> Floats:
    return record.fit(_pooled_terms(record.dissent, says), np.concatenate([_OWN_SD, _POOLED_SD]))[0]


def _separate_terms(dissent: Dissent, says: Floats) -> Floats:
    heard = dissent.present[:, says > 0].any(axis=1, keepdims=True)
    each = _dissent_terms(dissent) * (says > 0)[:, None]
    return np.hstack([_own_terms(dissent) * heard, *each.transpose(1, 0, 2)])


def _separate_sd(says: Floats) -> Floats:
    return np.concatenate([_OWN_SD, np.tile(_DISSENT_SD, len(says))])


def _learn_stacking(record: Settled, says: Floats) -> Floats:
    return record.fit(_separate_terms(record.dissent, says), _separate_sd(says))[0]


def _learn_boosting(record: Settled, says: Floats) -> Floats:
    """RealBoost from our own forecast: each round adds the one term that gains most, at a fitted and shrunk step."""
    terms, precisions = _separate_terms(record.dissent, says), _separate_sd(says) ** -2.0
    coefficients, squares = np.zeros(terms.shape[1]), terms**2
    for _ in range(_MOST_ROUNDS):
        chances = expit(record.dissent.own + terms @ coefficients)
        pulls = (record.weights * (record.outcomes - chances)) @ terms - precisions * coefficients
        # Where we were sure and wrong, the curvature alone would ask for far too long a step.
        spread = np.maximum(chances * (1 - chances), (record.outcomes - chances) ** 2 / 4)
        information = (record.weights * spread) @ squares + precisions
        gains = pulls**2 / information * np.where(coefficients == 0, 1, 4 * _LEAST_GAIN)
        best = int(gains.argmax())
        if gains[best] < _LEAST_GAIN:
            break
        coefficients[best] += _LEARNING_RATE * pulls[best] / information[best]
    return coefficients


def _binned_terms(dissent: Dissent, says: Floats) -> Floats:
    """An answer belongs in part to the two nearest bins, so that the result makes no jumps."""
    bins = np.stack([np.interp(dissent.gaps, _BIN_CENTRES, unit) for unit in np.eye(len(_BIN_CENTRES))], axis=-1)
    return np.hstack([*(bins * (dissent.present & (says > 0))[..., None]).transpose(1, 0, 2)])


def _learn_network(record: Settled, says: Floats) -> Floats:
    """The aggregator: each forecaster is a child of the event, with a likelihood ratio for each bin of its dissent.

    The ratios are learned apart, and then tempered by one factor, since colleagues read the same news.
    """
    each = np.split(_binned_terms(record.dissent, says), len(says), axis=1)
    ratios = [record.fit(bins, _BIN_SD)[0] for bins in each]
    total = sum(bins @ own for bins, own in zip(each, ratios, strict=True))
    temper = record.fit(np.asarray(total)[:, None], np.ones(1))[0].clip(0, 1)
    return np.asarray(np.concatenate(ratios) * temper)


WAYS: Mapping[str, Way] = {
    "skill_weighted": Way(_pooled_terms, _learn_pool, 1.0),
    "stacking": Way(_separate_terms, _learn_stacking, 0.5),
    "boosting": Way(_separate_terms, _learn_boosting, 0.5),
    "network": Way(_binned_terms, _learn_network, 0.25),
}
