"""Directs the links of a skeleton."""

from collections.abc import Callable, Sequence
from itertools import combinations

from tocsin.bayes.graph import Arc, Constraints, Parents, ancestry


def orient(
    links: Sequence[Arc], collider: Callable[[str, str, str], float], constraints: Constraints, nodes: Sequence[str]
) -> Parents:
    """An acyclic graph on `links`, which come strongest first. A link that no direction suits is dropped.

    The constraints decide first, then colliders by the strength that `collider` gives them. The data do not direct
    the rest, which point so as to make no further collider.
    """
    parents = constraints.start(nodes)
    neighbours = {node: [end for link in links if node in link for end in link if end != node] for node in nodes}
    waiting = [
        (first, second) for first, second in links if first not in parents[second] and second not in parents[first]
    ]

    def direct(parent: str, child: str) -> bool:
        link = (parent, child) if (parent, child) in waiting else (child, parent)
        if (
            link not in waiting
            or (parent, child) in constraints.forbidden
            or not constraints.has_room(parents[child])
            or child in ancestry(parents, [parent])
        ):
            return False
        waiting.remove(link)
        parents[child] = tuple(sorted((*parents[child], parent)))
        return True

    for first, second in links:
        for parent, child in ((first, second), (second, first)):
            if (child, parent) in constraints.forbidden:
                direct(parent, child)

    colliders = [
        (strength, first, middle, second)
        for middle in nodes
        for first, second in combinations(neighbours[middle], 2)
        if second not in neighbours[first] and (strength := collider(first, middle, second)) > 0
    ]
    for _, first, middle, second in sorted(colliders, key=lambda found: -found[0]):
        if middle not in parents[first] and middle not in parents[second]:
            direct(first, middle)
            direct(second, middle)

    def harm(parent: str, child: str) -> int:
        """0 if the arc is acceptable, 1 if it makes a collider that the data did not show, 2 if it makes a cycle."""
        if child in ancestry(parents, [parent]):
            return 2
        return any(other not in neighbours[parent] for other in parents[child])

    while waiting:
        # Links whose direction is forced go first (Meek's first two rules), since a free choice could contradict them.
        link = next((link for link in waiting if harm(*link) != harm(*link[::-1])), waiting[0])
        if not any(direct(*arc) for arc in sorted((link, (link[1], link[0])), key=lambda arc: harm(*arc))):
            waiting.remove(link)
    return parents
