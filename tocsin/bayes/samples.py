"""Discrete observations, and the counts and dependence measures that structure learners ask of them."""

from collections.abc import Mapping, Sequence
from math import log, prod

import numpy as np

from tocsin.bayes.binning import ABSENT, Floats, Integers

_DENSE_CELLS = 4096


class Samples:
    """Rows of state numbers. A count over some variables skips the rows in which one of them is `ABSENT`.

    `weight` is what one row is worth as evidence: less than 1 where rows repeat one another, as the months of one
    country and year do.
    """

    def __init__(self, states: Mapping[str, Integers], sizes: Mapping[str, int], weight: float = 1.0) -> None:
        self.nodes = tuple(states)
        self.sizes = {node: sizes[node] for node in states}
        self.weight = weight
        # Equal rows are counted once and for all.
        identity = _number_cases([states[node] - ABSENT for node in states], [sizes[node] + 1 for node in states])[0]
        _, first, repeats = np.unique(identity, return_index=True, return_counts=True)
        self._repeats = repeats.astype(np.float64)
        self._states = {node: states[node][first] for node in states}
        self._gaps = {node: gaps for node in states if (gaps := self._states[node] == ABSENT).any()}
        self._seen_states: dict[str, int] = {}

    def count(self, nodes: Sequence[str], given: Sequence[str] = ()) -> Floats:
        """Row counts, with a first axis over cases of `given` and then an axis a node. Empty cases may be left out."""
        columns = [self._states[node] for node in (*given, *nodes)]
        repeats = self._repeats
        if gaps := [self._gaps[node] for node in (*given, *nodes) if node in self._gaps]:
            whole = ~np.logical_or.reduce(gaps)
            columns, repeats = [column[whole] for column in columns], repeats[whole]
        cell, cases = _number_cases(columns[: len(given)], [self.sizes[node] for node in given], _DENSE_CELLS)
        shape = [self.sizes[node] for node in nodes]
        for column, size in zip(columns[len(given) :], shape, strict=True):
            cell = cell * size + column
        counts = np.bincount(cell, repeats, cases * prod(shape))
        return counts.astype(np.float64, copy=False).reshape(cases, *shape)

    def dependence(self, first: str, second: str, given: Sequence[str] = ()) -> tuple[float, float, int]:
        """The G statistic, the rows behind it, and its degrees of freedom, counting only the states that occur.

        G is twice the rows times the conditional mutual information in nats.
        """
        counts = self.count((first, second), given)
        by_first, by_second = counts.sum(axis=2), counts.sum(axis=1)
        by_case = by_first.sum(axis=1)
        gain = _sum_xlogx(counts) + _sum_xlogx(by_case) - _sum_xlogx(by_first) - _sum_xlogx(by_second)
        freedom = ((by_first > 0).sum(axis=1) - 1) * ((by_second > 0).sum(axis=1) - 1)
        return 2 * self.weight * max(gain, 0.0), self.weight * float(by_case.sum()), int(freedom[by_case > 0].sum())

    def score(self, child: str, parents: Sequence[str]) -> float:
        """How much the parents raise the Bayesian information criterion of the child. Higher is better."""
        counts = self.count((child,), parents)
        by_case, by_state = counts.sum(axis=1), counts.sum(axis=0)
        rows = by_case.sum(keepdims=True)
        gain = _sum_xlogx(counts) + _sum_xlogx(rows) - _sum_xlogx(by_case) - _sum_xlogx(by_state)
        freedom = (prod(self._seen(parent) for parent in parents) - 1) * (self._seen(child) - 1)
        return self.weight * gain - freedom * log(max(self.weight * float(rows[0]), 8.0)) / 2

    def _seen(self, node: str) -> int:
        if node not in self._seen_states:
            self._seen_states[node] = max(2, int(np.count_nonzero(self.count((node,)))))
        return self._seen_states[node]


def _number_cases(columns: Sequence[Integers], sizes: Sequence[int], limit: int = 2**40) -> tuple[Integers, int]:
    """A number for each row's combination of states, and a bound on those numbers."""
    case: Integers = np.zeros(1, dtype=np.intp)
    cases = 1
    for column, size in zip(columns, sizes, strict=True):
        case, cases = case * size + column, cases * size
        if cases > limit:
            occurring, case = np.unique(case, return_inverse=True)
            cases = max(1, occurring.size)
    return case, cases


def _sum_xlogx(counts: Floats) -> float:
    some = counts[counts > 1]
    return float((some * np.log(some)).sum())
