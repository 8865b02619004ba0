"""Shapley values over groups, against their definition."""

from itertools import permutations

import numpy as np
import pytest

from tocsin.drivers.shapley import shapley_values


def by_definition(function, row, reference, groups):
    shares, orders = np.zeros(len(groups)), list(permutations(range(len(groups))))
    for order in orders:
        made = reference.copy()
        for group in order:
            before = function(made[None])[0]
            made[groups[group]] = row[groups[group]]
            shares[group] += (function(made[None])[0] - before) / len(orders)
    return shares


def tangled(rows):
    return np.tanh(rows[:, 0] * rows[:, 2] * rows[:, 3]).astype(float) + np.fmax(rows[:, 1], rows[:, 5])


def pairwise(rows):
    rows = rows.astype(float)
    return np.sin(rows[:, 0] * rows[:, 4]) + rows[:, 1] * rows[:, 2] + rows[:, 3] * rows[:, 5] ** 2


@pytest.mark.parametrize(
    ("function", "groups", "pairs"),
    [(tangled, [[0, 1], [2], [3, 4], [5]], 2), (pairwise, [[0], [1], [2], [3], [4], [5]], 1)],
)
def test_few_groups_or_only_pairs_give_the_exact_values(function, groups, pairs):
    rows = np.random.default_rng(0).normal(size=(4, 6)).astype(np.float32)
    groups = list(map(np.array, groups))
    _, shares, _ = shapley_values(lambda made, _: function(made)[:, None], rows[1:], rows[0], groups, pairs)
    expected = [by_definition(function, row, rows[0], groups) for row in rows[1:]]
    assert shares[..., 0] == pytest.approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_shares_add_up_and_an_unchanged_or_unread_group_gets_none(seed):
    rows = np.random.default_rng(seed).normal(size=(400, 6)).astype(np.float32)
    rows[:, 1] = np.nan
    groups = [np.array([column]) for column in range(6)]
    start, shares, end = shapley_values(lambda made, _: tangled(made)[:, None], rows, rows[0], groups, 2)
    assert end[:, 0] == pytest.approx(tangled(rows))
    assert start + shares.sum(axis=1) == pytest.approx(end, abs=1e-12)
    assert np.abs(shares[:, [1, 4]]).max() < 1e-12
