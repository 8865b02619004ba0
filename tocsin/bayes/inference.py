"""Exact inference for many rows at once: variable elimination on factors whose last axis runs over the rows."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from tocsin.bayes.binning import ABSENT, Floats, Integers
from tocsin.bayes.graph import Parents, ancestry

_CELLS_AT_ONCE = 2**19
_PRODUCTS_BEFORE_RESCALING = 8

_Scope = tuple[str, ...]


class _Factor(NamedTuple):
    scope: _Scope
    """The unobserved nodes, sorted by name: one axis each."""
    values: Floats


class _Lookup(NamedTuple):
    """A table whose observed axes are flattened into the last one, and the place on that axis of each row."""

    scope: _Scope
    values: Floats
    places: Integers | None

    def at(self, rows: slice) -> _Factor:
        return _Factor(self.scope, self.values if self.places is None else self.values.take(self.places[rows], -1))


def infer(
    parents: Parents, tables: Mapping[str, Floats], queries: Sequence[str], evidence: Mapping[str, Integers], rows: int
) -> dict[str, Floats]:
    """Each query's posterior, as rows by states."""
    sizes = {node: table.shape[-1] for node, table in tables.items()}
    lookups = _lookups(parents, tables, queries, evidence)
    scopes = list(dict.fromkeys(lookup.scope for lookup in lookups))
    plans = {query: _plan(scopes, query, sizes) for query in queries}
    step = max(1, _CELLS_AT_ONCE // max((widest for _, widest in plans.values()), default=1))
    posteriors = {query: np.empty((rows, sizes[query])) for query in queries}
    for start in range(0, rows, step):
        chunk = slice(start, start + step)
        factors = [_multiply([lookup.at(chunk) for lookup in lookups if lookup.scope == scope]) for scope in scopes]
        for query, (order, _) in plans.items():
            posteriors[query][chunk] = _eliminate(factors, order, query).T
    return posteriors


def _lookups(
    parents: Parents, tables: Mapping[str, Floats], queries: Sequence[str], evidence: Mapping[str, Integers]
) -> list[_Lookup]:
    gaps = {node: states == ABSENT for node, states in evidence.items()}
    observed = [node for node in evidence if not gaps[node].all()]
    # A node with nothing asked or observed at or below it sums to 1.
    relevant = ancestry(parents, [*queries, *observed])
    needed = {parent for node in relevant for parent in parents[node]} | set(queries)
    looked_up = {node for node in observed if node not in needed or (node not in queries and not gaps[node].any())}

    lookups = []
    for node in (node for node in parents if node in relevant):
        table, family = tables[node], (*parents[node], node)
        scope = tuple(sorted(member for member in family if member not in looked_up))
        if not scope:
            continue
        if node in looked_up and node not in needed:
            table = _with_absent_state(table)
        known = [member for member in family if member in looked_up]
        table = table.transpose([family.index(member) for member in (*scope, *known)])
        places = None
        if known:
            # Wrapping sends ABSENT, which is -1, to the last state.
            places = np.ravel_multi_index([evidence[member] for member in known], table.shape[len(scope) :], "wrap")
        lookups.append(_Lookup(scope, np.ascontiguousarray(table.reshape(*table.shape[: len(scope)], -1)), places))
        if node in observed and node not in looked_up:
            lookups.append(_Lookup((node,), _with_absent_state(np.eye(tables[node].shape[-1])), evidence[node]))
    return lookups


def _with_absent_state(table: Floats) -> Floats:
    return np.concatenate([table, np.ones((*table.shape[:-1], 1))], axis=-1)


def _plan(scopes: Sequence[_Scope], query: str, sizes: Mapping[str, int]) -> tuple[list[str], int]:
    """The order in which to sum out the nodes tied to the query, and the cells a row of the widest factor."""
    around: dict[str, set[str]] = {}
    for scope in scopes:
        for node in scope:
            around.setdefault(node, set()).update(scope)
    left = sorted(ancestry({node: tuple(others) for node, others in around.items()}, [query]) - {query})

    def cost(node: str) -> tuple[int, int]:
        new_links = sum(len(around[node] - around[other]) for other in around[node])
        return new_links, prod(sizes[other] for other in around[node])

    order, widest = [], sizes[query]
    while left:
        node = min(left, key=cost)
        widest = max(widest, cost(node)[1])
        for other in around[node] - {node}:
            around[other] = (around[other] | around[node]) - {node}
        left.remove(node)
        order.append(node)
    return order, widest


def _eliminate(factors: Sequence[_Factor], order: Sequence[str], query: str) -> Floats:
    for node in order:
        scope, values = _multiply([factor for factor in factors if node in factor.scope])
        summed = _Factor(tuple(other for other in scope if other != node), values.sum(axis=scope.index(node)))
        factors = [
            *(factor for factor in factors if node not in factor.scope),
            summed._replace(values=_rescale(summed.values)),
        ]
    return _rescale(_multiply([factor for factor in factors if query in factor.scope]).values)


def _multiply(factors: Sequence[_Factor]) -> _Factor:
    scope = tuple(sorted({node for factor in factors for node in factor.scope}))
    aligned = [
        factor.values[tuple(slice(None) if node in factor.scope else np.newaxis for node in scope)]
        for factor in sorted(factors, key=lambda factor: factor.values.size)
    ]
    product = aligned[0]
    for done, values in enumerate(aligned[1:], start=1):
        product = product * values
        if done % _PRODUCTS_BEFORE_RESCALING == 0:
            product = _rescale(product)
    return _Factor(scope, product)


def _rescale(values: Floats) -> Floats:
    """Make each row sum to 1, so that long products do not underflow. Impossible evidence gives NaN."""
    with np.errstate(invalid="ignore"):
        scaled: Floats = values / values.sum(axis=tuple(range(values.ndim - 1)))
    return scaled
