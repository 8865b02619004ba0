"""The exports of Metaculus, Manifold and ForecastBench, trimmed to what the general layouts read."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from tocsin.panels.cells import numbers_in
from tocsin.panels.options import PanelOptions
from tocsin.panels.panel import counted, listed
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.numbers import is_missing

_METACULUS_AGGREGATES = ("recency_weighted", "unweighted", "single_aggregation", "metaculus_prediction")
_MANIFOLD_MARKET_FIGURES = re.compile(
    r".*(time|count|liquidity|volume.*|\..*)|p|pool|value|min|max|resolutionprobability|is(resolved|logscale)"
)
_FORECASTBENCH_MARKETS = ("infer", "kalshi", "manifold", "metaculus", "polymarket")
_FORECASTBENCH_PARTS = ("source", "direction", "resolution_date", "forecast_due_date")


@dataclass(frozen=True)
class Export:
    table: Table
    site: str | None = None
    is_outcomes: bool = False
    """Whether it is the site's list of questions, which goes with its file of forecasts."""
    has_forecasts: bool = True
    defaults: dict[str, Any] = field(default_factory=dict)
    """Options that the user need not give."""
    question_parts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """For when it is read as forecasts."""

    def options(self, given: PanelOptions) -> PanelOptions:
        return replace(given, **{key: value for key, value in self.defaults.items() if getattr(given, key) is None})


def as_export(table: Table, options: PanelOptions) -> Export:
    """The table as one of the sites' files. Any other table is left as it is."""
    present = {name_key(name) for name in table.frame.columns}
    for columns, read in _FILES:
        if present.issuperset(map(name_key, columns)):
            return read(table, options)
    return Export(table)


def _metaculus_forecasts(table: Table, options: PanelOptions) -> Export:
    who = table.find("Forecaster Username", "Forecaster (Anonymized)", "Forecaster ID")
    if who is None:
        return Export(table)
    people = table.texts(who)
    # An aggregate has a count of forecasters and no id of its own.
    is_aggregate = people.str.to_lowercase().is_in(_METACULUS_AGGREGATES).fill_null(True)
    if count := table.find("Forecaster Count"):
        is_aggregate |= (numbers_in(table.texts(count)) > 0).fill_null(False)
    notes = []
    if is_aggregate.all() and not options.forecaster:
        raise InputError(
            f"{table.location}: it holds only Metaculus's own aggregates, and nobody's forecasts. Download the data "
            f'with its users\' forecasts, or pass --forecaster "{who}" to read the aggregates as forecasters.'
        )
    if is_aggregate.any() and not is_aggregate.all():
        methods = listed(people.filter(is_aggregate).drop_nulls().unique(maintain_order=True)) or "no name"
        notes.append(f"left out {counted(int(is_aggregate.sum()), 'row')} of Metaculus's own aggregate ({methods}).")
        table = table.filter(~is_aggregate)
    defaults = {"question": "Question ID", "forecaster": who, "probability": "Probability Yes"}
    return Export(table, "Metaculus", defaults=defaults, notes=tuple(notes))


def _metaculus_questions(table: Table, _: PanelOptions) -> Export:
    is_alone = not table.find("probability", "forecast", "prediction") and bool(table.find("Question Type"))
    if not is_alone or not table.find("Actual Close Time", "Resolution Known Time"):
        return Export(table)
    return Export(table, "Metaculus", is_outcomes=True, has_forecasts=False)


def _manifold_bets(table: Table, _: PanelOptions) -> Export:
    states_nothing = _is_true(table, "isRedemption") | _is_true(table, "isAnte")
    if amount := table.find("amount"):
        states_nothing |= (numbers_in(table.texts(amount)) == 0).fill_null(False)
    if answer := table.find("answerId"):
        states_nothing |= ~is_missing(table.texts(answer)) & (table.texts(answer) != "undefined")
    notes = ["each bet counts as a forecast of the price that it moved the market to."]
    if left_out := int(states_nothing.sum()):
        notes.append(
            f"left out {counted(left_out, 'row')} of redemptions, opening stakes, unfilled orders and bets on one of "
            "several answers."
        )
    if states_nothing.all():
        raise InputError(f"{table.location}: it holds no bet on a yes-or-no market. Only those can be combined.")
    # A bet's `outcome` is the side that it took, and its `id` is its own.
    wanted = ("contractId", "userId", "probAfter", "probBefore", "limitProb", "createdTime", "resolution")
    kept = _only(table.filter(~states_nothing), filter(None, map(table.find, wanted)))
    defaults = {"question": "contractId", "forecaster": "userId", "probability": "probAfter"}
    return Export(kept, "Manifold", defaults=defaults, notes=tuple(notes))


def _manifold_markets(table: Table, options: PanelOptions) -> Export:
    if table.find("forecaster", "user_id", "user", "model") or options.forecaster:
        return Export(table)
    wanted = {name_key(name) for name in ("closeTime", "resolutionTime", options.time or "", options.group or "")}
    kept = [
        name
        for name in table.frame.columns
        if name_key(name) in wanted or not _MANIFOLD_MARKET_FIGURES.fullmatch(name_key(name))
    ]
    table = _only(table, kept)
    if (price := table.find("probability")) is None:
        return Export(table, "Manifold", is_outcomes=True, defaults={"question": "id"})
    is_binary = table.texts(table.require("outcomeType")).str.to_uppercase() == "BINARY"
    table = _with(table, price, table.texts(price).set(~is_binary.fill_null(False), None))
    note = f'"{price}" is a market\'s last price, which for a closed market may already reflect the outcome.'
    return Export(table, "Manifold", is_outcomes=True, defaults={"question": "id", "layout": "wide"}, notes=(note,))


def _forecastbench(table: Table, options: PanelOptions) -> Export:
    has_forecasts = bool(table.find("forecast"))
    if not has_forecasts and not table.find("resolved_to"):
        return Export(table)
    notes = []
    if (is_imputed := _is_true(table, "imputed")).any():
        notes.append(f"left out {counted(int(is_imputed.sum()), 'forecast')} that ForecastBench filled in itself.")
        table = table.filter(~is_imputed)
    for name in ("forecast_due_date", "model", "organization"):
        if name in table.details and not table.find(name):
            table = _with(table, name, pl.repeat(table.details[name], table.frame.height, eager=True))
    # A market's question is asked once, whenever it is decided. A data set's is asked for each of several dates.
    is_market = table.texts(table.require("source")).str.to_lowercase().is_in(_FORECASTBENCH_MARKETS).fill_null(False)
    day = table.require("resolution_date")
    table = _with(table, day, table.texts(day).set(is_market, None))
    # A pair of questions has a list for its id and its direction, which each program writes in its own way.
    for column in filter(None, map(table.find, ("id", "direction"))):
        plain = table.texts(column).str.replace_all(r"""[\[\]()"' ]|\.0\b""", "")
        table = _with(table, column, plain.set(is_missing(plain) | (plain == ""), None))
    defaults = {"question": "id"}
    if outcome := table.find("resolved_to"):
        # Until a market is decided, this holds its latest price.
        is_open = ~_is_true(table, "resolved") if table.find("resolved") else table.texts(outcome).is_null()
        table = _with(table, outcome, table.texts(outcome).set(is_open, None))
    if has_forecasts:
        if not options.forecaster and not table.find("user_id", "model", "forecaster"):
            table = _with(table, "model", pl.repeat(table.path.stem, table.frame.height, eager=True))
        defaults |= {"probability": "forecast", "forecaster": str(table.find("forecaster", "user_id", "model"))}
    parts = tuple(filter(None, map(table.find, _FORECASTBENCH_PARTS)))
    return Export(table, "ForecastBench", not has_forecasts, has_forecasts, defaults, parts, tuple(notes))


def _is_true(table: Table, name: str) -> pl.Series:
    if (column := table.find(name)) is None:
        return pl.repeat(False, table.frame.height, eager=True)
    return table.texts(column).str.to_lowercase().is_in(["true", "t", "1", "1.0", "yes"]).fill_null(False)


def _only(table: Table, columns: Iterable[str]) -> Table:
    return replace(table, frame=pl.DataFrame([table.frame[name] for name in columns]))


def _with(table: Table, column: str, texts: pl.Series) -> Table:
    return replace(table, frame=table.frame.with_columns(texts.alias(column)))


_FILES: tuple[tuple[tuple[str, ...], Callable[[Table, PanelOptions], Export]], ...] = (
    (("Question ID", "Probability Yes"), _metaculus_forecasts),
    (("Question ID", "Resolution"), _metaculus_questions),
    (("contractId", "userId", "probAfter"), _manifold_bets),
    (("id", "outcomeType"), _manifold_markets),
    (("id", "source", "direction", "resolution_date"), _forecastbench),
    (("id", "source", "resolution_date", "resolved_to"), _forecastbench),
    (("id", "source", "resolution_date", "forecast"), _forecastbench),
)
