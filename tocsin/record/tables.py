"""The tables that `Project` gives and `tocsin export` writes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from tocsin.drivers.tables import DRIVERS
from tocsin.ensemble.forecast_tables import EXPORTED_COLUMNS
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import period_number
from tocsin.record import PublishedTarget, Record
from tocsin.record.actors import ACTOR_TABLES
from tocsin.record.adjustment_table import adjustment_table
from tocsin.record.basis import EACH, basis_named, with_basis, with_pooled_basis
from tocsin.record.desk import DESK_TABLES
from tocsin.record.draws import all_draws
from tocsin.record.drivers import CHANGES, changes_of, drivers_of
from tocsin.record.exposure import exposure_table
from tocsin.record.forecasts import settled
from tocsin.record.locating import locate
from tocsin.record.revisions import revisions_of, score_history
from tocsin.record.scores import score_targets, scores_by_basis, scores_of, scores_within, values_of
from tocsin.record.selection import Selection
from tocsin.record.trigger_tables import activations, trigger_scores
from tocsin.schemas.basis import BASES
from tocsin.schemas.count_suites import COUNT_SCORES, QUANTILES, THRESHOLD_PREFIX
from tocsin.schemas.errors import InputError, suggest

_FORECASTS = dict.fromkeys(EXPORTED_COLUMNS, pl.String) | {
    "horizon": pl.Int32,
    "probability": pl.Float64,
    "outcome": pl.Int8,
}
_DISTRIBUTIONS = (
    dict.fromkeys(("origin", "period", "horizon", "target", "country", "place", "model"), pl.String)
    | {"horizon": pl.Int32, "mean": pl.Float64}
    | dict.fromkeys(QUANTILES, pl.Int64)
    | {"escalation": pl.Float64, "run_id": pl.String}
)
_OF_CHANGE = {"escalation_at": pl.Int64, "de_escalation": pl.Float64, "de_escalation_at": pl.Float64}
_OF_NO_BASIS = ("revisions", "score_history", "places", "unplaced", "set_aside", "checks", "adjustments")
_UNPLACED = dict.fromkeys(("target", "country", "reason"), pl.String) | dict.fromkeys(("events", "total"), pl.Float64)


def read_table(name: str, chosen: Selection) -> pl.DataFrame:
    if name not in TABLES:
        raise InputError(f'There is no table "{name}". {suggest(name, TABLES)}')
    if not chosen.record.runs:
        chosen.record.lake.run()
    if name in _OF_NO_BASIS:
        chosen.refuse(name, "basis")
    if chosen.basis == EACH:
        each = (TABLES[name](replace(chosen, basis=basis)).with_columns(basis=pl.lit(basis)) for basis in BASES)
        return pl.concat(each, how="diagonal_relaxed")
    return TABLES[name](chosen)


def forecast_rows(chosen: Selection, table: str, kind: str) -> pl.DataFrame:
    """A kind's forecasts with `value`, `outcome`, `quiet` and `basis`, and `provisional` if a source has any."""
    record, targets = chosen.record, chosen.targets(kind)
    rows = settled(record, table, targets, chosen.origins, chosen.where, adjusted=chosen.adjusted)
    if rows.width and rows.is_empty() and chosen.model is not None:
        chosen.of_model(record.table(table, chosen.origins or record.origins[-1:], targets))
    if not rows.width:
        return rows
    rows = _mark_provisional(record, targets, rows)
    return (
        rows.with_columns(basis=pl.lit(basis_named(chosen.basis)))
        if chosen.basis
        else with_basis(record, targets, rows)
    )


def _mark_provisional(record: Record, targets: Sequence[PublishedTarget], rows: pl.DataFrame) -> pl.DataFrame:
    starts = record.provisional_from()
    by_label = {
        target.label: starts[target.settings["source"]] for target in targets if target.settings["source"] in starts
    }
    if not by_label:
        return rows
    first = pl.col("target").replace_strict(by_label, default=None, return_dtype=pl.Int32)
    is_provisional = (period_number(pl.col("period"), record.calendar) >= first).fill_null(False)
    return rows.with_columns(provisional=pl.when(pl.col("value").is_not_null()).then(is_provisional))


def _forecasts(chosen: Selection) -> pl.DataFrame:
    rows = forecast_rows(chosen, "forecasts", "event")
    rows = rows if rows.width else pl.DataFrame(schema=_FORECASTS | {"basis": pl.String})
    released = rows.select(*EXPORTED_COLUMNS, *(c for c in ("provisional", "place") if c in rows))
    return _place_last(chosen.record, released).with_columns(rows["basis"], *_hindsight(rows))


def _distributions(chosen: Selection) -> pl.DataFrame:
    rows = forecast_rows(chosen, "distributions", "count")
    rows = pl.concat(
        [pl.DataFrame(schema=_DISTRIBUTIONS | _OF_CHANGE | {"value": pl.Int64, "basis": pl.String}), rows],
        how="diagonal_relaxed",
    )
    sizes = sorted(int(name.removeprefix(THRESHOLD_PREFIX)) for name in rows.columns if THRESHOLD_PREFIX in name)
    *figures, escalation, run_id = _DISTRIBUTIONS
    return rows.select(
        *figures,
        *(f"{THRESHOLD_PREFIX}{size}" for size in sizes),
        escalation,
        pl.col("value").cast(pl.Int64).alias("outcome"),
        run_id,
        *(["provisional"] if "provisional" in rows else []),
        *_OF_CHANGE,
        "basis",
        *_hindsight(rows),
    )


def _hindsight(rows: pl.DataFrame) -> list[pl.Series]:
    """The column is there only if some model can have any."""
    return [rows["hindsight"].fill_null(False)] if "hindsight" in rows.columns else []


def _count_scores(chosen: Selection) -> pl.DataFrame:
    rows = score_rows(chosen, "count_scores", "count")
    return rows if rows.width else COUNT_SCORES.empty().with_columns(basis=pl.lit(None, pl.String))


def _place_last(record: Record, rows: pl.DataFrame) -> pl.DataFrame:
    if not record.has_places:
        return rows.drop("place", strict=False)
    place = pl.col("place") if "place" in rows.columns else pl.lit(None, pl.String).alias("place")
    return rows.select(pl.exclude("place"), place)


def score_rows(chosen: Selection, table: str, kind: str) -> pl.DataFrame:
    """As stored, or for some origins or places scored afresh on those."""
    record, targets = chosen.record, chosen.targets(kind)
    if chosen.place is not None:
        rows = scores_within(record, targets, chosen.origins, chosen.in_place)
    elif chosen.origins is not None:
        rows = score_targets(record, values_of(record, targets), origins=chosen.origins).get(table, pl.DataFrame())
    else:
        rows = scores_by_basis(record, table) if chosen.basis else scores_of(record, table)
    return _labelled_scores(chosen, targets, rows)


def _change_scores(chosen: Selection) -> pl.DataFrame:
    from tocsin.record.change_scores import change_scores

    targets, where = chosen.targets("count"), None if chosen.place is None else chosen.in_place
    return _labelled_scores(chosen, targets, change_scores(chosen.record, targets, chosen.origins, where))


def _labelled_scores(chosen: Selection, targets: Sequence[PublishedTarget], rows: pl.DataFrame) -> pl.DataFrame:
    """With their `basis`, for the target and the model that were chosen."""
    if rows.width and chosen.basis:
        basis = basis_named(chosen.basis)
        rows = rows.filter(basis=basis) if "basis" in rows.columns else rows.with_columns(basis=pl.lit(basis))
    elif rows.width:
        rows = with_pooled_basis(chosen.record, targets, rows, chosen.origins)
    if chosen.target is not None and rows.height:
        rows = rows.filter(pl.col("target").is_in([target.label for target in targets]))
    return chosen.of_model(rows)


def _weights(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("weights", "place")
    return chosen.of_model(chosen.record.table("weights", chosen.origins, chosen.targets()))


def _drivers(read: Callable[..., pl.DataFrame], schema: pl.Schema, chosen: Selection) -> pl.DataFrame:
    """Those of cells are worked out only if a cell is named, or their target and a country."""
    if chosen.model not in (None, ANSWER):
        raise InputError(f'--model: only {ANSWER}, the published answer, has drivers, and not "{chosen.model}".')
    location = None if chosen.place is None else locate(chosen.record, chosen.place)
    frames, where = [schema.to_frame()], location.rows if location else None
    for target in chosen.targets():
        if not (level := target.type.level).stores_drivers:
            if chosen.target is None and not (location and location.level == level.name):
                continue
            if location is None:
                raise InputError(
                    f'--target: "{target.label}" has too many {level.plural}. Name one, or a country, with --place.'
                )
        origins = [origin for origin in sorted(target.vintages) if chosen.origins is None or origin in chosen.origins]
        frames += [read(chosen.record, target, origin, where=where, on_request=True) for origin in origins]
    return pl.concat(frames).sort("origin", "horizon", "target", maintain_order=True)


def _places(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("places", "model")
    targets = [
        t for t in chosen.targets() if chosen.origins is None or not t.vintages.keys().isdisjoint(chosen.origins)
    ]
    return chosen.record.places().filter(pl.col("level").is_in([target.level for target in targets]), chosen.in_place)


def _unplaced(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("unplaced", "model")
    rows = _of_a_run("unplaced", Selection(chosen.record, chosen.origin))
    rows = pl.concat([pl.DataFrame(schema=_UNPLACED), rows], how="diagonal_relaxed")
    wanted = pl.col("target").is_in([target.name for target in chosen.targets()]) & chosen.in_place
    return rows.with_columns(place=pl.lit(None, pl.String)).filter(wanted).drop("place")


def _of_a_run(table: str, chosen: Selection) -> pl.DataFrame:
    """From the last run, or from the last one that forecast at the origin."""
    chosen.refuse(table, "target", "model", "place")
    record = chosen.record
    return record.of_run(record.maker(chosen.origins[-1]) if chosen.origins else record.last, table)


def _revisions(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("revisions", "model")
    return _of_runs(revisions_of(chosen.record), chosen).filter(chosen.in_place)


def _score_history(chosen: Selection) -> pl.DataFrame:
    chosen.refuse("score_history", "place")
    return chosen.of_model(_of_runs(score_history(chosen.record), chosen))


def _of_runs(rows: pl.DataFrame, chosen: Selection) -> pl.DataFrame:
    """An origin chooses the runs that forecast there."""
    if chosen.origins is not None:
        runs = [run for run in chosen.record.runs if any(entry.origin in chosen.origins for entry in run.origins)]
        rows = rows.filter(pl.col("run_id").is_in([run.run_id for run in runs]))
    labels = [target.label for target in chosen.targets()]
    return rows if chosen.target is None else rows.filter(pl.col("target").is_in(labels))


TABLES: dict[str, Callable[[Selection], pl.DataFrame]] = {
    "forecasts": _forecasts,
    "scores": partial(score_rows, table="scores", kind="event"),
    "distributions": _distributions,
    "count_scores": _count_scores,
    "change_scores": _change_scores,
    "revisions": _revisions,
    "score_history": _score_history,
    "draws": all_draws,
    "drivers": partial(_drivers, drivers_of, DRIVERS),
    "changes": partial(_drivers, changes_of, CHANGES),
    "activations": activations,
    "trigger_scores": trigger_scores,
    "adjustments": adjustment_table,
    **ACTOR_TABLES,
    "weights": _weights,
    **DESK_TABLES,
    "places": _places,
    "exposure": exposure_table,
    "unplaced": _unplaced,
    "set_aside": partial(_of_a_run, "set_aside"),
    "checks": partial(_of_a_run, "checks"),
}
