"""Puts new questions to the models behind a published forecast: what changed, what if, and the drivers of a cell."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import polars as pl

from tocsin.aggregator.storage import NETWORK_TABLES
from tocsin.data_lake import PublishedTarget, Record
from tocsin.drivers.explainer import Explainer
from tocsin.drivers.suppositions import Supposed, WhatIf
from tocsin.drivers.tables import unit
from tocsin.drivers.what_if import Questioner
from tocsin.schemas.errors import NotKeptError
from tocsin.schemas.source_settings import Target
from tocsin.tasks.published_drivers import previous_origin
from tocsin.tasks.runtime.running import step
from tocsin.tasks.workings import Workings
from tocsin.threads import one_thread

_TABLES = {"event": ("forecasts", "combiners", *NETWORK_TABLES), "count": ("distributions", "count_combiner")}


@step("what_changed", "what changed {label} {workings.panel.label}")
def find_changes(record: Record, label: str, workings: Workings) -> pl.DataFrame:
    """Not cached: the record keeps the table."""
    return _changes(record, next(each for each in record.targets if each.label == label), workings, None)


def changes_on_request(record: Record, target: PublishedTarget, origin: str, places: Sequence[str]) -> pl.DataFrame:
    return _changes(record, target, Workings.find(record, target, origin), places)


def drivers_on_request(record: Record, target: PublishedTarget, origin: str, places: Sequence[str]) -> pl.DataFrame:
    with one_thread():
        explainer, rows = explainer_of(record, target, Workings.find(record, target, origin)).explain(places)
    return explainer.observed.located(rows)


def what_if(
    record: Record, target: PublishedTarget, origin: str, place: str, horizon: int, suppositions: Sequence[Supposed]
) -> WhatIf:
    workings = Workings.find(record, target, origin)
    targets = [Target(**each.settings) for each in record.targets_of(record.maker(origin))]
    rebuild = partial(workings.panel_from, record.lake, target.name)
    with one_thread():
        return Questioner(explainer_of(record, target, workings), place, targets, rebuild).ask(suppositions, horizon)


def explainer_of(record: Record, target: PublishedTarget, workings: Workings) -> Explainer:
    vintage = target.vintages[workings.panel.label][-1]
    tables = {table: record.stored([vintage], table, target.name) for table in _TABLES[target.kind]}
    if (target.kind, target.level) == ("event", "country"):
        # The network of events of countries hears the forecasters of all of them.
        tables["forecasts"] = record.lake.table(vintage.run, "forecasts").filter(origin=vintage.entry.origin)
    return workings.explainer(record.lake, target.name, tables)


def _changes(record: Record, target: PublishedTarget, workings: Workings, places: Sequence[str] | None) -> pl.DataFrame:
    lake, since = record.lake, previous_origin(target, workings.panel.label)
    assert since is not None
    inputs = record.stored(target.vintages[since][-1:], "driver_inputs", target.name)
    inputs = inputs.with_columns(unit=unit(inputs)) if inputs.width else inputs
    if target.level == "grid":
        with suppress(NotKeptError):
            inputs = explainer_of(record, target, Workings.find(record, target, since)).input_table(places)
    then = workings.panel_at(lake, target.name, record.calendar.last_of(since))
    with one_thread():
        explainer = explainer_of(record, target, workings)
        return explainer.observed.located(explainer.changes(then, inputs if inputs.width else None, places))
