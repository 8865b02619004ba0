"""Chooses the edges between a run's tasks. Prefect's UI draws none if it is sent more than 500.

Its server sends an edge once for every parent of the task that the edge leaves, so edges are counted in that way.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Id = TypeVar("Id", bound=Hashable)

DETAILED_EDGES = 250
"""Beyond so many, a task is joined to only one task of each stage that it follows."""


@dataclass
class _Node:
    stage: str
    bit: int
    ancestors: int
    """The bits of every task that it depends on, however indirectly."""
    parents: int
    is_followed: bool = False


@dataclass
class TaskGraph(Generic[Id]):
    edges: int = 0
    _nodes: dict[Id, _Node] = field(default_factory=dict)

    def parents(self, inputs: Iterable[Id], awaited: Iterable[Id]) -> list[Id]:
        """Of the tasks that made a new task's `inputs`, those to join it to. Prefect joins it to the `awaited` anyway.

        An input that another input depends on needs no edge. Of the rest, each stage gets one, and so does each task
        that nothing follows yet.
        """
        awaited, inputs = self._known(awaited), self._known(inputs)
        implied = self._ancestors(inputs | awaited)
        direct = [task for task, node in inputs.items() if task not in awaited and not node.bit & implied]
        chosen: list[Id] = []
        stages = {node.stage for node in awaited.values()}
        # Those that nothing follows come first, and of those the latest.
        for task in sorted(direct, key=lambda task: (inputs[task].is_followed, -inputs[task].bit)):
            node = inputs[task]
            if node.stage not in stages or (not node.is_followed and self.edges + len(chosen) < DETAILED_EDGES):
                chosen.append(task)
                stages.add(node.stage)
        return chosen

    def add(self, task: Id, stage: str, inputs: Iterable[Id], parents: Iterable[Id]) -> None:
        """`inputs` are all that it depends on, and `parents` those to which it is joined."""
        known, joined = self._known(inputs), self._known(parents)
        for node in joined.values():
            node.is_followed = True
        self.edges += sum(max(node.parents, 1) for node in joined.values())
        ancestors = self._ancestors(known) | sum(node.bit for node in known.values())
        self._nodes[task] = _Node(stage, 1 << len(self._nodes), ancestors, len(joined))

    def _known(self, tasks: Iterable[Id]) -> dict[Id, _Node]:
        return {task: self._nodes[task] for task in tasks if task in self._nodes}

    @staticmethod
    def _ancestors(nodes: dict[Id, _Node]) -> int:
        found = 0
        for node in nodes.values():
            found |= node.ancestors
        return found
