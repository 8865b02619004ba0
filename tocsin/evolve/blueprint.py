"""Reads a genome as the plan of a network, and says which genomes are invalid."""

from math import prod
from typing import NamedTuple

from tocsin.evolve.genome import Tree

GRID = 64
"""The places at which a boundary can lie."""
MOST_NODES = 80
MOST_VARIABLES = 8
MOST_BINS = 16
MOST_CELLS = 4096
"""In the target's table, the only one that grows with the number of variables."""
SMOOTHINGS = (1.0, 1 / 4, 1 / 16, 4.0)
"""Chosen by the root's integer. Were the prior too strong, a useless parent would earn a place by diluting it."""

Marks = tuple[int, ...]
"""Boundaries, as ascending places on the grid."""


class Part(NamedTuple):
    column: int
    marks: Marks


class Blueprint(NamedTuple):
    target: Marks
    parents: tuple[Part, ...]
    children: tuple[Part, ...]
    smoothing: float = 1.0
    """Scales the prior of the target's table. Only the improved search varies it."""

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.parents + self.children


def gene_of(column: int, *, is_parent: bool) -> int:
    """The role is the lowest bit, so that neighbouring integers are the other role or the next lag."""
    return 2 * column + is_parent


def decode(tree: Tree, columns: int, fixed_marks: Marks = ()) -> Blueprint | None:
    """None if a node has one bin, a variable comes twice, or a limit is passed. The target also gets `fixed_marks`."""
    if not 1 <= len(tree.children) <= MOST_VARIABLES + 1:
        return None
    genes = [branch.genes_below() for branch in tree.children]
    if 1 + len(genes) + sum(map(len, genes)) > MOST_NODES:
        return None
    genes[0] += fixed_marks
    target, *marks = every = [tuple(sorted({gene % GRID for gene in below})) for below in genes]
    if not all(0 < len(boundaries) < MOST_BINS for boundaries in every):
        return None
    parents: list[Part] = []
    children: list[Part] = []
    for branch, boundaries in zip(tree.children[1:], marks, strict=True):
        (parents if branch.gene % 2 else children).append(Part(branch.gene // 2 % columns, boundaries))
    if len({part.column for part in parents + children}) < len(marks):
        return None
    if (len(target) + 1) * prod(len(part.marks) + 1 for part in parents) > MOST_CELLS:
        return None
    return Blueprint(target, tuple(parents), tuple(sorted(children)), SMOOTHINGS[tree.gene % len(SMOOTHINGS)])
