"""Scores the track record, each forecast against the question that it answered."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import polars as pl

from tocsin.ensemble.outcomes import period_number
from tocsin.kinds import kind_named
from tocsin.record import PublishedTarget, Record
from tocsin.record.adjusted import Adjusted, adjusted_live
from tocsin.record.basis import by_basis
from tocsin.record.forecasts import settled
from tocsin.record.values import EARLIER_OUTCOMES
from tocsin.schemas.basis import BASES
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.kinds import EVENT, KINDS

ARCHIVE_TABLE = "archive_scores"
APART = "_by_basis"
"""Ends the name of the table in which a run stores what `score_apart` gives."""


@dataclass(frozen=True)
class Stretch:
    """Origins of one target that are tallied together."""

    record: Record
    target: PublishedTarget
    origins: list[str]
    horizons: list[int]
    """Those that may have an outcome by now."""
    values: pl.DataFrame
    """With each period's `number`."""
    adjusted: Adjusted

    @cached_property
    def needed(self) -> pl.DataFrame:
        """The values that bear on it."""
        calendar = self.record.calendar
        first, last = calendar.last_of(self.origins[0]), calendar.last_of(self.origins[-1])
        is_needed = pl.col("number").is_between(first - calendar.per_year + 1, last + self.horizons[-1])
        return self.values.filter(is_needed).drop("number")

    @property
    def cached_on(self) -> object:
        return (
            forecasts_digests(self.target, self.origins),
            self.horizons,
            self.needed,
            self.adjusted.digest_of(self.target, self.origins),
        )


class Tallies(Protocol):
    """A cache, with which a stretch is tallied again only if its forecasts or outcomes have changed."""

    def find(self, stretch: Stretch) -> pl.DataFrame | None: ...

    def keep(self, stretch: Stretch, tally: pl.DataFrame) -> None: ...


def scores_of(record: Record, table: str) -> pl.DataFrame:
    """A table of scores as the last run stored it, if that still holds, and otherwise worked out afresh."""
    if table in record.last.tables and not record.has_withdrawn_runs and not _pooled_by_0_1_0(record):
        return record.lake.table(record.last, table)
    targets = [target for target in record.targets if target.type.kind.score_table == table]
    return score_targets(record, values_of(record, targets)).get(table, pl.DataFrame())


def scores_by_basis(record: Record, table: str) -> pl.DataFrame:
    """The same with `basis`, and rows for each basis. No columns if there are no scores."""
    targets = [target for target in record.targets if target.type.kind.score_table == table]
    sole = {target.label: next(iter(own)) for target in targets if len(own := by_basis(record, target)) == 1}
    frames = [pooled.filter(pl.col("target").is_in(list(sole)))] if (pooled := scores_of(record, table)).width else []
    frames = [rows.with_columns(basis=pl.col("target").replace(sole)) for rows in frames]
    if table + APART in record.last.tables and not record.has_withdrawn_runs:
        frames.append(record.lake.table(record.last, table + APART))
    elif mixed := [target for target in targets if target.label not in sole]:
        frames.append(score_apart(record, values_of(record, mixed)).get(table + APART, pl.DataFrame()))
    if not (frames := [rows for rows in frames if rows.width]):
        return pl.DataFrame()
    return pl.concat(frames, how="diagonal_relaxed").sort(pl.col("basis").cast(pl.Enum(BASES)), maintain_order=True)


def score_apart(
    record: Record, values: Mapping[PublishedTarget, pl.DataFrame], cache: Tallies | None = None
) -> dict[str, pl.DataFrame]:
    """The scores on each basis of those targets that have several. The pooled scores say as much of the others."""
    mixed = {target: own for target in values if len(own := by_basis(record, target)) > 1}
    tables: dict[str, list[pl.DataFrame]] = {}
    for basis in BASES:
        if views := {own[basis]: values[target] for target, own in mixed.items() if basis in own}:
            for name, rows in score_targets(record, views, cache).items():
                tables.setdefault(name + APART, []).append(rows.with_columns(basis=pl.lit(basis)))
    return {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in tables.items()}


def _pooled_by_0_1_0(record: Record) -> bool:
    """That release scored a target's forecasts together, though its question had changed."""
    if EARLIER_OUTCOMES in record.last.tables:
        return False
    asked = [
        [definitions_in(run.settings), run.settings["horizons"], run.settings.get("countries")] for run in record.runs
    ]
    return any(each != asked[0] for each in asked)


def archive_scores_of(record: Record, target: PublishedTarget, origin: str) -> pl.DataFrame:
    """From the last run that forecast a target at an origin. No columns if that was a run of 0.1.0."""
    for run in reversed(record.runs):
        if target in record.targets_of(run) and any(entry.origin == origin for entry in run.origins):
            scores = record.lake.table(run, ARCHIVE_TABLE)
            return (
                scores.filter(target=target.name).with_columns(target=pl.lit(target.label)) if scores.width else scores
            )
    return pl.DataFrame()


def values_of(record: Record, targets: Sequence[PublishedTarget]) -> dict[PublishedTarget, pl.DataFrame]:
    return {target: record.values(target) for target in targets}


def score_targets(
    record: Record,
    values: Mapping[PublishedTarget, pl.DataFrame],
    cache: Tallies | None = None,
    origins: Collection[str] | None = None,
) -> dict[str, pl.DataFrame]:
    """Each kind's table of scores, for the targets whose `values` are given. There is always one of events."""
    tallies: dict[str, list[pl.DataFrame]] = {EVENT.name: []}
    adjusted = adjusted_live(record)
    for target, known in values.items():
        wanted = sorted(origin for origin in target.vintages if origins is None or origin in origins)
        own = [_tally(stretch, cache) for stretch in _stretches(adjusted, target, wanted, known)]
        tallies.setdefault(target.kind, []).extend(own)
    return {KINDS[name].score_table: kind_named(name).scores(own) for name, own in tallies.items()}


def scores_within(
    record: Record, targets: Sequence[PublishedTarget], origins: Collection[str] | None, where: pl.Expr
) -> pl.DataFrame:
    """The table of scores of targets of one kind, on the places that `where` chooses. No columns if there are none."""
    tallies = [
        kind_named(target.kind).tally(rows) for target, rows in settled_stretches(record, targets, origins, where)
    ]
    return kind_named(targets[0].kind).scores(tallies) if targets else pl.DataFrame()


def settled_stretches(
    record: Record, targets: Sequence[PublishedTarget], origins: Collection[str] | None, where: pl.Expr | None
) -> Iterator[tuple[PublishedTarget, pl.DataFrame]]:
    """The forecasts that may have an outcome by now, as few at a time as the scores take them."""
    adjusted = adjusted_live(record)
    for target in targets:
        wanted = sorted(origin for origin in target.vintages if origins is None or origin in origins)
        for stretch in _stretches(adjusted, target, wanted, record.values(target)):
            chosen = pl.col("horizon").is_in(stretch.horizons) & (True if where is None else where)
            table, values = target.type.kind.forecast_table, {target: stretch.needed}
            if (rows := settled(record, table, [target], stretch.origins, chosen, values, adjusted)).height:
                yield target, rows


def forecasts_digests(target: PublishedTarget, origins: Collection[str]) -> list[str]:
    """They stand for a target's forecasts. The runs' ids do not count, so a rerun finds its scores cached."""
    layers = [
        f"{origin} {layer.entry.digest}" + f" {sorted(target.horizons_of(layer))}" * target.is_part_of(layer)
        for origin in sorted(origins)
        for layer in target.layers(origin)
    ]
    return [target.label, target.definition.key, *layers]


def _stretches(
    adjusted: Adjusted, target: PublishedTarget, origins: list[str], values: pl.DataFrame
) -> Iterator[Stretch]:
    """Those with no outcome yet are left out."""
    record, calendar = adjusted.record, adjusted.record.calendar
    values = values.with_columns(number=period_number(pl.col("period"), calendar))
    known_to = values["number"].to_numpy().max(initial=0)
    for own in [origins] if target.type.is_compact and origins else [[origin] for origin in origins]:
        asked = {h for origin in own for layer in target.layers(origin) for h in target.horizons_of(layer)}
        if horizons := sorted(h for h in asked if calendar.last_of(own[0]) + h <= known_to):
            yield Stretch(record, target, own, horizons, values, adjusted)


def _tally(stretch: Stretch, cache: Tallies | None) -> pl.DataFrame:
    """A new month settles one more horizon of an origin, so last month's tally is usually extended."""
    target, parts, horizons = stretch.target, [], stretch.horizons
    if cache and (found := cache.find(stretch)) is not None:
        return found
    if cache and horizons[1:] and (found := cache.find(replace(stretch, horizons=horizons[:-1]))) is not None:
        parts, horizons = [found], horizons[-1:]
    table, where = target.type.kind.forecast_table, pl.col("horizon").is_in(horizons)
    rows = settled(stretch.record, table, [target], stretch.origins, where, {target: stretch.needed}, stretch.adjusted)
    # In one order, so that the scores' last digits do not depend on what was cached.
    tally = pl.concat([*parts, kind_named(target.kind).tally(rows)]).sort("horizon", maintain_order=True)
    if cache:
        cache.keep(stretch, tally)
    return tally
