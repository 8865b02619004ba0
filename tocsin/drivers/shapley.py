"""Shapley values over groups of columns, for any function of a row."""

from collections.abc import Callable, Sequence
from itertools import product
from math import comb

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.float32]
Positions = NDArray[np.intp]
Answers = Callable[[Rows, Positions], Floats]
"""Takes made-up rows, and the position of the row that each was made from. Gives a column for each answer."""

ROWS_AT_ONCE = 2048


def shapley_values(
    answers: Answers, rows: Rows, references: Rows, groups: Sequence[Positions], pairs: int
) -> tuple[Floats, Floats, Floats]:
    """The answers for the references, each group's share of the way to the answers for the rows, and those.

    The shares are by row, group and answer, and always add up. A group's share is what it adds when it takes the row's
    values, averaged over the orders in which the groups could do so. `pairs` orders and their opposites stand for all,
    which is exact unless three or more groups interact. Where every order costs no more, every order is used.

    >>> rows, groups = np.array([[2, 3]], dtype=np.float32), [np.array([0]), np.array([1])]
    >>> _, shares, _ = shapley_values(lambda made, _: made.prod(axis=1, keepdims=True), rows, rows * 0 + 1, groups, 1)
    >>> shares.ravel().tolist()
    [2.0, 3.0]
    """
    references = np.broadcast_to(references, rows.shape)
    is_new = (rows != references) & ~(np.isnan(rows) & np.isnan(references))
    differs = np.zeros((len(rows), len(groups) + 1), dtype=bool)
    group_of = np.full(rows.shape[1], len(groups))
    for number, columns in enumerate(groups):
        differs[:, number], group_of[columns] = is_new[:, columns].any(axis=1), number
    coalitions, weights = _coalitions(len(groups), pairs)
    # Many groups are the same as in the reference, and coalitions that differ only in those are one question.
    members = (differs[:, None, :] & np.pad(coalitions, ((0, 0), (0, 1)))).reshape(-1, len(groups) + 1)
    owners = np.repeat(np.arange(len(rows)), len(coalitions))
    asked, same_as = distinct_rows(np.hstack([owners[:, None].astype(">u4").view(np.uint8), np.packbits(members, 1)]))
    found = [
        answers(np.where(members[batch][:, group_of], rows[owners[batch]], references[owners[batch]]), owners[batch])
        for batch in np.split(asked, range(ROWS_AT_ONCE, len(asked), ROWS_AT_ONCE))
    ]
    worth = np.concatenate(found)[same_as].reshape(len(rows), len(coalitions), -1)
    return worth[:, 0], np.einsum("gc,rca->rga", weights, worth) * differs[:, :-1, None], worth[:, -1]


def distinct_rows(values: NDArray[np.generic]) -> tuple[Positions, Positions]:
    """The first position of each distinct row, and for every row, which of those it equals bit for bit."""
    packed = np.ascontiguousarray(values)
    as_bytes = packed.view(np.dtype((np.void, packed.shape[1] * packed.itemsize))).ravel()
    _, first, same_as = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, same_as


def _coalitions(size: int, pairs: int) -> tuple[NDArray[np.bool_], Floats]:
    """Sets of groups, from none to all, and the weight of each set's worth in each group's share."""
    if 2**size <= 2 * pairs * size + 2:
        every = np.array(list(product((False, True), repeat=size)), dtype=bool).reshape(2**size, size)
        chance = np.array([1 / (size * comb(size - 1, others)) for others in range(size)] + [0])
        held = every.sum(axis=1)
        return every, np.where(every.T, chance[held - 1], -chance[held])
    ranks = np.array([rank for order in _orders(size, pairs) for rank in (np.argsort(order), np.argsort(order[::-1]))])
    steps = ranks[:, None, :] < np.arange(size + 1)[:, None]
    coalitions, number = np.unique(steps.reshape(-1, size), axis=0, return_inverse=True)
    weights = np.zeros((size, len(coalitions)))
    for rank, visited in zip(ranks, number.reshape(len(ranks), -1), strict=True):
        weights[np.arange(size), visited[rank + 1]] += 1 / len(ranks)
        weights[np.arange(size), visited[rank]] -= 1 / len(ranks)
    return coalitions, weights


def _orders(size: int, pairs: int) -> list[Positions]:
    """The groups as given, and then in orders that are random but the same every time."""
    random = np.random.default_rng(0)
    return [np.arange(size), *(random.permutation(size) for _ in range(pairs - 1))]
