"""Networks as flat tables, and back. The published record holds these, so a past network can always be questioned."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.variables import Cuts, Variable
from tocsin.bayes.graph import Parents
from tocsin.bayes.network import Network
from tocsin.schemas.network_suites import ARCS, CUTS, PROBABILITIES

_NODE: dict[str, type[pl.DataType]] = {"horizon": pl.Int32, "node": pl.String}
_NODES: dict[str, type[pl.DataType]] = {
    **_NODE,
    "kind": pl.String,
    "name": pl.String,
    "target": pl.String,
    "used": pl.Boolean,
    "weight": pl.Float64,
}
_STATES: dict[str, type[pl.DataType]] = {**_NODE, "state": pl.Int32, "name": pl.String, "cut_above": pl.Float64}
_ARCS: dict[str, type[pl.DataType]] = {**ARCS.columns, "parent_name": pl.String, "child_name": pl.String}

NETWORK_TABLES = ("network_nodes", "network_states", "network_arcs", "network_tables")


def cuts_table(horizon: int, cuts: Cuts) -> pl.DataFrame:
    rows = [(horizon, node, position, cut) for node, own in cuts.items() for position, cut in enumerate(own.tolist())]
    return pl.DataFrame(rows, dict(CUTS.columns), orient="row")


def read_cuts(table: pl.DataFrame, horizon: int) -> Cuts:
    rows = table.filter(horizon=horizon).sort("position", maintain_order=True)
    return {node: np.array(cuts) for node, cuts in _collect(rows, "node", "cut").items()}


def arcs_table(horizon: int, parents: Parents, variables: Sequence[Variable]) -> pl.DataFrame:
    """A child's arcs are in the order of its table's axes."""
    named = {variable.node: variable for variable in variables}
    rows = [
        (horizon, parent, child, named[parent].kind, named[child].kind, named[parent].name, named[child].name)
        for child, own in parents.items()
        for parent in own
    ]
    return pl.DataFrame(rows, _ARCS, orient="row")


def read_parents(table: pl.DataFrame, horizon: int, nodes: Iterable[str]) -> Parents:
    parents = _collect(table.filter(horizon=horizon), "child", "parent")
    return {node: tuple(parents.get(node, ())) for node in nodes}


def write_aggregator(aggregator: Aggregator) -> dict[str, pl.DataFrame]:
    horizon, network = aggregator.horizon, aggregator.network
    nodes = [
        (horizon, v.node, v.kind, v.name, v.target, v.node in network.states, aggregator.weights.get(v.node))
        for v in aggregator.variables
    ]
    cuts = {node: dict(enumerate(own.tolist())) for node, own in aggregator.cuts.items()}
    states = [
        (horizon, node, state, name, cuts.get(node, {}).get(state))
        for node, names in network.states.items()
        for state, name in enumerate(names)
    ]
    probabilities = [
        (horizon, node, *divmod(cell, len(names)), probability)
        for node, names in network.states.items()
        for cell, probability in enumerate(network.tables[node].ravel().tolist())
    ]
    return {
        "network_nodes": pl.DataFrame(nodes, _NODES, orient="row"),
        "network_states": pl.DataFrame(states, _STATES, orient="row"),
        "network_arcs": arcs_table(horizon, network.parents, aggregator.variables),
        "network_tables": pl.DataFrame(probabilities, dict(PROBABILITIES.columns), orient="row"),
    }


def read_aggregator(tables: Mapping[str, pl.DataFrame], horizon: int) -> Aggregator:
    """The network of one horizon, from the `NETWORK_TABLES` of one origin."""
    nodes = tables["network_nodes"].filter(horizon=horizon)
    variables = tuple(Variable(*row) for row in nodes.select("node", "kind", "name", "target").iter_rows())
    used = nodes.filter("used").get_column("node").to_list()
    by_state = tables["network_states"].filter(horizon=horizon).sort("state", maintain_order=True)
    names = _collect(by_state, "node", "name")
    parents = read_parents(tables["network_arcs"], horizon, used)
    cells = _collect(tables["network_tables"].filter(horizon=horizon).sort("case", "state"), "node", "probability")
    network = Network(
        {node: tuple(names[node]) for node in used},
        parents,
        {node: np.reshape(cells[node], [len(names[member]) for member in (*parents[node], node)]) for node in used},
    )
    cuts = _collect(by_state.drop_nulls("cut_above"), "node", "cut_above")
    weights = dict(nodes.drop_nulls("weight").select("node", "weight").iter_rows())
    return Aggregator(horizon, variables, {node: np.array(own) for node, own in cuts.items()}, network, weights)


def _collect(table: pl.DataFrame, key: str, column: str) -> dict[str, list[Any]]:
    collected: dict[str, list[Any]] = {}
    for name, value in table.select(key, column).iter_rows():
        collected.setdefault(name, []).append(value)
    return collected
