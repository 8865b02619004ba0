"""A finished network: its variables, their bins and its tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tocsin.bayes.network import Network
from tocsin.evolve.blueprint import Blueprint
from tocsin.evolve.records import Floats, Integers
from tocsin.evolve.scoring import Scorer

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork

TARGET = "target"


@dataclass(frozen=True, eq=False)
class Node:
    name: str
    is_parent: bool
    cuts: Floats
    """A value on a boundary belongs to the bin below."""
    table: Floats
    """For a parent, P(bin). For a child, P(bin | target), with a row for each bin of the target."""

    def bins(self, values: Floats) -> Integers:
        """-1 where the value is unknown."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.cuts, values))


@dataclass(frozen=True, eq=False)
class EvolvedNetwork:
    nodes: tuple[Node, ...]
    cuts: Floats
    """The target's boundaries."""
    values: Floats
    """What each of the target's bins stands for."""
    table: Floats
    """P(target | parents): an axis for each parent, and the target's last."""

    @classmethod
    def trained(cls, scorer: Scorer, blueprint: Blueprint, names: Sequence[str]) -> Self:
        window, target = scorer.final_window, scorer.target(blueprint.target)
        nodes = []
        for part in blueprint.parts:
            binned, is_parent = scorer.part(part), part in blueprint.parents
            if is_parent:
                table = scorer.marginal(target, binned)[window]
            else:
                table = scorer.child_table(target, binned)[0][:, window, : binned.size]
            nodes.append(Node(names[part.column], is_parent, binned.cuts, table))
        table = np.moveaxis(scorer.parent_table(blueprint)[0][:, window], 0, -1)
        known = table[tuple(slice(scorer.part(part).size) for part in blueprint.parents)]
        return cls(tuple(nodes), target.cuts, target.values[:, window], known)

    @cached_property
    def graph(self) -> Network:
        """States are named `bin0`, `bin1` and so on, from the lowest."""
        cuts = {TARGET: self.cuts} | {node.name: node.cuts for node in self.nodes}
        return Network(
            {name: tuple(f"bin{number}" for number in range(len(edges) + 1)) for name, edges in cuts.items()},
            {TARGET: tuple(node.name for node in self.nodes if node.is_parent)}
            | {node.name: () if node.is_parent else (TARGET,) for node in self.nodes},
            {TARGET: self.table} | {node.name: node.table for node in self.nodes},
        )

    def to_pgmpy(self) -> "DiscreteBayesianNetwork":
        return self.graph.to_pgmpy()

    def posterior(self, inputs: Floats) -> Floats:
        """P(target's bin) for each row of `inputs`, which has a column a node. Unknown values are summed out."""
        evidence = {node.name: node.bins(values) for node, values in zip(self.nodes, inputs.T, strict=True)}
        return np.broadcast_to(self.graph.posteriors([TARGET], evidence)[TARGET], (len(inputs), len(self.values)))

    def to_json(self) -> dict[str, Any]:
        nodes = [vars(node) | {"cuts": node.cuts.tolist(), "table": node.table.tolist()} for node in self.nodes]
        return {
            "nodes": nodes,
            "cuts": self.cuts.tolist(),
            "values": self.values.tolist(),
            "table": self.table.tolist(),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        nodes = [
            Node(str(node["name"]), bool(node["is_parent"]), *_arrays(node, "cuts", "table"))
            for node in stored["nodes"]
        ]
        return cls(tuple(nodes), *_arrays(stored, "cuts", "values", "table"))


def _arrays(stored: dict[str, Any], *keys: str) -> list[Floats]:
    return [np.array(stored[key], dtype=np.float64) for key in keys]
