"""Three-phase dependency analysis (Cheng, Bell and Liu): draft, thicken and thin a skeleton, then orient it."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from math import sqrt
from statistics import NormalDist
from typing import NamedTuple

from tocsin.bayes.graph import Arc, Constraints, Parents, ancestry
from tocsin.bayes.orientation import orient
from tocsin.bayes.samples import Samples

THRESHOLD = 0.001
SIGNIFICANCE = 0.001


def analyse(
    samples: Samples,
    constraints: Constraints,
    threshold: float = THRESHOLD,
    significance: float = SIGNIFICANCE,
    mend: bool = True,
) -> Parents:
    """The graph that the three phases find. `tocsin.bayes.three_phase` describes the arguments."""
    constraints.start(samples.nodes)
    skeleton = _Skeleton(samples, constraints, threshold, significance)
    skeleton.thicken(skeleton.draft())
    skeleton.thin()
    parents = orient(skeleton.links(), skeleton.is_collider, constraints, samples.nodes)
    return skeleton.mend(parents) if mend else parents


class _Test(NamedTuple):
    dependent: bool
    information: float


class _Skeleton:
    def __init__(self, samples: Samples, constraints: Constraints, threshold: float, significance: float) -> None:
        self._samples = samples
        self._constraints = constraints
        self._threshold = threshold
        self._deviations = NormalDist().inv_cdf(1 - significance) if significance < 1 else None
        self._tests: dict[tuple[str, str, tuple[str, ...]], _Test] = {}
        self._neighbours: dict[str, set[str]] = {node: set() for node in samples.nodes}
        self._separators: dict[frozenset[str], tuple[str, ...]] = {}
        for parent, child in constraints.required:
            self._link(parent, child)

    def draft(self) -> list[tuple[str, str]]:
        """Join the most informative pairs into a forest, and return the other dependent pairs, strongest first."""
        forbidden = self._constraints.forbidden
        pairs = [
            (first, second)
            for first, second in combinations(self._samples.nodes, 2)
            if not ((first, second) in forbidden and (second, first) in forbidden)
            and second not in self._neighbours[first]
            and not self._separated(first, second, ())
        ]
        left = []
        for first, second in sorted(pairs, key=lambda pair: -self._information(*pair)):
            if second in self._reach(first, avoiding=first):
                left.append((first, second))
            else:
                self._link(first, second)
        return left

    def thicken(self, pairs: Sequence[tuple[str, str]]) -> None:
        """Join each pair that the paths between them do not explain."""
        for first, second in pairs:
            if not self._separable(first, second, wide=False):
                self._link(first, second)

    def thin(self) -> None:
        """Take out each link, weakest first, and put it back if the rest of the graph does not explain it."""
        required = self._constraints.required
        for wide in (False, True):
            for first, second in reversed(self.links()):
                if (first, second) not in required and (second, first) not in required:
                    self._neighbours[first].remove(second)
                    self._neighbours[second].remove(first)
                    if not self._separable(first, second, wide):
                        self._link(first, second)

    def mend(self, oriented: Parents) -> Parents:
        """Add each arc that the directed graph itself shows to be missing, strongest first.

        If two variables are not linked, the parents of one of them separate them. The three phases lose a link whose
        effect cancels out until a second parent is known, and this test finds it.
        """
        parents = dict(oriented)

        def explanations(parent: str, child: str) -> Iterator[tuple[str, ...]]:
            yield parents[child]
            yield parents[parent]
            # An arc may point the wrong way, and so hide one of the child's true parents.
            near = {*parents[parent], *(node for node in parents if parent in parents[node])}
            for other in sorted(near.union(self._separators.get(frozenset((parent, child)), ()))):
                yield tuple(sorted({*parents[child], other}))

        def missing() -> Iterator[Arc]:
            above = {node: ancestry(parents, [node]) for node in parents}
            for parent, child in permutations(parents, 2):
                if (
                    parent not in parents[child]
                    and child not in above[parent]
                    and (parent, child) not in self._constraints.forbidden
                    and self._constraints.has_room(parents[child])
                    and all(self._dependent(parent, child, given) for given in explanations(parent, child))
                ):
                    yield parent, child

        def gain(arc: Arc) -> float:
            parent, child = arc
            return self._information(parent, child, parents[child])

        while arc := max(missing(), key=gain, default=None):
            parents[arc[1]] = tuple(sorted((*parents[arc[1]], arc[0])))
        return parents

    def links(self) -> list[tuple[str, str]]:
        """Strongest first."""
        pairs = [pair for pair in combinations(self._samples.nodes, 2) if pair[1] in self._neighbours[pair[0]]]
        return sorted(pairs, key=lambda pair: -self._information(*pair))

    def is_collider(self, first: str, middle: str, second: str) -> float:
        """How much information two unlinked variables gain about each other once `middle` is known; 0 if none."""
        separator = self._separators.get(frozenset((first, second)))
        if separator is None or middle in separator:
            return 0.0
        given = tuple(sorted((*separator, middle)))
        return self._information(first, second, given) if self._dependent(first, second, given) else 0.0

    def _separable(self, first: str, second: str, wide: bool) -> bool:
        """Start from the nodes that block every path, and drop one at a time while that lowers the information.

        A node whose removal lowers it was a collider, which opens a path when it is given.
        """
        for given in self._blockers(first, second, wide):
            while not self._separated(first, second, given):
                smaller = [tuple(node for node in given if node != dropped) for dropped in given]
                least = min(smaller, key=lambda rest: self._information(first, second, rest), default=None)
                if least is None or self._information(first, second, least) > self._information(first, second, given):
                    break
                given = least
            else:
                return True
        return False

    def _blockers(self, first: str, second: str, wide: bool) -> Iterator[tuple[str, ...]]:
        """The neighbours of either end that lie on paths to the other; if `wide`, with their own such neighbours."""
        from_first, from_second = self._reach(first, avoiding=second), self._reach(second, avoiding=first)
        between = (from_first & from_second) - {first, second}
        sides = [self._neighbours[end] & between for end in (first, second)]
        if wide:
            sides = [side.union(*(self._neighbours[node] & between for node in side)) for side in sides]
        yield from sorted((tuple(sorted(side)) for side in sides), key=len)[: 1 if wide else 2]

    def _reach(self, start: str, avoiding: str) -> set[str]:
        found, newest = {start, avoiding}, {start}
        while newest := {near for node in newest for near in self._neighbours[node]} - found:
            found |= newest
        return found

    def _separated(self, first: str, second: str, given: tuple[str, ...]) -> bool:
        if self._dependent(first, second, given):
            return False
        self._separators[frozenset((first, second))] = given
        return True

    def _dependent(self, first: str, second: str, given: tuple[str, ...]) -> bool:
        return self._test(first, second, given).dependent

    def _information(self, first: str, second: str, given: tuple[str, ...] = ()) -> float:
        return self._test(first, second, given).information

    def _test(self, first: str, second: str, given: tuple[str, ...]) -> _Test:
        key = (first, second, given) if first < second else (second, first, given)
        if key not in self._tests:
            statistic, rows, freedom = self._samples.dependence(*key)
            dependent = freedom > 0 and statistic > max(2 * rows * self._threshold, self._by_chance(freedom))
            self._tests[key] = _Test(dependent, round(statistic / (2 * rows), 12) if rows else 0.0)
        return self._tests[key]

    def _by_chance(self, freedom: int) -> float:
        """Wilson and Hilferty's approximation to the chi-squared quantile."""
        if self._deviations is None:
            return 0.0
        variance = 2 / (9 * freedom)
        return freedom * (1 - variance + self._deviations * sqrt(variance)) ** 3

    def _link(self, first: str, second: str) -> None:
        self._neighbours[first].add(second)
        self._neighbours[second].add(first)
