"""The configuration's triggers, what is firing now, and activations as they are published."""

from datetime import timedelta

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.data_lake.layout import targets_in
from tocsin.ensemble.forecast_tables import period_text
from tocsin.outlook import place_names
from tocsin.record import Record
from tocsin.record.adjustments import Adjustments
from tocsin.record.basis import basis_named
from tocsin.record.triggers import TriggerRecord, as_fired
from tocsin.schemas.basis import AS_PUBLISHED, LIVE, REVISED
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar

PUBLICATION_DELAY = timedelta(days=25)
"""After an origin ends, its data take about this long to come out. A live activation has its own day."""
NEAR = 0.75
"""A chance is near a line from this share of it."""
_COLUMNS = (
    *("trigger", "stage", "origin", "country", "place", "chance", "threshold", "verdict", "lead", "basis"),
    *("lead_days", "line", "outcome", "target", "model", "hindsight", "issued", "id"),
)


def trigger_records(
    record: Record, config: Config, adjustments: Adjustments | None = None, basis: str | None = None
) -> list[TriggerRecord]:
    if record.calendar != config.calendar:
        raise InputError(
            f'{record.lake}: this lake has period = "{record.calendar.unit}", and the triggers count in '
            f"{config.period}s. Name the configuration that made it with --config, or another lake with --lake."
        )
    return [
        TriggerRecord(record, config, trigger, adjustments, basis_named(basis) if basis else None)
        for trigger in config.triggers
    ]


def as_published(fired: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Rows of `activations`. `lead_days` run from the day of publication to the start of the first period hit."""

    def first_day(period: pl.Expr) -> pl.Expr:
        month = period * calendar.months
        return pl.date(month // 12, month % 12 + 1, 1)

    usual = first_day(pl.col("origin") + 1) + PUBLICATION_DELAY
    published = pl.when(pl.col("basis") == LIVE).then("issued").otherwise(usual)
    days = (first_day(pl.col("origin") + pl.col("lead")) - published).dt.total_days()
    return fired.with_columns(lead_days=days, origin=period_text(pl.col("origin"), calendar)).select(_COLUMNS)


def last_origins(run: Manifest, config: Config) -> dict[str, str]:
    """By trigger, the last origin at which a run forecast its target, if it did."""
    return {
        t.name: entry.origin for entry in run.origins for t in config.triggers if t.target in targets_in(run, entry)
    }


def firing_now(record: Record, config: Config, run: Manifest | None = None) -> pl.DataFrame:
    """The rows of `activations` at each rule's latest origin, with each place's `name`. Action comes first.

    Those of a `run` are from its own last origin, and for a backfill, on its own basis.
    """
    basis = None if run is None or run.mode == "run" else AS_PUBLISHED if run.editions else REVISED
    rules = trigger_records(record, config, basis=basis) if config.triggers and record.runs else []
    if run is None:
        origins = {rule: rule.latest for rule in rules}
    else:
        own = last_origins(run, config)
        origins = {rule: config.calendar.last_of(own[rule.trigger.name]) for rule in rules if rule.trigger.name in own}
    fired = as_fired(
        *(rule.activations.filter(origin=origin) for rule, origin in origins.items() if origin is not None)
    )
    rows = as_published(fired, config.calendar).sort("trigger", "stage", -pl.col("chance"), maintain_order=True)
    return rows.with_columns(name=pl.Series(place_names(rows, record.places()) if rows.height else [], dtype=pl.String))


def state_of(rule: TriggerRecord) -> pl.DataFrame:
    """At the latest origin, each `unit` and `stage` that is `firing`, `cooling` or `near`, the likeliest first.

    `last` is the origin at which it last fired there. A unit is `over` its line and no more if the figures have
    changed since a run applied the rule.
    """
    now = rule.occasions().rows.filter(pl.col("origin").eq_missing(rule.latest)).select("unit", "origin", "chance")
    frames = []
    for stage, threshold in rule.trigger.stages.items():
        fired = rule.activations.filter(rule.is_same_question, stage=stage).group_by("unit").agg(last=pl.max("origin"))
        since, chance = pl.col("origin") - pl.col("last"), pl.col("chance")
        state = pl.coalesce(
            pl.when(since == 0).then(pl.lit("firing")),
            pl.when(chance >= threshold, since <= rule.trigger.cool_down).then(pl.lit("cooling")),
            pl.when(chance >= threshold).then(pl.lit("over")),
            pl.when(chance >= NEAR * threshold).then(pl.lit("near")),
        )
        frames.append(now.join(fired, "unit", "left").with_columns(stage=pl.lit(stage), state=state))
    states = pl.concat(frames).drop_nulls("state").join(rule.units, "unit")
    return states.sort("chance", "unit", "stage", descending=[True, False, False])
