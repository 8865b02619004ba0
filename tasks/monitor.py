"""The checks across runs, which compare this run with the published record."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.data_lake import Lake, PublishedTarget, Record
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import settle
from tocsin.kinds import kind_named
from tocsin.monitoring import checks
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import LakeError
from tocsin.sources import SourceSummary
from tocsin.tasks.published import country_outcomes, live_periods, made_live
from tocsin.tasks.runtime.running import step


@step("monitor", "check across runs")
def monitor(
    lake: Lake,
    config: Config,
    summaries: Mapping[str, SourceSummary],
    volumes: pl.DataFrame,
    outcomes: pl.DataFrame,
    origin: int,
    due: int | None,
    values: pl.DataFrame | None = None,
) -> list[str]:
    """Warnings. `due` is the origin that the calendar asks for, if the run is meant to be up to date.

    `outcomes` are those of countries. `values` are every target's, as `Record.values` gives them, with `target`.
    """
    warnings = [] if due is None else list(checks.stale_sources(config, summaries, due))
    warnings += checks.volume_falls(config, volumes, origin)
    record, asked = Record(lake), definitions_in(config.model_dump(mode="json"))
    # Only a question that is still asked in the same words can have been revised, or have lost skill.
    unchanged = [target for target in record.targets if asked.get(target.name) == target.definition]
    same = [target for target in unchanged if (target.kind, target.level) == ("event", "country")]
    outcomes = outcomes.filter(pl.col("target").is_in([target.name for target in same])).with_columns(
        pl.col("target").replace({target.name: target.label for target in same})
    )
    if record.runs:
        # A damaged record must not stop the run that would replace it.
        with suppress(LakeError):
            if (before := lake.table(record.last, "volumes")).height:
                warnings += checks.revised_volumes(config, before, volumes)
            warnings += checks.revised_outcomes(config, country_outcomes(record, same), outcomes)
            if (live := made_live(record, "forecasts", same)).height:
                warnings += checks.lost_skill(config, live, outcomes)
    for target in unchanged:
        if values is not None and target not in same:
            now = values.filter(target=target.name).drop("target")
            at_least = target.definition.at_least if target.kind == "event" else None
            with suppress(LakeError):
                warnings += checks.revised_values(config, target.label, record.values(target), now, at_least)
                warnings += _lost_skill(config, record, target, now)
    return warnings


def _lost_skill(config: Config, record: Record, target: PublishedTarget, values: pl.DataFrame) -> Iterator[str]:
    """For a count, or below the country: at the anchor horizons, and one origin at a time, as each may be large."""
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
