"""Discrete observations, and the counts and dependence measures that structure learners ask of them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import log, prod
from typing import Any

import numpy as np

from tocsin.bayes.binning import ABSENT, Floats, Integers

_DENSE_CELLS = 4096
_GIVENS_KEPT = 64


class Samples:
    """Rows of state numbers. A count over some variables skips the rows in which one of them is `ABSENT`.

    `weight` is what one row is worth as evidence: less than 1 where rows repeat one another, as the months of one
    country and year do. `counts` tells how many rows each one stands for, where some were thinned out.
    """

    def __init__(
        self,
        states: Mapping[str, Integers],
        sizes: Mapping[str, int],
        weight: float = 1.0,
        counts: Floats | None = None,
    ) -> None:
        self.nodes = tuple(states)
        self.sizes = {node: sizes[node] for node in states}
        self.weight = weight
        # Equal rows are counted once and for all.
        identity = _number_cases([states[node] - ABSENT for node in states], [sizes[node] + 1 for node in states])[0]
        _, first, same_as = np.unique(identity, return_index=True, return_inverse=True)
        self._repeats = np.bincount(same_as, counts).astype(np.float64)
        self._states = {node: states[node][first] for node in states}
        self._gaps = {node: gaps for node in states if (gaps := self._states[node] == ABSENT).any()}
        self._seen_states: dict[str, int] = {}
        self._cases = lru_cache(_GIVENS_KEPT)(self._number_given)

    def count(self, nodes: Sequence[str], given: Sequence[str] = ()) -> Floats:
        """Row counts, with an axis a node and a last one over the cases of `given`. Empty cases may be left out."""
        cell, cases = self._cases(tuple(given))
        cells = cases
        for node in reversed(nodes):
            cell, cells = self._states[node] * cells + cell, cells * self.sizes[node]
        repeats = self._repeats
        if gaps := [self._gaps[node] for node in (*given, *nodes) if node in self._gaps]:
            whole = ~np.logical_or.reduce(gaps)
            cell, repeats = cell[whole], repeats[whole]
        counts = np.bincount(cell, repeats, cells).astype(np.float64, copy=False)
        return counts.reshape(*(self.sizes[node] for node in nodes), cases)

    def dependence(self, first: str, second: str, given: Sequence[str] = ()) -> tuple[float, float, int]:
        """The G statistic, the rows behind it, and its degrees of freedom, counting only the states that occur.

        G is twice the rows times the conditional mutual information in nats.
        """
        counts = self.count((first, second), given)
        by_first, by_second = np.add.reduce(counts, 1), np.add.reduce(counts, 0)
        by_case = np.add.reduce(by_first)
        gain = _sum_xlogx(counts, by_case) - _sum_xlogx(by_first, by_second)
        freedom = (np.add.reduce(by_first > 0) - 1).dot(np.add.reduce(by_second > 0) - (by_case > 0))
        return 2 * self.weight * max(gain, 0.0), self.weight * float(np.add.reduce(by_case)), int(freedom)

    def score(self, child: str, parents: Sequence[str]) -> float:
        """How much the parents raise the Bayesian information criterion of the child. Higher is better."""
        counts = self.count((child,), parents)
        by_case, by_state = counts.sum(axis=0), counts.sum(axis=1)
        rows = by_case.sum(keepdims=True)
        gain = _sum_xlogx(counts, rows) - _sum_xlogx(by_case, by_state)
        freedom = (prod(self._seen(parent) for parent in parents) - 1) * (self._seen(child) - 1)
        return self.weight * gain - freedom * log(max(self.weight * float(rows[0]), 8.0)) / 2

    def _number_given(self, given: tuple[str, ...]) -> tuple[Integers, int]:
        return _number_cases([self._states[node] for node in given], [self.sizes[node] for node in given], _DENSE_CELLS)

    def _seen(self, node: str) -> int:
        if node not in self._seen_states:
            self._seen_states[node] = max(2, int(np.count_nonzero(self.count((node,)))))
        return self._seen_states[node]


def number_states(column: Any) -> tuple[Integers, list[Any]]:
    """Each row's state number, `ABSENT` for None and NaN, and the states in the order in which they first occur."""
    import pandas as pd

    if hasattr(column, "to_pandas"):
        column = column.to_pandas()
    numbers, states = pd.factorize(column if hasattr(column, "dtype") else np.asarray(column, dtype=object))
    return numbers.astype(np.intp, copy=False), list(states)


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


def _sum_xlogx(*tables: Floats) -> float:
    counts = np.concatenate(tables, axis=None)
    return float(np.add.reduce(counts * np.log(np.maximum(counts, 1))))
