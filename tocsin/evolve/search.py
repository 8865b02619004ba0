"""One run of natural selection."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from random import Random
from typing import NamedTuple

from tocsin.evolve.blueprint import MOST_NODES, Blueprint, decode, gene_of
from tocsin.evolve.genome import Tree, cross, mutate, random_tree, vary
from tocsin.evolve.scoring import PublishedScorer, Scorer

REPRODUCTION_SHARE = 0.3
MUTATION_RATE = 0.02
BREEDING_SHARE = 1 / 6
VARIATION_RATE = 0.8
"""The improved search breeds from its best few, keeps the very best, and varies most offspring."""


class Candidate(NamedTuple):
    fitness: float
    blueprint: Blueprint


@dataclass(frozen=True)
class Run:
    scorer: Scorer
    population: int
    generations: int
    seed: str
    promising: Sequence[tuple[int, ...]] = ()
    """Columns with which half of the first generation starts."""

    def evolve(self, report: Callable[[int, float], None] | None = None) -> Candidate:
        """The best candidate of any generation. `report` is given each generation's number and the best fitness yet."""
        random, known = Random(self.seed), dict[Blueprint, float]()
        trees = self._founders(random)
        for generation in range(1, self.generations + 1):
            ranked = self.rank(trees, known)
            if report:
                report(generation, max(known.values()))
            if generation < self.generations:
                trees = self._offspring(ranked, random)
        best = max(known, key=known.__getitem__)
        return Candidate(known[best], best)

    def rank(self, trees: list[Tree], known: dict[Blueprint, float]) -> list[Tree]:
        """Valid trees by fitness, then invalid ones from the smallest. `known` gathers every fitness computed."""

        def standing(tree: Tree) -> tuple[bool, float]:
            blueprint = self._decode(tree)
            if blueprint is None:
                return True, tree.size
            if blueprint not in known:
                known[blueprint] = self.scorer.fitness(blueprint)
            return False, -known[blueprint]

        return sorted(trees, key=standing)

    @property
    def _is_published(self) -> bool:
        return isinstance(self.scorer, PublishedScorer)

    def _decode(self, tree: Tree) -> Blueprint | None:
        return decode(tree, len(self.scorer.records.columns), self.scorer.fixed_marks)

    def _founders(self, random: Random) -> list[Tree]:
        # The target alone is the forecast that a variable must improve on.
        trees = [] if self._is_published else [Tree(0, (Tree(0),))]
        while len(trees) < self.population:
            genes = None
            if self.promising and len(trees) % 2:
                genes = [gene_of(column, is_parent=True) for column in random.choice(self.promising)]
            tree = random_tree(random, genes)
            if self._decode(tree):
                trees.append(tree)
        return trees

    def _offspring(self, ranked: list[Tree], random: Random) -> list[Tree]:
        published = self._is_published
        size = len(ranked)
        trees = select(ranked if published else ranked[: max(2, round(BREEDING_SHARE * size))], 2 * size, random)
        offspring = trees[: round(REPRODUCTION_SHARE * size)]
        while len(offspring) < size:
            pair = trees.pop(), trees.pop()
            crossed = cross(*pair, random, like_for_like=not published)
            # Invalid trees breed too, so without this a tree could double in every generation.
            offspring += [new if new.size <= 2 * MOST_NODES else old for new, old in zip(crossed, pair, strict=True)]
        if published:
            return [mutate(tree, random) if random.random() < MUTATION_RATE else tree for tree in offspring[:size]]
        donors = [
            gene_of(column, is_parent=role) for group in self.promising for column in group for role in (True, False)
        ]
        varied = [vary(tree, random, donors) if random.random() < VARIATION_RATE else tree for tree in offspring]
        return [ranked[0], *varied][:size]


def select(ranked: list[Tree], count: int, random: Random) -> list[Tree]:
    """Linear ranking: of n trees, the best is drawn n times as often as the worst."""
    return random.choices(ranked, cum_weights=list(accumulate(range(len(ranked), 0, -1))), k=count)
