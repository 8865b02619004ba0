"""What a run adds to the activations on record, and the words of each one's notice."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import polars as pl

from tocsin.adjustments.history import ADJUSTED
from tocsin.data_lake.digests import digest_json
from tocsin.data_lake.layout import targets_in
from tocsin.drivers.wording import BASE
from tocsin.ensemble.outcomes import is_live
from tocsin.outlook import place_names
from tocsin.record.drivers import drivers_of
from tocsin.record.issued import ISSUED
from tocsin.record.trigger_questions import is_a_fall
from tocsin.record.triggers import TriggerRecord
from tocsin.schemas.basis import LIVE, REVISED
from tocsin.schemas.errors import TocsinError
from tocsin.triggers import wording


def newly_issued(rule: TriggerRecord, today: date) -> pl.DataFrame:
    """Rows of `ISSUED`. The rule's record is as the run will leave it, so that run is its last."""
    record, trigger, target = rule.record, rule.trigger, rule.target
    if target is None:
        return ISSUED.to_frame()
    run, calendar = record.last, record.calendar
    origins = [calendar.last_of(entry.origin) for entry in run.origins if trigger.target in targets_in(run, entry)]
    new = rule.activations.filter(pl.col("origin").is_in(origins), pl.col("id").is_null())
    new = new.with_columns(name=pl.Series(place_names(new, record.places()), dtype=pl.String))
    past = {stage: wording.past_hits(rule.scores(stage)[trigger.model]) for stage in new["stage"].unique()}
    rows = []
    for row in new.iter_rows(named=True):
        origin = calendar.label(row["origin"])
        identity = [trigger.name, row["stage"], origin, row["unit"], target.name, target.definition.key, trigger.chance]
        is_in_time = is_live(run.mode, today, calendar.label(row["origin"] + rule.horizons[0]), calendar)
        row |= {"id": digest_json(identity)[:12], "basis": LIVE if is_in_time else REVISED}
        row |= {"notice": _notice(rule, row, past[row["stage"]]) if trigger.notify else None, "origin": origin}
        row |= {"target": target.name, "definition": target.definition.key, "horizons": list(rule.horizons)}
        row |= {"cool_down": trigger.cool_down, "run_id": run.run_id, "issued": today}
        rows.append({column: row[column] for column in ISSUED})
    return pl.DataFrame(rows, ISSUED)


def _notice(rule: TriggerRecord, row: Mapping[str, Any], past: str) -> str:
    calendar, trigger = rule.record.calendar, rule.trigger
    asked = rule.questions.filter(model=trigger.model, unit=row["unit"], origin=row["origin"])
    horizon = asked.sort("chance", "horizon", descending=[True, False])["horizon"][0]
    thing = wording.thing(trigger.chance, trigger.target, row["line"])
    lines = [
        f'"{trigger.name}" has reached {row["stage"]} in {row["name"]}.',
        f"From the origin {calendar.label(row['origin'])}, the chance of {thing} in "
        f"{calendar.label(row['origin'] + horizon)} is {wording.percent(row['chance'])}. "
        f"The line is {wording.percent(row['threshold'])}.",
    ]
    # The notice matters more than its reason.
    with suppress(TocsinError):
        lines += _reasons(rule, row, horizon)
    return "\n".join([*lines, past, *["The data are simulated."] * rule.config.simulated, f"Notice {row['id']}."])


def _reasons(rule: TriggerRecord, row: Mapping[str, Any], horizon: int) -> list[str]:
    """The driver that pushes hardest towards the line, and for `adjusted` the desk's own reasons."""
    record, target = rule.record, rule.target
    assert target is not None
    origin, here = record.calendar.label(row["origin"]), pl.col(target.type.level.key) == row["unit"]
    push = pl.col("contribution") * (-1 if is_a_fall(rule.trigger.chance) else 1)
    drivers = drivers_of(record, target, origin, [horizon], here, on_request=True).filter(pl.col("driver") != BASE)
    reasons = [f"Main reason: {text}" for text in drivers.filter(push > 0).sort(push, "driver").tail(1)["text"]]
    if rule.trigger.model == ADJUSTED:
        factors = rule.adjusted.factors(target, [origin]).filter(country=row["country"])
        own = factors.filter(
            pl.col("place").is_null() | pl.lit(row["place"] is None) | (pl.col("place") == pl.lit(row["place"]))
        )
        said = own.select("author", "factor", "reason").iter_rows()
        reasons += [f"Adjusted by {author} (×{factor:g}): {reason}" for author, factor, reason in said]
    return reasons
