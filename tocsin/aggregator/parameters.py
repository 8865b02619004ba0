"""Parameter learning: every table is the mean of a Dirichlet posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from tocsin.aggregator.cases import Cases
from tocsin.aggregator.variables import EVENT_STATES, Cuts, Variable
from tocsin.aggregator.weighting import fit_weights, logistic, temper
from tocsin.bayes.binning import ABSENT, UNCALIBRATED, Floats, Integers, centres
from tocsin.bayes.graph import Parents, ancestry
from tocsin.bayes.network import Network
from tocsin.schemas.network_settings import NetworkSettings, Prior

_PRIOR_YEARS = 1.0
"""The strength of the Dirichlet prior of a context or event table, in years of one country."""
_PRIOR_ROWS_A_BIN = 4.0
"""The strength of the Dirichlet prior of a forecaster's table. Its rows are split as the base rate is."""


@dataclass(frozen=True, eq=False)
class Aggregator:
    """The network of one horizon, with what is needed to turn values into its states."""

    horizon: int
    variables: tuple[Variable, ...]
    """All that were on offer. Those that said nothing are not in the network."""
    cuts: Cuts
    network: Network
    weights: Mapping[str, float]
    """The share of its evidence that a forecaster's node carries; for an event, the share that its context carries."""

    @property
    def events(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.kind == "event"]

    def around(self, target: str) -> Self:
        """Without the events that no arcs between events join to this one. Given the context, they say nothing."""
        parents, events = self.network.parents, {each.node: each.name for each in self.events}
        links: dict[str, tuple[str, ...]] = dict.fromkeys(events, ())
        for parent, child in self.network.arcs:
            if parent in events and child in events:
                links[parent] += (child,)
                links[child] += (parent,)
        gone = {events[node] for node in events.keys() - ancestry(links, [n for n in events if events[n] == target])}
        variables = tuple(v for v in self.variables if (v.name if v.kind == "event" else v.target) not in gone)
        nodes = [variable.node for variable in variables if variable.node in parents]
        states, tables = self.network.states, self.network.tables
        network = Network({n: states[n] for n in nodes}, {n: parents[n] for n in nodes}, {n: tables[n] for n in nodes})
        return replace(self, variables=variables, network=network)

    def observe(self, values: Mapping[str, Floats]) -> dict[str, Integers]:
        """The evidence in some values, by node. Outcomes are never evidence."""
        return {
            variable.node: values[variable.node].astype(np.intp)
            if variable.kind == "country"
            else variable.observe(values[variable.node], self.cuts[variable.node])
            for variable in self.variables
            if variable.node in self.network.states and variable.kind != "event"
        }

    def forecast(self, cases: Cases) -> dict[str, Floats]:
        """The probability of each event in each row, by node."""
        posteriors = self.network.posteriors([event.node for event in self.events], self.observe(cases.values))
        return {node: np.broadcast_to(posterior[:, 1], cases.origins.shape) for node, posterior in posteriors.items()}


class ParameterLearner:
    """Learns tables from the rows whose outcome is known. The networks of several priors share its work."""

    def __init__(self, cases: Cases, cuts: Cuts, settings: NetworkSettings) -> None:
        self._cases = cases.take(cases.known)
        self._row_counts = self._cases.row_counts
        self._cuts = cuts
        self._settings = settings
        self._observed = self._cases.observe(cuts, "context", "country", "event", "forecaster")
        self._states = {
            **{each.node: each.states(cuts[each.node]) for each in cases.variables if each.node in cuts},
            cases.country.node: cases.countries,
            **dict.fromkeys(cases.asked, EVENT_STATES),
        }
        self._base_rates = {event.node: _base_rate(cases, event) for event in cases.of_kind("event")}
        self._likelihoods = {
            each.node: self._likelihood(each) for each in cases.of_kind("forecaster") if each.node in cuts
        }
        self._fitted: dict[tuple[str, ...], tuple[dict[str, Floats], dict[str, float]]] = {}

    def learn(self, structure: Parents, prior: Prior = "context") -> Aggregator:
        """The network under one prior. `structure` holds the context variables and events, for the prior `context`."""
        cases = self._cases
        if prior == "context":
            parents = dict(structure)
        elif prior == "country" and len(cases.countries) > 1:
            parents = {cases.country.node: (), **dict.fromkeys(cases.asked, (cases.country.node,))}
        else:
            parents = dict.fromkeys(cases.asked, ())
        tables = {node: self._context_table(node, own) for node, own in parents.items() if node not in cases.asked}
        weights: dict[str, float] = {}
        for event in cases.of_kind("event"):
            # Context first, so that the last axes of the table refine what the context says.
            own = parents[event.node] = tuple(sorted(parents[event.node], key=lambda node: node in cases.asked))
            if (family := (event.node, *own)) not in self._fitted:
                self._fitted[family] = self._fit_event(event, own)
            event_tables, event_weights = self._fitted[family]
            tables |= event_tables
            weights |= event_weights
            parents |= {node: (event.node,) for node in event_tables if node != event.node}
            if prior == "uniform":
                tables[event.node] = np.full(2, 0.5)
        nodes = [variable.node for variable in cases.variables if variable.node in parents]
        network = Network({node: self._states[node] for node in nodes}, {node: parents[node] for node in nodes}, tables)
        cuts = {node: self._cuts[node] for node in nodes if node in self._cuts}
        return Aggregator(cases.horizon, cases.variables, cuts, network, weights)

    def _fit_event(self, event: Variable, parents: tuple[str, ...]) -> tuple[dict[str, Floats], dict[str, float]]:
        """The tables of an event and of its forecasters, and their weights."""
        outcomes = self._observed[event.node]
        base_rate, counts = self._base_rates[event.node], self._cases.counts.get(event.node)
        context = [node for node in parents if node not in self._base_rates]
        # The log-odds of the event are its base rate, what the context adds, and what other events add to that.
        steps = [step for step in dict.fromkeys([tuple(context), parents]) if step]
        forecasters = [each.node for each in self._cases.forecasters_of(event) if each.node in self._likelihoods]

        rates = _Rates.constant(base_rate, self._cases)
        additions, terms = [], []
        for step in steps:
            finer = rates.refine(*self._number_cases(step), outcomes, self._cases, counts)
            additions.append(_logit(finer.final) - _logit(finer.repeated(rates.final)))
            terms.append(np.where(finer.case == ABSENT, 0.0, _logit(finer.at_the_time) - _logit(rates.at_the_time)))
            rates = finer
        for node in forecasters:
            table = self._likelihoods[node]
            terms.append(np.append(np.log(table[1] / table[0]), 0.0)[self._observed[node]])

        base = float(_logit(np.array(base_rate)))
        weights = np.ones(len(terms))
        if self._settings.evidence == "weighted" and forecasters:
            known = outcomes != ABSENT
            known_terms = np.ascontiguousarray(np.array(terms).compress(known, axis=1))
            worth = self._cases.weight * (1.0 if counts is None else counts[known])
            weights = fit_weights(known_terms, base, outcomes[known].astype(np.float64), worth)

        log_odds = np.full(rates.final.size, base)
        for addition, weight in zip(additions, weights, strict=False):
            log_odds += weight * rates.repeated(addition)
        shape = [len(self._states[node]) for node in parents]
        tables = {event.node: np.stack([logistic(-log_odds), logistic(log_odds)], axis=-1).reshape(*shape, 2)}
        shares = dict(zip(forecasters, weights[len(steps) :].tolist(), strict=True))
        tables |= {node: temper(self._likelihoods[node], share) for node, share in shares.items()}
        return tables, shares | ({event.node: float(weights[0])} if context else {})

    def _likelihood(self, forecaster: Variable) -> Floats:
        """P(bin | event), as published."""
        if self._settings.binning in UNCALIBRATED and forecaster.name not in self._settings.cuts:
            said = centres(self._cuts[forecaster.node])
            return _normalise(np.stack([1 - said, said]))
        event = self._cases.event_of(forecaster).node
        counts = self._count((event, forecaster.node))
        if not counts.sum(axis=1).all():
            # A forecaster has shown nothing until it has been judged on both outcomes.
            return _normalise(np.ones_like(counts))
        return _normalise(counts + _PRIOR_ROWS_A_BIN * counts.sum(axis=1, keepdims=True) / counts.sum())

    def _context_table(self, node: str, parents: Sequence[str]) -> Floats:
        overall = _normalise(self._count((node,)) + 1)
        return _normalise(self._cases.weight * self._count((*parents, node)) + _PRIOR_YEARS * overall)

    def _count(self, nodes: Sequence[str]) -> Floats:
        case, cases = self._number_cases(nodes)
        counts = np.bincount(case - ABSENT, self._cases.counts.get(nodes[0], self._row_counts), cases + 1)[1:]
        return counts.reshape([len(self._states[node]) for node in nodes]).astype(np.float64)

    def _number_cases(self, nodes: Sequence[str]) -> tuple[Integers, int]:
        sizes = [len(self._states[node]) for node in nodes]
        return number_cases([self._observed[node] for node in nodes], sizes), prod(sizes)


def number_cases(columns: Sequence[Integers], sizes: Sequence[int]) -> Integers:
    """Each row's place among the combinations of states, the last column fastest; `ABSENT` if any state is."""
    case, least = columns[0], columns[0]
    for column, size in zip(columns[1:], sizes[1:], strict=True):
        case, least = case * size + column, np.minimum(least, column)
    return np.where(least == ABSENT, ABSENT, case)


@dataclass(frozen=True, eq=False)
class _Rates:
    """The rate of an event in each case of some parents."""

    case: Integers
    final: Floats
    """By case, from all rows."""
    at_the_time: Floats
    """By row, from the rows before it. Weights fitted on `final` would reward a table for remembering the answers."""

    @classmethod
    def constant(cls, rate: float, cases: Cases) -> Self:
        return cls(np.zeros_like(cases.origins), np.array([rate]), np.full(cases.origins.size, rate))

    def refine(self, case: Integers, count: int, outcomes: Integers, cases: Cases, counts: Floats | None) -> "_Rates":
        """The rates under more parents, each shrunk towards the rate here."""
        period = cases.origins - (cases.origins.min() if cases.origins.size else 0)
        periods = int(period.max(initial=0)) + cases.horizon + 1
        # Only cases that occur are followed through time, however many the table has.
        occurring = np.flatnonzero(np.bincount(case - ABSENT, minlength=count + 1)[1:])
        place = np.zeros(count, dtype=np.intp)
        place[occurring] = np.arange(occurring.size)
        width = occurring.size + 1
        usable = (case != ABSENT) & (outcomes != ABSENT)
        cell = (((period + cases.horizon) * width + place[case]) * 2 + outcomes)[usable]
        tally = np.bincount(cell, None if counts is None else counts[usable], periods * width * 2)
        seen = cases.weight * tally.reshape(periods, width, 2).cumsum(axis=0)
        events, rows = seen[..., 1], seen.sum(axis=2)

        final = np.repeat(self.final, count // self.final.size)
        final[occurring] = _shrink(events[-1, :-1], rows[-1, :-1], final[occurring])
        then = period * width + place[case]
        return _Rates(case, final, _shrink(events.take(then), rows.take(then), self.at_the_time))

    def repeated(self, coarser: Floats) -> Floats:
        """Values by the cases of the first few parents, repeated for each case here."""
        return np.repeat(coarser, self.final.size // coarser.size)


def _base_rate(cases: Cases, event: Variable) -> float:
    """The share of rows with the event. With few rows it leans on the forecasters' average, and is never 0 or 1."""
    outcomes = cases.values[event.node]
    said = [cases.values[each.node] for each in cases.forecasters_of(event)]
    made = sum(np.count_nonzero(~np.isnan(column)) for column in said)
    guess = float(np.clip(sum(np.nansum(column) for column in said) / made, 0.1, 0.9)) if made else 0.5
    worth = cases.weight * cases.counts.get(event.node, np.ones(1))
    events, rows = np.nansum(worth * outcomes), (worth * ~np.isnan(outcomes)).sum()
    return float((events + 2 * _PRIOR_YEARS * guess) / (rows + 2 * _PRIOR_YEARS))


def _shrink(events: Floats, rows: Floats, towards: Floats) -> Floats:
    return (events + _PRIOR_YEARS * towards) / (rows + _PRIOR_YEARS)


def _logit(probabilities: Floats) -> Floats:
    log_odds: Floats = np.log(probabilities / (1 - probabilities))
    return log_odds


def _normalise(counts: Floats) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
