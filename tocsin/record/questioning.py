"""Puts new questions to the models behind a published forecast: what changed, what if, and the drivers of a cell."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import polars as pl

from tocsin.aggregator.storage import NETWORK_TABLES
from tocsin.drivers import teams
from tocsin.drivers.explainer import Explainer
from tocsin.drivers.suppositions import Supposed, WhatIf
from tocsin.drivers.tables import RELATED, on_scale, unit
from tocsin.drivers.what_if import Questioner
from tocsin.ensemble.agreement import TargetForecasts, in_agreement, shares_a_question
from tocsin.ensemble.models import ANSWER
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.models import FittedModels
from tocsin.schemas.errors import NotKeptError
from tocsin.schemas.source_settings import Target
from tocsin.threads import one_blas_thread

_ROUNDING = 1e-9


def changes_on_request(record: Record, target: PublishedTarget, origin: str, places: Sequence[str]) -> pl.DataFrame:
    return changes_by(record, target, FittedModels.find(record, target, target.vintages[origin][-1]), places)


def drivers_on_request(
    record: Record, target: PublishedTarget, vintage: Vintage, places: Sequence[str]
) -> pl.DataFrame:
    with one_blas_thread():
        explainer, rows = explainer_of(record, target, vintage).explain(places)
    return explainer.observed.located(rows)


def what_if(
    record: Record, target: PublishedTarget, origin: str, place: str, horizon: int, suppositions: Sequence[Supposed]
) -> WhatIf:
    """Targets that were pooled with this one are asked too, and the answers pooled again, as a run would."""
    found = _asked_alone(record, target, origin, place, horizon, tuple(suppositions))
    if found.rows is None or not found.changed:
        return found
    vintage, asked = _answering(record, target, origin, place, horizon), Target.from_stored(target.settings)
    forecasts = [TargetForecasts(asked, found.rows)]
    for other in record.targets_of(vintage.run):
        if target.held and vintage in other.vintages.get(origin, ()):
            # On one basis, the others' newest forecasts may not be those that it was pooled with.
            other = replace(other, vintages={origin: [vintage]})
        if (
            other.label != target.label
            and origin in other.vintages
            and shares_a_question(asked, own := Target.from_stored(other.settings))
        ):
            rows = _asked_alone(record, other, origin, place, horizon, tuple(suppositions)).rows
            forecasts += [] if rows is None else [TargetForecasts(own, rows)]
    published = record.stored([vintage], target.type.kind.forecast_table, target.name)
    total, is_asked = on_scale(target.kind), (pl.col(target.type.level.key) == place) & (pl.col("horizon") == horizon)
    new, old = (
        rows.filter(is_asked, model=ANSWER).select(total).item()
        for rows in (in_agreement(forecasts)[target.name], published)
    )
    return replace(found, move=new - old if abs(new - old) > _ROUNDING else 0)


@lru_cache(maxsize=8)
def _asked_alone(
    record: Record, target: PublishedTarget, origin: str, place: str, horizon: int, suppositions: tuple[Supposed, ...]
) -> WhatIf:
    """It is put to the models that gave the published answer, which a later vintage may not have replaced."""
    vintage = _answering(record, target, origin, place, horizon)
    models = FittedModels.find(record, target, vintage)
    targets = [Target.from_stored(each.settings) for each in record.targets_of(vintage.run)]
    rebuild = partial(models.panel_from, record.lake, target.name, place)
    with one_blas_thread():
        questioner = Questioner(explainer_of(record, target, vintage, models), place, targets, rebuild)
        return questioner.ask(suppositions, horizon)


def explainer_of(
    record: Record, target: PublishedTarget, vintage: Vintage, models: FittedModels | None = None
) -> Explainer:
    kind = target.type.kind
    models = models or FittedModels.find(record, target, vintage)
    # A network hears the forecasters of every target in its track.
    names = (kind.forecast_table, kind.combiner_table, RELATED, teams.EFFECTS, *NETWORK_TABLES)
    tables = {table: record.of_track(vintage, table, target.name) for table in names}
    if not tables[kind.combiner_table].width:
        origin = vintage.entry.origin
        raise NotKeptError(
            f"{record.lake}: the origin {origin} has no combiner. `tocsin run --as-of {origin}` adds it."
        )
    return models.explainer(record.lake, target.name, tables)


def changes_by(
    record: Record, target: PublishedTarget, models: FittedModels, places: Sequence[str] | None = None
) -> pl.DataFrame:
    """What new and revised data did to the newest vintage at the models' origin, since the origin before."""
    since = target.origin_before(models.label)
    assert since is not None
    before = target.vintages[since][-1]
    inputs = record.stored([before], "driver_inputs", target.name)
    inputs = inputs.with_columns(unit=unit(inputs)) if inputs.width else inputs
    if not target.type.level.stores_drivers:
        with suppress(NotKeptError):
            inputs = explainer_of(record, target, before).input_table(places)
    earlier = record.stored([before], "drivers" if target.type.level.stores_drivers else teams.EFFECTS, target.name)
    earlier = earlier.with_columns(unit=unit(earlier)) if earlier.width else earlier
    then = models.panel_at(record.lake, target.name, record.calendar.last_of(since))
    with one_blas_thread():
        explainer = explainer_of(record, target, target.vintages[models.label][-1], models)
        return explainer.observed.located(explainer.changes(then, inputs if inputs.width else None, places, earlier))


def _answering(record: Record, target: PublishedTarget, origin: str, place: str, horizon: int) -> Vintage:
    *newer, oldest = target.layers(origin)
    for vintage in newer:
        rows = record.stored([vintage], target.type.kind.forecast_table, target.name)
        if rows.filter(pl.col(target.type.level.key) == place, horizon=horizon).height:
            return vintage
    return oldest
