"""What a published network says of one country: what changed, and what if."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from tocsin.aggregator.contributions import contributions_table, log_odds_of
from tocsin.aggregator.parameters import Aggregator
from tocsin.aggregator.variables import MISSING, Variable
from tocsin.bayes.binning import Floats, Integers
from tocsin.schemas.errors import InputError, suggest

_OUTCOMES = {"yes": 1.0, "true": 1.0, "1": 1.0, "no": 0.0, "false": 0.0, "0": 0.0}
_NO_VALUE = (MISSING, "none", "null")


class Supposition(NamedTuple):
    kind: str
    name: str
    value: float
    """NaN for missing. An event is 0 or 1."""


class Effect(NamedTuple):
    variable: Variable
    was: float
    supposed: float
    log_odds: float
    """What it adds, after the suppositions before it."""
    note: str
    """Why it adds nothing, if so."""


def values_of(aggregator: Aggregator, parts: pl.DataFrame, country: str) -> dict[str, Floats]:
    """Each node's value, from one country's rows of `network_contributions` at the horizon. They may be of another
    origin, whose nodes had other names."""
    known = {
        (kind, name, target if kind == "forecaster" else None): value
        for kind, name, target, value in parts.select("kind", "variable", "target", "value").iter_rows()
    }
    values = {}
    for each in aggregator.variables:
        value = known.get((each.kind, each.name, each.target))
        if each.kind == "country" and each.node in aggregator.network.states:
            value = aggregator.network.states[each.node].index(country)
        values[each.node] = np.array([value], dtype=np.float64)
    return values


def what_changed(
    aggregator: Aggregator, event: Variable, country: str, parts: pl.DataFrame, earlier_parts: pl.DataFrame
) -> pl.DataFrame:
    """The change in log-odds since an earlier origin: `kind`, `variable`, `before`, `value` and `change`.

    Today's network is shown both sets of values, so that a variable's row is the work of new values alone. The last
    row, of the kind `relearning`, is what the new network makes of the old values that the old one did not.
    """
    now, then = (
        contributions_table(aggregator, event, [country], values_of(aggregator, rows, country))
        for rows in (parts, earlier_parts)
    )
    relearned = math.fsum(then["log_odds"]) - math.fsum(earlier_parts.filter(target=event.name)["log_odds"])
    changes = now.select(
        "kind", "variable", before=then["value"], value="value", change=now["log_odds"] - then["log_odds"]
    )
    relearning = ("relearning", "relearning the network", None, None, relearned)
    return changes.filter(pl.col("kind") != "prior").vstack(pl.DataFrame([relearning], changes.schema, orient="row"))


def read_supposition(text: str, aggregator: Aggregator, labels: Mapping[str, str]) -> Supposition:
    """`NAME=VALUE`, for a context variable (by name or label), a forecaster or a target."""
    written, equals, value = (piece.strip() for piece in text.rpartition("="))
    if not (written and equals and value):
        raise InputError(f'--set "{text}": write it as VARIABLE=VALUE, such as growth=-2.5 or growth=missing.')
    choices = [each for each in aggregator.variables if each.kind != "country"]
    found = [each for each in choices if each.name == written] or [
        each for each in choices if written.casefold() in (each.name.casefold(), labels.get(each.name, "").casefold())
    ]
    if not found:
        names = {name for each in choices for name in (each.name, labels.get(each.name, each.name))}
        raise InputError(f'--set: "{written}" is no context variable, forecaster or target. {suggest(written, names)}')
    kind, name = found[0].kind, found[0].name
    if value.casefold() in _NO_VALUE:
        return Supposition(kind, name, math.nan)
    if kind == "event":
        if value.casefold() not in _OUTCOMES:
            raise InputError(f'--set "{text}": "{name}" is a target, which happens or not. Write yes or no.')
        return Supposition(kind, name, _OUTCOMES[value.casefold()])
    try:
        number = float(value[:-1]) / 100 if kind == "forecaster" and value.endswith("%") else float(value)
    except ValueError:
        number = math.nan
    if kind == "forecaster" and not 0 <= number <= 1:
        raise InputError(f'--set "{text}": "{name}" gives a probability. Write one such as 0.35 or 35%, or missing.')
    if not math.isfinite(number):
        raise InputError(f'--set "{text}": "{value}" is not a number. Write one such as 1250.5, or missing.')
    return Supposition(kind, name, number)


def what_if(
    aggregator: Aggregator, event: Variable, values: Mapping[str, Floats], suppositions: Sequence[Supposition]
) -> list[Effect]:
    """What each supposition in turn adds to the event's log-odds. One about a forecaster replaces its forecast of
    this event alone, and one about the event itself is passed over."""
    network, supposed = aggregator.network, dict(values)

    def evidence() -> dict[str, Integers]:
        outcomes = {each.node: supposed[each.node] for each in aggregator.events if not np.isnan(supposed[each.node])}
        return aggregator.observe(supposed) | {node: outcome.astype(np.intp) for node, outcome in outcomes.items()}

    effects = []
    for kind, name, value in suppositions:
        wanted = (kind, name, event.name if kind == "forecaster" else None)
        variable = next(each for each in aggregator.variables if (each.kind, each.name, each.target) == wanted)
        if variable == event:
            continue
        node, before, was = variable.node, evidence(), float(supposed[variable.node][0])
        supposed[node] = np.array([value])
        after = evidence()
        added = float((log_odds_of(network, event.node, after) - log_odds_of(network, event.node, before))[0])
        if node not in network.states:
            note = "not in the network"
        elif np.array_equal(before.get(node, []), after.get(node, [])):
            note = "same bin as before"
        else:
            note = "no bearing, given the rest" if abs(added) < 1e-12 else ""
        effects.append(Effect(variable, was, value, added, note))
    return effects
