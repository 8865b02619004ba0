from collections import Counter
from math import prod
from random import Random

import numpy as np
import pytest

from tocsin.evolve import blueprint as limits
from tocsin.evolve.blueprint import Blueprint, Part, decode, gene_of
from tocsin.evolve.genome import Tree, cross, mutate, random_tree, vary
from tocsin.evolve.records import Column, Records, rolling_windows
from tocsin.evolve.scoring import ImprovedScorer, PublishedScorer
from tocsin.evolve.search import Run, select


def branch(gene, *marks):
    return Tree(gene, tuple(map(Tree, marks)))


def parent(column, *marks):
    return branch(gene_of(column, is_parent=True), *marks)


def child(column, *marks):
    return branch(gene_of(column, is_parent=False), *marks)


def genome(*variables):
    return Tree(0, (branch(0, 30), *variables))


def records(windows):
    values = np.random.default_rng(0).normal(size=(6, 200))
    return Records(tuple(map(Column.of, values)), np.sign(values[0]) + 0.1 * values[1], windows, 1.0)


def test_a_node_means_what_its_position_says():
    nested = Tree(gene_of(12, is_parent=True), (Tree(40, (Tree(64 + 3), Tree(40))),))
    tree = Tree(101, (branch(7, 50, 10), child(4, 20), nested))
    assert decode(tree, columns=10) == Blueprint((10, 50), (Part(2, (3, 40)),), (Part(4, (20,)),), 1 / 4)


@pytest.mark.parametrize(
    "tree",
    [
        pytest.param(Tree(0), id="no target"),
        pytest.param(Tree(0, (Tree(0), parent(1, 5))), id="target of one bin"),
        pytest.param(genome(parent(1)), id="variable of one bin"),
        pytest.param(genome(parent(1, 5), child(1, 9)), id="variable twice"),
        pytest.param(genome(child(1, *range(16))), id="too many bins"),
        pytest.param(genome(*(child(i, 5) for i in range(9))), id="too many variables"),
        pytest.param(genome(child(1, *[5] * 80)), id="too many nodes"),
        pytest.param(genome(*(parent(i, *range(12)) for i in range(3))), id="table too large"),
    ],
)
def test_invalid_trees(tree):
    assert decode(tree, columns=10) is None


@pytest.mark.parametrize("like_for_like", [False, True])
def test_crossover_swaps_subtrees_and_loses_nothing(like_for_like):
    random, changed = Random(0), 0
    for _ in range(200):
        pair = random_tree(random), random_tree(random)
        crossed = cross(*pair, random, like_for_like=like_for_like)
        assert Counter(crossed[0].genes_below() + crossed[1].genes_below()) == Counter(
            pair[0].genes_below() + pair[1].genes_below()
        )
        changed += set(crossed).isdisjoint(pair)
    assert changed == 200


def test_mutation_changes_one_integer():
    random = Random(0)
    for _ in range(100):
        tree = random_tree(random)
        mutant = mutate(tree, random)
        assert mutant.links() == tree.links()
        assert sum(a != b for a, b in zip(tree.genes_below(), mutant.genes_below(), strict=True)) == 1


def test_variation_never_loses_the_target():
    random, tree = Random(0), Tree(0, (Tree(0),))
    assert all(vary(tree, random, [3]).children for _ in range(200))


def test_selection_is_linear_in_rank():
    drawn = Counter(tree.gene for tree in select([Tree(rank) for rank in range(4)], 20_000, Random(0)))
    np.testing.assert_allclose([drawn[rank] / 20_000 for rank in range(4)], [0.4, 0.3, 0.2, 0.1], atol=0.01)


def test_invalid_trees_rank_last_and_the_smallest_first():
    run = Run(PublishedScorer(records(np.repeat([0, 1], 100))), 4, 1, "0")
    good, poor = genome(parent(0, 31)), genome(parent(5, 31))
    small, large = genome(parent(1)), genome(parent(1), parent(2, 1, 2))
    assert run.rank([large, poor, small, good], {}) == [good, poor, small, large]


@pytest.mark.parametrize("kind", [PublishedScorer, ImprovedScorer])
def test_trees_and_tables_stay_bounded_when_size_is_rewarded(kind):
    trees, tables = [], []

    class Bloating(kind):
        def fitness(self, blueprint):
            tables.append((len(blueprint.target) + 1) * prod(len(part.marks) + 1 for part in blueprint.parents))
            return tables[-1] + sum(len(part.marks) for part in blueprint.parts)

    class Watched(Run):
        def rank(self, population, known):
            assert len(population) == 21
            trees.extend(tree.size for tree in population)
            return super().rank(population, known)

    Watched(Bloating(records(rolling_windows(np.arange(200)))), 21, 120, "0").evolve()
    assert limits.MOST_CELLS / 2 < max(tables) <= limits.MOST_CELLS
    assert max(trees) <= 2 * limits.MOST_NODES
