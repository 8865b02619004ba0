"""Splits a forecast's log-odds into the prior and what each piece of evidence adds."""

from collections.abc import Mapping, Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
import polars as pl

from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.variables import Variable, describe_bins
from tocsin.bayes.binning import ABSENT, Floats, Integers
from tocsin.bayes.graph import ancestry
from tocsin.bayes.network import Network
from tocsin.schemas.evidence import UNIT

_EVERY_ORDER_UP_TO = 4
_COLUMNS = {
    "horizon": pl.Int32,
    "target": pl.String,
    UNIT: pl.String,
    "kind": pl.String,
    "variable": pl.String,
    "node": pl.String,
    "value": pl.Float64,
    "state": pl.String,
    "log_odds": pl.Float64,
}


class Contributions(NamedTuple):
    """In each row, `prior`, the entries of `added` and `related` sum to the log-odds of the event."""

    prior: float
    """The log-odds before any evidence."""
    added: dict[str, Floats]
    """By the node of a context variable or of one of the event's own forecasters."""
    related: Floats
    """What the forecasters of other events add, through the arcs between events."""


def contribute(aggregator: Aggregator, event: Variable, evidence: Mapping[str, Integers]) -> Contributions:
    """Context is taken first, and each forecaster then adds its log likelihood ratio, which no order affects.

    What a context variable adds does depend on which others are known, so it is averaged over the orders in which they
    could be learned (its Shapley value). Beyond four variables, two opposite orders stand for all.
    """
    network = aggregator.network
    # Once the context parents of the event and of the events above it are known, other context says no more.
    above = ancestry(network.parents, [event.node]) & {each.node for each in aggregator.events}
    context = [node for node in evidence if any(node in network.parents[other] for other in above)]
    prior = float(log_odds_of(network, event.node, {})[0])
    added = _share_out(network, event.node, {node: evidence[node] for node in context}) if context else {}
    for node in evidence:
        if network.parents[node] == (event.node,):
            table = network.tables[node]
            added[node] = np.append(np.log(table[1] / table[0]), 0.0)[evidence[node]]
    whole = log_odds_of(network, event.node, evidence)
    is_linked = len(above) > 1 or any(event.node in network.parents[other.node] for other in aggregator.events)
    return Contributions(prior, added, whole - prior - sum(added.values()) if is_linked else np.zeros_like(whole))


def contributions_table(
    aggregator: Aggregator, event: Variable, countries: Sequence[str], values: Mapping[str, Floats]
) -> pl.DataFrame:
    """The parts of each country's log-odds, from its `values` by node.

    `kind` is `prior`, `context`, `forecaster` or `related`. `state` is the value's bin in words, and null where the
    network had no evidence from the variable.
    """
    has_others, aggregator = len(aggregator.events) > 1, aggregator.around(event.name)
    evidence = aggregator.observe(values)
    parts = contribute(aggregator, event, evidence)
    rows = len(countries)
    blank, zeros = np.full(rows, np.nan), np.zeros(rows)
    nothing: list[str | None] = [None] * rows
    entries = [("prior", "base rate", event.node, blank, nothing, zeros + parts.prior)]
    for variable in aggregator.variables:
        node, states = variable.node, nothing
        if variable.kind == "country" and node in evidence:
            entries.append(("context", variable.name, node, blank, list(countries), parts.added[node]))
        elif variable.kind == "context" or variable.target == event.name:
            if node in evidence:
                words = [*describe_bins(aggregator.cuts[node]), None]
                states = [words[state] for state in evidence[node].tolist()]
            entries.append((variable.kind, variable.name, node, values[node], states, parts.added.get(node, zeros)))
    if has_others:
        entries.append(("related", "other targets", event.node, blank, nothing, zeros + parts.related))
    kinds, names, nodes, observed, described, log_odds = zip(*entries, strict=True)
    columns = [
        [aggregator.horizon] * rows * len(entries),
        [event.name] * rows * len(entries),
        [country for country in countries for _ in entries],
        *(list(column) * rows for column in (kinds, names, nodes)),
        np.column_stack(observed).ravel(),
        [state for row in zip(*described, strict=True) for state in row],
        np.column_stack(log_odds).ravel(),
    ]
    return pl.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), _COLUMNS, nan_to_null=True)


def _share_out(network: Network, event: str, context: Mapping[str, Integers]) -> dict[str, Floats]:
    nodes = tuple(context)
    orders: Sequence[tuple[str, ...]] = (
        list(permutations(nodes)) if len(nodes) <= _EVERY_ORDER_UP_TO else [nodes, nodes[::-1]]
    )
    chains = [[frozenset(order[:count]) for count in range(len(nodes) + 1)] for order in orders]
    subsets = list(dict.fromkeys(subset for chain in chains for subset in chain))
    stacked = {
        node: np.concatenate([states if node in subset else np.full_like(states, ABSENT) for subset in subsets])
        for node, states in context.items()
    }
    given = dict(zip(subsets, log_odds_of(network, event, stacked).reshape(len(subsets), -1), strict=True))
    added = {node: np.zeros(states.size) for node, states in context.items()}
    for order, chain in zip(orders, chains, strict=True):
        for node, (before, after) in zip(order, pairwise(chain), strict=True):
            added[node] += (given[after] - given[before]) / len(orders)
    return added


def log_odds_of(network: Network, event: str, evidence: Mapping[str, Integers]) -> Floats:
    posterior = network.posteriors([event], evidence)[event]
    log_odds: Floats = np.log(posterior[:, 1]) - np.log(posterior[:, 0])
    return log_odds
