"""Tells apart the forecasts that were made live, on the data as first published, and on revised data.

Each basis is a record of its own, where only a later forecast on that basis replaces one. Nothing replaces a live one.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from tocsin.data_lake import Manifest
from tocsin.data_lake.layout import targets_in
from tocsin.ensemble.outcomes import is_live, period_number
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.forecasts import live_periods
from tocsin.schemas.basis import AS_PUBLISHED, BASES, LIVE, MIXED, REVISED, Basis
from tocsin.schemas.errors import InputError, suggest

EACH = "each"
"""In place of a basis: all of them, one after another."""

_LABELS = pl.Schema(
    {"target": pl.String, "origin": pl.String, "horizon": pl.Int32, "run_id": pl.String, "basis": pl.String}
)


def basis_named(written: str) -> Basis:
    name = " ".join(written.lower().replace("-", " ").replace("_", " ").split())
    for basis in BASES:
        if name == basis:
            return basis
    raise InputError(f'--basis: there is no basis "{written}". {suggest(name, (*BASES, EACH))}')


def by_basis(record: Record, target: PublishedTarget) -> dict[Basis, PublishedTarget]:
    """The target's record on each basis that it has any forecast on. Each can be read and scored as a target is.

    A backtest that gave just the forecasts already published adds no vintage, so a vintage may be in several.
    """
    held: dict[Basis, dict[Vintage, frozenset[int]]] = {basis: {} for basis in BASES}
    for origin, (vintage, periods) in live_periods(record, target).items():
        start = record.calendar.last_of(origin)
        held[LIVE][vintage] = frozenset(record.calendar.last_of(period) - start for period in periods)
    for run in (run for run in record.runs if target in record.targets_of(run)):
        own = held[AS_PUBLISHED if run.editions else REVISED]
        for entry in (entry for entry in run.origins if target.name in targets_in(run, entry)):
            for vintage in (v for v in target.vintages.get(entry.origin, ()) if v.run.run_id == entry.vintage):
                live = held[LIVE].get(vintage, ()) if run.mode == "run" else ()
                # Taken out first, so that it comes after the vintages that it replaced.
                if horizons := own.pop(vintage, frozenset()) | target.horizons_of(vintage).difference(live):
                    own[vintage] = horizons
    return {basis: _holding(target, own) for basis, own in held.items() if own}


def on_basis(record: Record, target: PublishedTarget, basis: Basis) -> PublishedTarget:
    """It has no vintages if nothing was forecast on that basis."""
    return by_basis(record, target).get(basis) or _holding(target, {})


def bases_of(record: Record, targets: Sequence[PublishedTarget]) -> pl.DataFrame:
    """The `basis` of each `target`, `origin`, `horizon` and `run_id` that was ever published: the best that it has."""
    rows = [
        (target.label, vintage.entry.origin, horizon, vintage.run.run_id, basis)
        for target in record.targets
        if any(target.label == wanted.label for wanted in targets)
        for basis, own in by_basis(record, target).items()
        for vintage, horizons in own.held.items()
        for horizon in horizons
    ]
    return pl.DataFrame(rows, _LABELS, orient="row").unique(_LABELS.names()[:-1], keep="first", maintain_order=True)


def with_basis(record: Record, targets: Sequence[PublishedTarget], rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `basis` to rows that `Record.table` gave."""
    labels = bases_of(record, targets).cast({"horizon": rows.schema["horizon"]})
    return rows.join(labels, _LABELS.names()[:-1], "left", maintain_order="left")


def basis_at(record: Record, target: PublishedTarget, origin: str) -> Basis:
    """That of the newest forecasts at an origin. They are live only if every one of them is."""
    vintage = target.vintages[origin][-1]
    whole = (b for b, own in by_basis(record, target).items() if own.held.get(vintage) == target.horizons_of(vintage))
    return next(whole, REVISED)


def bases_by_origin(record: Record, target: PublishedTarget) -> dict[str, Basis]:
    """The best basis of the newest vintage at each origin."""
    found: dict[str, Basis] = {}
    for basis, own in by_basis(record, target).items():
        for origin, vintages in own.vintages.items():
            if target.vintages[origin][-1] in vintages:
                found.setdefault(origin, basis)
    return found


def describe_basis(record: Record, run: Manifest) -> list[str]:
    """What a reader of the run's outlook must know, unless all of it was made live."""
    origin = run.origins[-1].origin
    if run.editions:
        return [f"This is a backtest on the data as published on {run.editions[origin].day}."]
    if run.mode != "run":
        return ["This is a backtest on today's data, which may have been revised since the origin."]
    calendar = record.calendar
    first = min((min(target.horizons_in(run)) for target in record.targets_of(run)), default=1)
    if is_live(run.mode, run.created, calendar.label(calendar.last_of(origin) + first), calendar):
        return []
    return ["A forecast of a period that is already over does not count as live, but as made on revised data."]


def with_pooled_basis(
    record: Record, targets: Sequence[PublishedTarget], scores: pl.DataFrame, origins: Sequence[str] | None = None
) -> pl.DataFrame:
    """Adds `basis` to the scores of the newest forecasts: the one that they share, or else "mixed"."""
    frames = [_LABELS.to_frame()]
    for target in targets:
        known = record.values(target).drop_nulls("value").select(period_number(pl.col("period"), record.calendar))
        newest = [f"{origin} {v.run.run_id}" for origin in origins or target.vintages for v in target.layers(origin)]
        is_scored = (period_number(pl.col("origin"), record.calendar) + pl.col("horizon")).is_in(
            known.to_series().unique().implode()
        )
        frames.append(
            bases_of(record, [target]).filter(is_scored, pl.format("{} {}", "origin", "run_id").is_in(newest))
        )
    basis = pl.when(pl.n_unique("basis") == 1).then(pl.first("basis")).otherwise(pl.lit(MIXED))
    labels = pl.concat(frames).group_by("target", "horizon").agg(basis=basis)
    return scores.join(
        labels.cast({"horizon": scores.schema["horizon"]}), ("target", "horizon"), "left", maintain_order="left"
    )


def _holding(target: PublishedTarget, held: dict[Vintage, frozenset[int]]) -> PublishedTarget:
    vintages: dict[str, list[Vintage]] = {}
    for vintage in sorted(held, key=lambda vintage: vintage.entry.origin):
        vintages.setdefault(vintage.entry.origin, []).append(vintage)
    return replace(target, vintages=vintages, held=held)
