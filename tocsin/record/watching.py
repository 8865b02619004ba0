"""The checks across runs, which compare a run with the record before it."""

from collections.abc import Iterator, Mapping

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import settle
from tocsin.kinds import kind_named
from tocsin.monitoring import checks
from tocsin.record import PublishedTarget, Record
from tocsin.record.forecasts import live_periods, made_live
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in


def against_the_record(
    record: Record, config: Config, volumes: pl.DataFrame, values: Mapping[str, pl.DataFrame]
) -> Iterator[str]:
    """Warnings of large revisions and of lost skill. `values` are the run's, by the target's label."""
    if record.runs and (before := record.lake.table(record.last, "volumes")).height:
        yield from checks.revised_volumes(config, before, volumes)
    asked = definitions_in(config.model_dump(mode="json"))
    for target in record.targets:
        # Only a question that is still asked in the same words can have been revised, or have lost skill.
        if asked.get(target.name) == target.definition and (now := values.get(target.label)) is not None:
            at_least = target.definition.at_least if target.type.kind.settled_by == "outcome" else None
            yield from checks.revised_values(config, target.label, record.values(target), now, at_least)
            yield from _lost_skill(config, record, target, now)


def _lost_skill(config: Config, record: Record, target: PublishedTarget, values: pl.DataFrame) -> Iterator[str]:
    """At the anchor horizons, and one origin at a time, as each may be large."""
    kind, calendar = kind_named(target.kind), record.calendar
    known = set(values.drop_nulls("value")["period"].unique())
    settled: dict[int, list[str]] = {}
    for origin, (vintage, periods) in live_periods(record, target).items():
        for horizon in anchors_of(target.horizons_in(vintage.run)):
            if (period := calendar.label(calendar.last_of(origin) + horizon)) in periods and period in known:
                settled.setdefault(horizon, []).append(origin)
    recent = {
        h: sorted(own)[-checks.WINDOW :] for h, own in settled.items() if len(own) >= config.operations.live_periods
    }
    tallies = []
    for origin in sorted({origin for origins in recent.values() for origin in origins}):
        rows = made_live(record, kind.forecast_table, [target], [origin]).filter(
            pl.col("horizon").is_in([horizon for horizon, origins in recent.items() if origin in origins]),
            pl.col("model").is_in([ANSWER, *kind.baselines]),
        )
        tallies.append(kind.tally(settle(rows, values, target.definition.at_least, calendar)))
    if tallies:
        counted = pl.col("horizon").replace_strict({horizon: len(origins) for horizon, origins in recent.items()})
        scores = kind.scores(tallies).filter(subset="all").with_columns(periods=counted)
        yield from checks.lost_to_baselines(config, scores, kind.loss)


def changed_targets(record: Record) -> Iterator[str]:
    """A sentence for each target that the record's last run redefined or stopped forecasting."""
    if len(record.runs) < 2:
        return
    before, now = record.targets_of(record.runs[-2]), record.targets_of(record.last)
    names = {target["name"] for target in record.last.settings["targets"]}
    for target in now:
        others = [other.label for other in record.targets if other.name == target.name and other is not target]
        if others and target not in before:
            kept = ", ".join(f'"{label}"' for label in others)
            yield (
                f'The definition of the target "{target.name}" has changed, so its forecasts now go to a track record '
                f'of their own, "{target.label}". What was published as {kept} keeps that name and its own outcomes. '
                "Give the target a new name to choose what its record is called."
            )
    for target in before:
        if target.name not in names:
            yield (
                f'The target "{target.name}" is no longer in the configuration. What was published as "{target.label}" '
                "stays in the record, and is still scored."
            )
