"""The tables `activations` and `trigger_scores`."""

from dataclasses import asdict, fields

import polars as pl

from tocsin.record.basis import basis_named
from tocsin.record.issued import issued_activations, judged
from tocsin.record.selection import Selection
from tocsin.record.trigger_state import as_published, trigger_records
from tocsin.record.triggers import TriggerRecord, as_fired
from tocsin.schemas.basis import MIXED
from tocsin.triggers.scoring import Score

_SCORES = pl.Schema(
    dict.fromkeys(("trigger", "stage", "model"), pl.String)
    | {each.name: pl.Int64 if each.type is int else pl.Float64 for each in fields(Score)}
    | {"basis": pl.String}
)


def activations(chosen: Selection) -> pl.DataFrame:
    """Those of a trigger that has left the configuration stay, if a run issued them."""
    record, rules = chosen.record, _chosen_rules(chosen)
    former = issued_activations(record).filter(~pl.col("trigger").is_in([t.name for t in chosen.settings.triggers]))
    rows = as_published(as_fired(judged(record, former), *(rule.activations for rule in rules)), record.calendar)
    if chosen.target is not None:
        rows = rows.filter(pl.col("target").is_in([target.label for target in chosen.targets()]))
    if chosen.basis is not None:
        rows = rows.filter(basis=basis_named(chosen.basis))
    if chosen.origins is not None:
        rows = rows.filter(pl.col("origin").is_in(chosen.origins))
    rows = rows.sort("trigger", "origin", "country", "place", "stage", descending=[False] * 4 + [True])
    return chosen.of_model(rows.filter(chosen.in_place))


def trigger_scores(chosen: Selection) -> pl.DataFrame:
    origins = None if chosen.origins is None else list(map(chosen.record.calendar.last_of, chosen.origins))
    rows = []
    for rule in _chosen_rules(chosen):
        if rule.target is None or rule.target.label not in [target.label for target in chosen.targets()]:
            continue
        units = None if chosen.place is None else rule.units.filter(chosen.in_place)["unit"].to_list()
        bases = rule.bases_pooled(origins)
        basis = MIXED if len(bases) > 1 else next(iter(bases), rule.basis)
        for stage in rule.trigger.stages:
            named = {"trigger": rule.trigger.name, "stage": stage, "basis": basis}
            rows += [
                named | {"model": model} | asdict(own) for model, own in rule.scores(stage, units, origins).items()
            ]
    return chosen.of_model(pl.DataFrame(rows, _SCORES))


def _chosen_rules(chosen: Selection) -> list[TriggerRecord]:
    is_adjusted = any(trigger.model == "adjusted" for trigger in chosen.settings.triggers)
    return trigger_records(chosen.record, chosen.settings, chosen.adjustments if is_adjusted else None, chosen.basis)
