"""From the evidence at an origin to the network's forecasts, in three steps that each return named tables."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import polars as pl

from tocsin.aggregator.cases import Cases, cases_of
from tocsin.aggregator.contributions import contributions_table
from tocsin.aggregator.discretize import cut_context, cut_forecasters
from tocsin.aggregator.holdout import holdout_start
from tocsin.aggregator.parameters import Aggregator, ParameterLearner
from tocsin.aggregator.rounds import learn_rounds
from tocsin.aggregator.storage import arcs_table, cuts_table, read_cuts, read_parents, write_aggregator
from tocsin.aggregator.variables import Cuts, Kind
from tocsin.anchors import interpolate_chances
from tocsin.schemas.evidence import ROW_KEY, UNIT, Evidence
from tocsin.schemas.network_settings import NetworkSettings, Prior

MODEL = "network"
ROUND_TABLES = ("rounds", "round_cuts", "round_arcs")

Tables = Mapping[str, pl.DataFrame]

_ROUNDS = {"horizon": pl.Int32, "round": pl.Int32, "arcs": pl.Int32, "log_loss": pl.Float64, "kept": pl.Boolean}


def learn_network(evidence: Evidence, settings: NetworkSettings) -> Tables:
    """All three steps. Returns the tables of `learn_parameters`."""
    bins = discretize(evidence, settings)
    return learn_parameters(evidence, bins, learn_structure(evidence, bins, settings), settings)


def discretize(evidence: Evidence, settings: NetworkSettings) -> Tables:
    """`cuts`: the forecasters' bins, and the first bins of the context."""

    def of_group(group: list[Cases]) -> Iterable[Tables]:
        heard = [_heard(cases, evidence.origin) for cases in group]
        context = cut_context(_split(evidence, heard[0])[0], settings)
        for cases in heard:
            yield {"cuts": cuts_table(cases.horizon, {**context, **cut_forecasters(cases, settings)})}

    return _stack(tables for group in _groups(evidence) for tables in of_group(group))


def learn_structure(evidence: Evidence, bins: Tables, settings: NetworkSettings) -> Tables:
    """`rounds`, `round_cuts` and `round_arcs` for every round of the loop; `cuts` and `arcs` for the one kept."""

    def of_group(group: list[Cases]) -> Iterable[Tables]:
        shortest = group[0]
        cuts = _of_kind(read_cuts(bins["cuts"], shortest.horizon), shortest, "context")
        rounds, kept = learn_rounds(*_split(evidence, shortest), cuts, settings)
        for cases, (place, tried) in product(group, enumerate(rounds)):
            horizon = cases.horizon
            cuts_tried, arcs = cuts_table(horizon, tried.cuts), arcs_table(horizon, tried.structure, cases.variables)
            summary = (horizon, place + 1, arcs.height, tried.log_loss, place == kept)
            number = pl.lit(place + 1, pl.Int32)
            yield {
                "rounds": pl.DataFrame([summary], _ROUNDS, orient="row"),
                "round_cuts": cuts_tried.with_columns(round=number),
                "round_arcs": arcs.with_columns(round=number),
                **({"cuts": cuts_tried, "arcs": arcs} if place == kept else {}),
            }

    return _stack(tables for group in _groups(evidence) for tables in of_group(group))


def learn_parameters(evidence: Evidence, bins: Tables, structure: Tables, settings: NetworkSettings) -> Tables:
    """`forecasts` at the origin, `holdout` forecasts from earlier rows alone, and the `network_*` tables.

    `auto` hears outside teams after its candidates, so `holdout` and `unaided_forecasts` are made without them.
    """

    def of_horizon(cases: Cases) -> Iterable[Tables]:
        context = read_cuts(structure["cuts"], cases.horizon)
        forecasters = _of_kind(read_cuts(bins["cuts"], cases.horizon), cases, "forecaster")
        parents = read_parents(structure["arcs"], cases.horizon, [*context, *cases.asked])
        now = cases.take(cases.origins == evidence.origin)

        learner = ParameterLearner(cases, {**context, **forecasters}, settings)
        aggregator = learner.learn(parents, settings.prior)
        yield write_aggregator(aggregator)
        forecasts = _forecast(aggregator, now)
        yield {"forecasts": forecasts.with_columns(model=pl.lit(MODEL))}
        if evidence.outside:
            yield {
                "unaided_forecasts": _forecast(aggregator, _unaided(now, evidence)).with_columns(model=pl.lit(MODEL))
            }
        for prior in get_args(Prior) if settings.compare_priors else ():
            rival = forecasts if prior == settings.prior else _forecast(learner.learn(parents, prior), now)
            yield {"forecasts": rival.with_columns(model=pl.lit(f"{MODEL}_{prior}"))}
        for event in aggregator.events:
            if (asked := now.take(now.asked[event.node])).origins.size:
                yield {"network_contributions": contributions_table(aggregator, event, _countries(asked), asked.values)}

        earlier, held_out = cases.split(holdout_start(evidence, cases.horizon))
        earlier_cuts = {node: own for node, own in cut_forecasters(earlier, settings).items() if node in forecasters}
        trial = ParameterLearner(earlier, {**context, **earlier_cuts}, settings).learn(parents, settings.prior)
        yield {"holdout": _forecast(trial, _unaided(held_out, evidence), known_only=True)}

    tables = _stack(tables for cases in cases_of(evidence) for tables in of_horizon(cases))
    for name in {"forecasts", "unaided_forecasts"} & set(tables):
        forecasts = _at_every_horizon(tables[name].select(*ROW_KEY, "model", "probability"), evidence)
        tables[name] = forecasts.sort(*ROW_KEY, "model")
    return tables | {f"network_{name}": structure[name] for name in ROUND_TABLES}


def _groups(evidence: Evidence) -> list[list[Cases]]:
    """The horizons that have the same targets, the shortest first.

    Context changes too slowly to tell horizons apart, so they share the bins and arcs of the one with most outcomes.
    """
    groups: dict[tuple[bool, ...], list[Cases]] = {}
    for cases in cases_of(evidence):
        groups.setdefault(tuple(bool(rows.any()) for rows in cases.asked.values()), []).append(cases)
    return list(groups.values())


def _heard(cases: Cases, origin: int) -> Cases:
    """What has no value for any country now can tell none of them apart.

    Left in, a silent forecaster would keep weight that the others need, and a late context file would make every
    country look like a failed state.
    """
    now = cases.origins == origin
    return cases.without(node for node, values in cases.values.items() if np.isnan(values[now]).all())


def _unaided(cases: Cases, evidence: Evidence) -> Cases:
    teams = [each.node for each in cases.of_kind("forecaster") if each.name in evidence.outside]
    return replace(cases, values={**cases.values, **dict.fromkeys(teams, np.full(cases.origins.size, np.nan))})


def _at_every_horizon(forecasts: pl.DataFrame, evidence: Evidence) -> pl.DataFrame:
    """Adds the horizons between the anchors, which have no network of their own."""
    parts = [forecasts]
    asked = evidence.forecasts.filter(origin=evidence.origin)
    for (target,), own in forecasts.group_by("target"):
        at = {h: rows.sort(UNIT, "model") for (h,), rows in own.group_by("horizon")}
        between = sorted(set(asked.filter(target=target)["horizon"].unique()) - set(at))
        chances = interpolate_chances({h: rows["probability"].to_numpy() for h, rows in at.items()}, between)
        parts += [at[min(at)].with_columns(horizon=pl.lit(h, pl.Int32), probability=chances[h]) for h in between]
    return pl.concat(parts)


def _split(evidence: Evidence, cases: Cases) -> tuple[Cases, Cases]:
    """The rows that the context model learns from, and those that test it. A short history is all for learning."""
    training, held_out = cases.split(holdout_start(evidence, cases.horizon))
    return (training, held_out) if training.origins.size else cases.split(evidence.origin + cases.horizon + 1)


def _of_kind(cuts: Cuts, cases: Cases, kind: Kind) -> Cuts:
    return {variable.node: cuts[variable.node] for variable in cases.of_kind(kind) if variable.node in cuts}


def _forecast(aggregator: Aggregator, cases: Cases, known_only: bool = False) -> pl.DataFrame:
    probabilities = aggregator.forecast(cases)
    events = aggregator.events
    wanted = np.array([~np.isnan(cases.values[e.node]) if known_only else cases.asked[e.node] for e in events])
    event, row = np.nonzero(wanted)
    return pl.DataFrame(
        {
            "origin": cases.origins[row].astype(np.int32),
            "horizon": np.full(row.size, cases.horizon, dtype=np.int32),
            "target": pl.Series([each.name for each in events]).gather(event),
            UNIT: pl.Series(cases.countries).gather(cases.values[cases.country.node][row].astype(np.intp)),
            "probability": np.array([probabilities[each.node] for each in events])[wanted],
        }
    )


def _countries(cases: Cases) -> list[str]:
    return [cases.countries[int(place)] for place in cases.values[cases.country.node]]


def _stack(parts: Iterable[Tables]) -> dict[str, pl.DataFrame]:
    frames: dict[str, list[pl.DataFrame]] = {}
    for tables in parts:
        for name, frame in tables.items():
            frames.setdefault(name, []).append(frame)
    return {name: pl.concat(own, rechunk=True) for name, own in frames.items()}
