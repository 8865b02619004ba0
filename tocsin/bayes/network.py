"""A discrete Bayesian network held in NumPy arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from tocsin.bayes.binning import ABSENT, Floats, Integers
from tocsin.bayes.graph import Arc, Parents, ancestry, arcs_of
from tocsin.bayes.inference import infer
from tocsin.bayes.samples import number_states
from tocsin.schemas.errors import InputError, suggest

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes with named states, their parents, and a table for each.

    >>> network = Network(
    ...     states={"war": ("no", "yes"), "alarm": ("off", "on")},
    ...     parents={"war": (), "alarm": ("war",)},
    ...     tables={"war": np.array([0.9, 0.1]), "alarm": np.array([[0.8, 0.2], [0.2, 0.8]])},
    ... )
    >>> network.posteriors(["war"], {"alarm": network.encode("alarm", ["on", None])})["war"][:, 1].round(2)
    array([0.31, 0.1 ])
    """

    states: Mapping[str, tuple[str, ...]]
    parents: Parents
    tables: Mapping[str, Floats]
    """P(node | parents): an axis for each parent, in order, and the node's own axis last."""

    def __post_init__(self) -> None:
        for node in self.states:
            shape = tuple(len(self.states[member]) for member in (*self.parents[node], node))
            if self.tables[node].shape != shape:
                raise InputError(f'The table of "{node}" has the shape {self.tables[node].shape}. Give it {shape}.')
            if node in ancestry(self.parents, self.parents[node]):
                raise InputError(f'The arcs through "{node}" form a cycle. Remove one of them.')

    @property
    def arcs(self) -> list[Arc]:
        return arcs_of(self.parents)

    def posteriors(self, queries: Sequence[str], evidence: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """The exact posterior of each query, as an array of rows by states.

        `evidence` gives a node's state number in each row, or `ABSENT` (-1) where the node was not observed. With no
        evidence there is one row. A row whose evidence is impossible has no posterior, and may come back as NaN.
        """
        for node in (*queries, *evidence):
            self._require(node)
        observed = {node: np.atleast_1d(np.asarray(states)) for node, states in evidence.items()}
        rows = max((states.size for states in observed.values()), default=1)
        for node, states in observed.items():
            size = len(self.states[node])
            if states.shape != (rows,):
                raise InputError(f'The evidence on "{node}" has the shape {states.shape}. Give each node {rows} rows.')
            if rows and (states.dtype.kind not in "iub" or states.min() < ABSENT or states.max() >= size):
                raise InputError(f'The evidence on "{node}" must be state numbers from 0 to {size - 1}, or {ABSENT}.')
        numbered = {node: states.astype(np.intp, copy=False) for node, states in observed.items()}
        return infer(self.parents, self.tables, queries, numbered, rows)

    def encode(self, node: str, states: ArrayLike) -> Integers:
        """The state numbers of named states. None and NaN become `ABSENT`."""
        self._require(node)
        places, names = number_states(states)
        own = self.states[node]
        for name in names:
            if name not in own:
                raise InputError(f'"{name}" is not a state of "{node}". {suggest(str(name), own)}')
        return np.array([*map(own.index, names), ABSENT], dtype=np.intp)[places]

    def to_pgmpy(self) -> "DiscreteBayesianNetwork":
        from pgmpy.factors.discrete import TabularCPD
        from pgmpy.models import DiscreteBayesianNetwork

        model = DiscreteBayesianNetwork()
        model.add_nodes_from(self.states)
        model.add_edges_from(self.arcs)
        for node, states in self.states.items():
            parents = list(self.parents[node])
            model.add_cpds(
                TabularCPD(
                    node,
                    len(states),
                    self.tables[node].reshape(-1, len(states)).T,
                    evidence=parents or None,
                    evidence_card=[len(self.states[parent]) for parent in parents] or None,
                    state_names={member: list(self.states[member]) for member in (node, *parents)},
                )
            )
        return model

    @classmethod
    def from_pgmpy(cls, model: "DiscreteBayesianNetwork") -> Self:
        model.check_model()
        given = {str(node): model.get_cpds(node) for node in model.nodes}
        return cls(
            {node: tuple(map(str, cpd.state_names[cpd.variable])) for node, cpd in given.items()},
            {node: tuple(map(str, cpd.variables[1:])) for node, cpd in given.items()},
            {node: np.moveaxis(np.asarray(cpd.values, dtype=np.float64), 0, -1) for node, cpd in given.items()},
        )

    def _require(self, node: str) -> None:
        if node not in self.states:
            raise InputError(f'The network has no node "{node}". {suggest(node, self.states)}')
