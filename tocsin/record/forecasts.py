"""Published forecasts beside their outcomes."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from tocsin.ensemble.forecast_tables import published_outcomes
from tocsin.ensemble.outcomes import is_live, period_number, settle
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.adjusted import Adjusted
from tocsin.record.values import VALUES


def settled(
    record: Record,
    table: str,
    targets: Sequence[PublishedTarget],
    origins: Collection[str] | None = None,
    where: pl.Expr | None = None,
    values: Mapping[PublishedTarget, pl.DataFrame] | None = None,
    adjusted: Adjusted | None = None,
) -> pl.DataFrame:
    """A table of forecasts, each with the `value`, `outcome` and `quiet` of the question that it answered.

    It has no columns if nothing was published in it.
    """
    frames = []
    for target in targets:
        rows = (
            adjusted.table(table, origins, target, where) if adjusted else record.table(table, origins, [target], where)
        )
        if "target" in rows.columns:
            known = values[target] if values else record.values(target)
            frames.append(settle(rows, known, target.definition.at_least, record.calendar))
    if len(frames) < 2:
        return frames[0] if frames else pl.DataFrame()
    return pl.concat(frames, how="diagonal_relaxed").sort("origin", "horizon", "target", maintain_order=True)


def latest_origins(targets: Sequence[PublishedTarget], origin: str) -> dict[PublishedTarget, str]:
    """Each target's last origin up to this one, which is earlier if its source is late."""
    return {target: own for target in targets if (own := target.origin_by(origin))}


def country_outcomes(record: Record, targets: Sequence[PublishedTarget]) -> pl.DataFrame:
    """`period`, `target`, `country`, `outcome`, `value` and `quiet`, for targets of countries, under their labels."""
    calendar = record.calendar
    series = [(target.label, target.definition.at_least, record.values(target)) for target in targets]
    frames = [
        values.select(
            period=period_number(pl.col("period"), calendar),
            target=pl.lit(label),
            country="country",
            outcome=(pl.col("value") >= at_least).cast(pl.Int8),
            value="value",
        )
        for label, at_least, values in series or [("", 1.0, pl.DataFrame(schema=VALUES))]
    ]
    return published_outcomes(pl.concat(frames).sort("period", "target", "country"), calendar)


def made_live(
    record: Record, table: str, targets: Sequence[PublishedTarget], origins: Collection[str] | None = None
) -> pl.DataFrame:
    """The forecasts that a run made before their period was over, as first published. No columns if there are none."""
    frames = [
        _rows_of(record, vintage, table, target).filter(pl.col("period").is_in(periods))
        for target in targets
        for origin, (vintage, periods) in live_periods(record, target).items()
        if origins is None or origin in origins
    ]
    return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()


def live_periods(record: Record, target: PublishedTarget) -> dict[str, tuple[Vintage, list[str]]]:
    """For each origin that was forecast live, the vintage that first did so and the periods that were not yet over."""
    calendar = record.calendar
    found: dict[str, tuple[Vintage, list[str]]] = {}
    for run in record.runs:
        if run.mode != "run" or target not in record.targets_of(run):
            continue
        for entry in run.origins:
            held = [v for v in target.vintages.get(entry.origin, ()) if v.run.run_id == entry.vintage]
            ahead = (calendar.label(calendar.last_of(entry.origin) + h) for h in target.horizons_in(run))
            periods = [period for period in ahead if is_live(run.mode, run.created, period, calendar)]
            if held and periods:
                found.setdefault(entry.origin, (held[0], periods))
    return found


def _rows_of(record: Record, vintage: Vintage, table: str, target: PublishedTarget) -> pl.DataFrame:
    return record.stored([vintage], table, target.name).with_columns(target=pl.lit(target.label))
