"""The record of outside forecasters: what they said, how it scored beside Tocsin, and what weight they had."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from tocsin.desk.first_seen import SEEN, as_heard, is_scored
from tocsin.desk.tables import BESIDE_TABLE, DATED_TABLE, SEEN_TABLE, UNAIDED_TABLE, WEIGHTS_TABLE
from tocsin.ensemble.forecast_tables import period_text
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import period_number, settle
from tocsin.record import PublishedTarget, Record
from tocsin.record.basis import basis_named, by_basis
from tocsin.record.selection import Selection
from tocsin.record.values import VALUES
from tocsin.schemas.basis import BASES, REVISED
from tocsin.sources.formats.range_cells import with_a_column_a_level

_QUESTION = ("horizon", "country", "place")
_PUBLISHED = ("model", "target", "country", "origin", "horizon", "probability", "first_seen", "seen_after")
_BESIDE = pl.Schema(
    {"asked_at": pl.Int32(), "horizon": pl.Int32(), "country": pl.String(), "place": pl.String()}
    | {"tocsin_probability": pl.Float64(), "tocsin_numbers": pl.List(pl.Float32)}
)


def seen_in(record: Record) -> pl.DataFrame:
    seen = record.newest_holding(SEEN_TABLE)
    return SEEN.to_frame() if seen is None else seen


def published_chances(record: Record, models: Sequence[str]) -> pl.DataFrame:
    """Some forecasters' chances as the lake first published them, with when that was and how far its data reached."""
    calendar, frames = record.calendar, [SEEN.to_frame().select(*_PUBLISHED)]
    for target in record.targets_of(record.last):
        for vintage in (v for own in target.vintages.values() for v in own if target.type.is_learned_jointly):
            if (rows := record.stored([vintage], target.type.kind.forecast_table, target.name)).width:
                reach = record.of_run(vintage.run, "sources").filter(name=target.settings["source"])["last_month"][0]
                rows = rows.filter(pl.col("model").is_in(models)).with_columns(
                    origin=calendar.last_of(vintage.entry.origin),
                    first_seen=vintage.run.created.date(),
                    seen_after=calendar.latest_ended_by(reach),
                )
                frames.append(rows.select(_PUBLISHED))
    return pl.concat(frames, how="vertical_relaxed").unique(_PUBLISHED[:5], keep="first")


def desk_forecasts(chosen: Selection) -> pl.DataFrame:
    """Every version of every forecast, as it was first seen. One with no answer is a withdrawal."""
    rows, calendar = _settled(chosen), chosen.record.calendar
    exported = rows.select(
        *("origin", "period", "horizon", "target", "country", "place", "model", "source", "version", "first_seen"),
        period_text(pl.col("seen_after"), calendar).alias("seen_after"),
        "hindsight",
        period_text(pl.col("counts_at"), calendar).alias("counts_at"),
        *("scored", "basis"),
        pl.when(pl.col("levels").is_null()).then("outcome").otherwise("value").alias("outcome"),
        *("loss", "tocsin_loss", "tocsin_probability", "probability", "levels", "quantiles"),
    )
    return with_a_column_a_level(exported).sort("origin", "target", *_QUESTION, "model", "version")


def desk_scores(chosen: Selection) -> pl.DataFrame:
    from tocsin.desk import scoring

    return scoring.desk_scores(_settled(chosen).filter("scored"))


def desk_weights(chosen: Selection) -> pl.DataFrame:
    from tocsin.desk.weights import DESK_WEIGHTS

    chosen.refuse("desk_weights", "place")
    blank = DESK_WEIGHTS.to_frame().cast({"origin": pl.String}).with_columns(run_id=pl.lit(None, pl.String))
    return chosen.of_model(
        pl.concat([blank, chosen.record.table(WEIGHTS_TABLE, chosen.origins, chosen.targets())], how="diagonal")
    )


DESK_TABLES: dict[str, Callable[[Selection], pl.DataFrame]] = {
    "desk_forecasts": desk_forecasts,
    "desk_scores": desk_scores,
    "desk_weights": desk_weights,
}


def _settled(chosen: Selection) -> pl.DataFrame:
    from tocsin.desk.scoring import with_losses

    record, seen = chosen.record, seen_in(chosen.record)
    targets = replace(chosen, basis=None).targets()
    rows = pl.concat((_of_target(record, target, seen) for target in targets), how="diagonal_relaxed").filter(
        chosen.in_place
    )
    if chosen.basis is not None:
        rows = rows.filter(basis=basis_named(chosen.basis))
    if chosen.origin is not None:
        # A forecaster's earlier work may be from origins at which nothing was published.
        within = record.calendar.span(str(chosen.origin), str(chosen.origin))
        rows = rows.filter(pl.col("origin").is_in(list(map(record.calendar.label, within))))
    return with_losses(chosen.of_model(rows))


def _of_target(record: Record, target: PublishedTarget, seen: pl.DataFrame) -> pl.DataFrame:
    calendar = record.calendar
    own = seen.filter(target=target.name, definition=target.definition.key).with_columns(scored=is_scored())
    if "model" in (dated := record.table(DATED_TABLE, None, [target])).columns:
        number = period_number(pl.col("origin"), calendar).cast(pl.Int32)
        dated = dated.drop("run_id").with_columns(origin=number, counts_at=number, hindsight=False, scored=True)
        own = pl.concat([own, dated], how="diagonal_relaxed")
    heard = as_heard(own).select(*_QUESTION, asked_at="origin")
    beside = heard.join(
        _beside(record, target, as_heard(own)) if own.height else _BESIDE.to_frame(),
        ("asked_at", *_QUESTION),
        "left",
        nulls_equal=True,
        maintain_order="left",
    )
    rows = own.hstack(beside.select("tocsin_probability", "tocsin_numbers")).with_columns(
        basis=_basis(record, target, heard.with_columns(own["hindsight"])),
        target=pl.lit(target.label),
        origin=period_text(pl.col("origin"), calendar),
        period=period_text(pl.col("origin") + pl.col("horizon"), calendar),
    )
    values = record.values(target) if own.height else pl.DataFrame(schema=VALUES)
    return settle(rows, values, target.definition.at_least, calendar)


def _basis(record: Record, target: PublishedTarget, heard: pl.DataFrame) -> pl.Expr:
    """That of Tocsin's forecast from the same origin, of the same period or an earlier one. Hindsight is revised."""
    basis = pl.when(pl.lit(heard["hindsight"])).then(pl.lit(REVISED))
    published = by_basis(record, target) if heard.height else {}
    for name in (name for name in BASES if name in published):
        shortest = {
            record.calendar.last_of(vintage.entry.origin): min(horizons)
            for vintage, horizons in published[name].held.items()
        }
        reach = heard["asked_at"].replace_strict(shortest, default=None, return_dtype=pl.Int32)
        basis = basis.when(pl.lit(heard["horizon"] >= reach)).then(pl.lit(name))  # type: ignore[assignment]
    return basis.otherwise(pl.lit(REVISED))


def _beside(record: Record, target: PublishedTarget, heard: pl.DataFrame) -> pl.DataFrame:
    """Tocsin's side of each question: what it published, or would have without outside forecasters.

    Where it published nothing, that is the archive's forecast, from the first origin that has it.
    """
    origins = [origin for origin in map(record.calendar.label, set(heard["origin"])) if origin in target.vintages]
    is_wanted = pl.col("model").is_in([ANSWER, *set(heard["model"])])
    unaided = record.table(UNAIDED_TABLE, origins, [target])
    published = record.table(target.type.kind.forecast_table, origins, [target], is_wanted)
    if published.height:
        # An earlier release kept no unaided answer where it heard a team.
        published = published.filter((pl.col("model") == ANSWER).all().over("origin"))
    sides = [
        rows.rename({"probability": "tocsin_probability", "numbers": "tocsin_numbers"}, strict=False).with_columns(
            asked_at=period_number(pl.col("origin"), record.calendar).cast(pl.Int32)
        )
        for rows in (unaided, published)
        if rows.height
    ]
    archived = record.table(BESIDE_TABLE, None, [target]).sort("origin", maintain_order=True)
    rows = pl.concat([_BESIDE.to_frame(), *sides, archived], how="diagonal_relaxed").select(_BESIDE.names())
    is_said = pl.col("tocsin_probability").is_not_null() | pl.col("tocsin_numbers").is_not_null()
    return rows.filter(is_said).unique(("asked_at", *_QUESTION), keep="first")
