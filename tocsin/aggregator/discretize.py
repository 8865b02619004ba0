"""Supervised discretization: cut a context variable where that best separates the outcomes of its children."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from tocsin.aggregator.cases import Cases
from tocsin.aggregator.variables import Cuts
from tocsin.bayes.binning import ABSENT, BINNINGS, MIN_CASES, Floats, Integers, assign
from tocsin.schemas.network_settings import NetworkSettings

_CANDIDATES = 20
_FEWEST_CASES = 5


class Child(NamedTuple):
    outcomes: Integers
    """0, 1 or `ABSENT`."""
    strata: Integers | int = 0
    """A number for each combination of the child's other parents, or `ABSENT`."""
    counts: Floats | None = None
    """How many rows each one stands for."""


class Discretization(NamedTuple):
    cuts: Floats
    gain: float
    """The log-likelihood that the cuts add, less the penalty on their number."""


def cut_parent(values: Floats, children: Sequence[Child], max_bins: int = 4, weight: float = 1.0) -> Discretization:
    """The cuts with the best Bayesian information criterion, found exactly among about 20 quantiles.

    Every bin has at least 30 rows. A variable that can be cut at all gets at least one cut, and the structure learner
    decides whether it matters. Missing values play no part. `weight` is what one row is worth.
    """
    candidates = _candidates(values)
    edges = candidates.size + 2
    slices = assign(values, candidates)
    # Each matrix has an entry for the bin that runs from one edge to a later one.
    fit, freedom = np.zeros((edges, edges)), 0
    for outcomes, strata, repeats in children:
        usable = (slices != ABSENT) & (outcomes != ABSENT) & (strata != ABSENT)
        width = 2 * (int(np.max(strata, initial=0)) + 1)
        cells = ((slices + 1) * width + 2 * strata + outcomes)[usable]
        counts = np.bincount(cells, None if repeats is None else repeats[usable], edges * width)
        running = counts.reshape(edges, -1, 2).cumsum(axis=0)
        running = running[:, running[-1].min(axis=1) > 0]
        inside = running[np.newaxis] - running[:, np.newaxis]
        fit += _xlogx(inside).sum(axis=(2, 3)) - _xlogx(inside.sum(axis=3)).sum(axis=2)
        freedom += running.shape[1]
    rows = np.bincount(slices + 1, minlength=edges).cumsum()
    # A cut pays for its new rates, and for having been picked as the best of many.
    penalty = freedom * log(max(weight * (rows[-1] - rows[0]), 8.0)) / 2 + log(max(candidates.size, 1))
    worth = np.where(rows[np.newaxis] - rows[:, np.newaxis] >= MIN_CASES, weight * fit - penalty, -np.inf)

    best = Discretization(np.empty(0), -np.inf)
    reached = worth[0]
    routes: list[list[int]] = [[] for _ in range(edges)]
    for _ in range(max_bins - 1):
        extended = reached[:, np.newaxis] + worth
        reached = extended.max(axis=0)
        routes = [[*routes[edge], edge] for edge in extended.argmax(axis=0)]
        if np.isfinite(reached[-1]) and (gain := float(reached[-1] - worth[0, -1])) > best.gain + 1e-9:
            best = Discretization(candidates[np.array(routes[-1]) - 1], gain)
    return best


def cut_context(cases: Cases, settings: NetworkSettings) -> Cuts:
    """The first cuts of the context variables, each against all events at once."""
    children = [Child(own, 0, cases.counts.get(node)) for node, own in cases.observe({}, "event").items()]
    wanted = {name for arc in settings.required for name in arc} | set(settings.cuts)
    cuts, gains = {}, {}
    for variable in cases.of_kind("context"):
        if variable.name in cases.fixed and not settings.use_fixed:
            continue
        if variable.name in settings.cuts:
            found = Discretization(np.array(settings.cuts[variable.name]), 0.0)
        else:
            found = cut_parent(cases.values[variable.node], children, settings.max_bins, cases.weight)
        if found.cuts.size:
            cuts[variable.node] = found.cuts
            gains[variable.node] = np.inf if variable.name in wanted else found.gain
    best = sorted(gains, key=lambda node: -gains[node])[: settings.max_context]
    return {node: cuts[node] for node in cuts if node in best or gains[node] == np.inf}


def cut_forecasters(cases: Cases, settings: NetworkSettings) -> Cuts:
    cuts = {}
    for forecaster in cases.of_kind("forecaster"):
        if forecaster.name in settings.cuts:
            cuts[forecaster.node] = np.array(settings.cuts[forecaster.name])
            continue
        estimates, outcomes = cases.values[forecaster.node], cases.values[cases.event_of(forecaster).node]
        judged = ~np.isnan(estimates + outcomes)
        # The paper's 30 cases a bin would silence even a perfect forecaster whose record is short.
        least = int(np.clip(judged.sum() // 10, _FEWEST_CASES, MIN_CASES))
        found = BINNINGS[settings.binning](
            estimates[judged], outcomes[judged], MIN_CASES if settings.evidence == "naive" else least
        )
        if found.size:
            cuts[forecaster.node] = found
    return cuts


def _candidates(values: Floats) -> Floats:
    """A round number in each of the gaps between values that lie nearest to evenly spaced quantiles."""
    ordered = np.sort(values[~np.isnan(values)])
    gaps = np.flatnonzero(ordered[1:] > ordered[:-1])
    if gaps.size > _CANDIDATES:
        quantiles = np.arange(1, _CANDIDATES) * ordered.size // _CANDIDATES - 1
        gaps = gaps[np.unique(np.searchsorted(gaps, quantiles).clip(max=gaps.size - 1))]
    return np.array([_round_between(float(ordered[gap]), float(ordered[gap + 1])) for gap in gaps])


def _round_between(lower: float, upper: float) -> float:
    rounded = (float(f"{lower / 2 + upper / 2:.{digits}g}") for digits in range(1, 17))
    return next((cut for cut in rounded if lower < cut < upper), upper)


def _xlogx(counts: Integers) -> Floats:
    product: Floats = np.log(np.maximum(counts, 1.0)) * counts
    return product
