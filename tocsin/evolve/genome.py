"""The genome, a tree of trees with one integer a node, and the operators that breed it.

The root's first child is the target and each other child is a variable. Every node below those is a bin boundary.
A node's integer means whatever its position asks of it, so any subtree can be grafted anywhere.
"""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

GENES = 2**30
Path = tuple[int, ...]
"""The child to take at each step down from the root."""


class Tree(NamedTuple):
    gene: int
    children: tuple["Tree", ...] = ()

    def genes_below(self) -> list[int]:
        nodes = list(self.children)
        for node in nodes:
            nodes.extend(node.children)
        return [node.gene for node in nodes]

    @property
    def size(self) -> int:
        return 1 + len(self.genes_below())

    def links(self) -> list[Path]:
        """The path to every node but the root."""
        found: list[tuple[Path, Tree]] = [((), self)]
        for path, node in found:
            found.extend(((*path, position), child) for position, child in enumerate(node.children))
        return [path for path, _ in found[1:]]

    def at(self, path: Path) -> "Tree":
        return self.children[path[0]].at(path[1:]) if path else self

    def grafted(self, path: Path, *subtrees: "Tree") -> "Tree":
        """This tree with the node at `path` replaced by these subtrees, or by none."""
        position = path[0]
        middle = (self.children[position].grafted(path[1:], *subtrees),) if path[1:] else subtrees
        return Tree(self.gene, (*self.children[:position], *middle, *self.children[position + 1 :]))


def random_branch(random: Random, gene: int | None = None) -> Tree:
    """A variable with one to four boundaries, in a subtree of random shape."""
    return Tree(random.randrange(GENES) if gene is None else gene, tuple(_forest(random, random.randint(1, 4))))


def random_tree(random: Random, genes: Sequence[int] | None = None) -> Tree:
    """A target and the variables that `genes` name, or else one to four at random."""
    if genes is None:
        genes = [random.randrange(GENES) for _ in range(random.randint(1, 4))]
    return Tree(0, (random_branch(random), *(random_branch(random, gene) for gene in genes)))


def cross(first: Tree, second: Tree, random: Random, *, like_for_like: bool = False) -> tuple[Tree, Tree]:
    """Breaks one link in each tree and swaps what hung below.

    `like_for_like` swaps a variable only for a variable and boundaries for boundaries, which spoils fewer trees.
    """
    ours, theirs = first.links(), second.links()
    if like_for_like:
        whole_variables = random.random() < 0.7
        ours, theirs = (
            [path for path in links if (len(path) == 1) == whole_variables and path != (0,)] for links in (ours, theirs)
        )
    if not ours or not theirs:
        return first, second
    here, there = random.choice(ours), random.choice(theirs)
    return first.grafted(here, second.at(there)), second.grafted(there, first.at(here))


def mutate(tree: Tree, random: Random) -> Tree:
    """The published mutation: one node gets a new integer."""
    path = random.choice(tree.links())
    return tree.grafted(path, tree.at(path)._replace(gene=random.randrange(GENES)))


def vary(tree: Tree, random: Random, donors: Sequence[int]) -> Tree:
    """One small step that crossover seldom takes: add or drop a variable or a boundary, or change an integer.

    `donors` are the genes of promising variables.
    """
    step = random.choice(("add variable", "add boundary", "drop", "nudge", "nudge", "mutate", "root"))
    if step == "root":
        return tree._replace(gene=random.randrange(GENES))
    if step == "mutate":
        return mutate(tree, random)
    if step == "add variable":
        gene = random.choice(donors) if donors and random.random() < 0.5 else None
        return Tree(tree.gene, (*tree.children, random_branch(random, gene)))
    path = random.choice(tree.links())
    node = tree.at(path)
    if step == "add boundary":
        return tree.grafted(path, Tree(node.gene, (*node.children, Tree(random.randrange(GENES)))))
    if step == "drop" and path != (0,):
        return tree.grafted(path, *(node.children if path[1:] else ()))
    distance = random.choice((-1, 1)) * random.randint(1, 5 if path[1:] else 2)
    return tree.grafted(path, node._replace(gene=(node.gene + distance) % GENES))


def _forest(random: Random, nodes: int) -> Iterator[Tree]:
    while nodes:
        size = random.randint(1, nodes)
        yield Tree(random.randrange(GENES), tuple(_forest(random, size - 1)))
        nodes -= size
