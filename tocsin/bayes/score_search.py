"""Structure learning by a greedy search on the Bayesian information criterion."""

from collections.abc import Iterator
from functools import cache

from tocsin.bayes.graph import Constraints, Parents, ancestry
from tocsin.bayes.samples import Samples

_Change = dict[str, tuple[str, ...]]


def climb(samples: Samples, constraints: Constraints) -> Parents:
    """Add, remove or reverse the arc that raises the score most, until none does. The earlier variable wins a tie."""
    score = cache(samples.score)
    parents = constraints.start(samples.nodes)

    def gain(change: _Change) -> float:
        # An arc and its reverse often score the same but for rounding, which must not pick the direction.
        return round(sum(score(node, own) - score(node, parents[node]) for node, own in change.items()), 6)

    while (best := max(_changes(parents, constraints), key=gain, default=None)) and gain(best) > 0:
        parents.update(best)
    return parents


def _changes(parents: Parents, constraints: Constraints) -> Iterator[_Change]:
    above = {node: ancestry(parents, [node]) for node in parents}

    def may_add(parent: str, child: str) -> bool:
        return (parent, child) not in constraints.forbidden and constraints.has_room(parents[child])

    for parent in parents:
        for child, own in parents.items():
            if parent not in own:
                if child not in above[parent] and may_add(parent, child):
                    yield {child: tuple(sorted((*own, parent)))}
            elif (parent, child) not in constraints.required:
                rest = tuple(other for other in own if other != parent)
                yield {child: rest}
                if may_add(child, parent) and not any(parent in above[other] for other in rest):
                    yield {child: rest, parent: tuple(sorted((*parents[parent], child)))}
