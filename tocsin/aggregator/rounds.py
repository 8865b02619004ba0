"""The context model's loop: discretize, learn the structure, learn the parameters, test; and again while that helps."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from tocsin.aggregator.cases import Cases
from tocsin.aggregator.discretize import Child, cut_parent
from tocsin.aggregator.parameters import ParameterLearner, number_cases
from tocsin.aggregator.variables import Cuts
from tocsin.bayes.binning import Floats
from tocsin.bayes.dependency_analysis import analyse
from tocsin.bayes.graph import Arc, Constraints, Parents
from tocsin.bayes.samples import Samples
from tocsin.bayes.score_search import climb
from tocsin.features.related import related_groups
from tocsin.schemas.network_settings import NetworkSettings

_LEARNERS = {"three_phase": analyse, "hill_climb": climb}


@dataclass(frozen=True, eq=False)
class Round:
    cuts: Cuts
    structure: Parents
    log_loss: float | None
    """Of the events given the context alone, on the held-out rows. None if there are none."""


def learn_rounds(training: Cases, held_out: Cases, cuts: Cuts, settings: NetworkSettings) -> tuple[list[Round], int]:
    """Every round that was tried, starting from the context's first `cuts`, and the place of the one to keep."""
    rounds: list[Round] = []
    best = np.inf
    while True:
        structure = _learn_arcs(training, cuts, settings)
        log_loss = _test(ParameterLearner(training, cuts, settings).learn(structure).forecast(held_out), held_out)
        rounds.append(Round(cuts, structure, log_loss))
        if log_loss is not None and log_loss >= best:
            return rounds, len(rounds) - 2
        if log_loss is None or len(rounds) == settings.max_rounds:
            return rounds, len(rounds) - 1
        best, earlier, cuts = log_loss, cuts, _recut(training, cuts, structure, settings)
        if all(np.array_equal(cuts[node], earlier[node]) for node in cuts):
            return rounds, len(rounds) - 1


def _learn_arcs(cases: Cases, cuts: Cuts, settings: NetworkSettings) -> Parents:
    """Each group of related events is learned with the context, whose own arcs are those found with the first."""
    states, sizes = cases.observe(cuts, "context", "event"), _sizes(cases, cuts)
    nodes = {each.name: each.node for each in cases.of_kind("event")}
    joined = {name for arc in settings.required if nodes.keys() >= set(arc) for name in arc}
    first, *others = related_groups(nodes)
    structure: dict[str, tuple[str, ...]] = {}
    for group in filter(None, [joined.union(first), *(set(names) - joined for names in others)]):
        events = [nodes[name] for name in group]
        own = {node: column for node, column in states.items() if node in cuts or node in events}
        samples = Samples(own, sizes, cases.weight, cases.row_counts)
        found = _LEARNERS[settings.learner](samples, _constraints(cases, cuts, events, settings))
        structure = dict(found) | structure
    return {node: structure[node] for node in states}


def _constraints(cases: Cases, cuts: Cuts, events: list[str], settings: NetworkSettings) -> Constraints:
    nodes = {each.name: each.node for each in cases.of_kind("context", "event") if each.node in (*cuts, *events)}

    def between_nodes(arcs: tuple[Arc, ...]) -> list[Arc]:
        return [(nodes[parent], nodes[child]) for parent, child in arcs if parent in nodes and child in nodes]

    forbidden = {(event, node) for event in events for node in cuts} | set(between_nodes(settings.forbidden))
    if not settings.event_arcs:
        forbidden |= set(permutations(events, 2))
    required = between_nodes(settings.required)
    return Constraints(required, forbidden - set(required), settings.max_parents)


def _sizes(cases: Cases, cuts: Cuts) -> dict[str, int]:
    return {node: len(own) + 2 for node, own in cuts.items()} | dict.fromkeys(cases.asked, 2)


def _recut(cases: Cases, cuts: Cuts, structure: Parents, settings: NetworkSettings) -> Cuts:
    """Cut each parent of an event again, to separate that event's outcomes given its other parents."""
    cuts = dict(cuts)
    observed = cases.observe(cuts, "context", "event")
    for variable in cases.of_kind("context"):
        children = []
        sizes = _sizes(cases, cuts)
        for event in (event for event in cases.asked if variable.node in structure[event]):
            others = [node for node in structure[event] if node != variable.node]
            strata = (
                number_cases([observed[node] for node in others], [sizes[node] for node in others]) if others else 0
            )
            children.append(Child(observed[event], strata, cases.counts.get(event)))
        if children and variable.name not in settings.cuts:
            values = cases.values[variable.node]
            cuts[variable.node] = cut_parent(values, children, settings.max_bins, cases.weight).cuts
            observed[variable.node] = variable.observe(values, cuts[variable.node])
    return cuts


def _test(forecasts: dict[str, Floats], held_out: Cases) -> float | None:
    chance = np.concatenate(list(forecasts.values()))
    outcomes = np.concatenate([held_out.values[node] for node in forecasts])
    known = ~np.isnan(outcomes)
    counts = np.concatenate([held_out.counts[node] for node in forecasts])[known] if held_out.counts else None
    losses = -np.log(np.where(outcomes == 1, chance, 1 - chance)[known])
    return float(np.average(losses, weights=counts)) if losses.size else None
