"""Directed graphs, held as each node's parents, and the limits that a structure learner must respect."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from tocsin.schemas.errors import InputError, suggest

Arc = tuple[str, str]
Parents = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Constraints:
    required: Sequence[Arc] = ()
    forbidden: Collection[Arc] = ()
    max_parents: int | None = None
    """Required arcs may take a node beyond it."""

    def start(self, nodes: Sequence[str]) -> dict[str, tuple[str, ...]]:
        """The graph of the required arcs alone."""
        for name in sorted({name for arc in (*self.required, *self.forbidden) for name in arc} - set(nodes)):
            raise InputError(f'An arc names the unknown variable "{name}". {suggest(name, nodes)}')
        parents: dict[str, tuple[str, ...]] = dict.fromkeys(nodes, ())
        for parent, child in sorted(set(self.required)):
            if (parent, child) in self.forbidden:
                raise InputError(f'The arc from "{parent}" to "{child}" is both required and forbidden. Remove one.')
            if child in ancestry(parents, [parent]):
                raise InputError(
                    f'The required arc from "{parent}" to "{child}" closes a cycle. Remove one of its arcs.'
                )
            parents[child] += (parent,)
        return parents

    def has_room(self, parents: Collection[str]) -> bool:
        return self.max_parents is None or len(parents) < self.max_parents


def ancestry(parents: Parents, nodes: Iterable[str]) -> set[str]:
    """The nodes and all their ancestors."""
    found = set(nodes)
    waiting = list(found)
    while waiting:
        for parent in parents[waiting.pop()]:
            if parent not in found:
                found.add(parent)
                waiting.append(parent)
    return found


def arcs_of(parents: Parents) -> list[Arc]:
    return [(parent, child) for child, own in parents.items() for parent in own]


def parents_first(parents: Parents) -> list[str]:
    """The nodes in an order in which every arc points forward."""
    return sorted(parents, key=lambda node: len(ancestry(parents, [node])))
