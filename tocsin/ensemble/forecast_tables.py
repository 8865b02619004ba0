"""The published form of the forecasts, and the outcomes that are joined to it when it is read."""

import numpy as np
import polars as pl

from tocsin.ensemble.outcomes import quiet_spells
from tocsin.schemas.evidence import ROW_KEY, WEIGHT, Evidence
from tocsin.schemas.periods import Calendar

EXPORTED_COLUMNS = ("origin", "period", "horizon", "target", "country", "model", "probability", "outcome", "run_id")


def period_text(period: pl.Expr, calendar: Calendar) -> pl.Expr:
    """`Calendar.label` for a column."""
    year, position = period // calendar.per_year, (period % calendar.per_year + 1).cast(pl.String)
    return (
        pl.format("{}-{}", year, position.str.zfill(2)) if calendar.months == 1 else pl.format("{}Q{}", year, position)
    )


def forecasts_at_origin(
    evidence: Evidence, base: pl.DataFrame, network: pl.DataFrame | None, combined: pl.DataFrame
) -> pl.DataFrame:
    """`ROW_KEY`, `model` and `probability` for every model. `base` and `combined` have a column a model."""
    others = [combined]
    if network is not None:
        others.append(network.pivot("model", index=ROW_KEY, values="probability"))
    if outside := [name for name in evidence.forecasters if name not in base.columns]:
        others.append(evidence.forecasts.filter(pl.col("origin") == evidence.origin).select(*ROW_KEY, *outside))
    wide = base.drop(WEIGHT, strict=False).sort(ROW_KEY)
    for other in others:
        wide = wide.join(other, ROW_KEY, "left", maintain_order="left")
    models = sorted(set(wide.columns) - set(ROW_KEY))
    # Interleaved by position: sorting a few million rows of cells would take longer than forecasting them.
    order = np.arange(len(models) * wide.height).reshape(len(models), wide.height).T.ravel()
    stacked = wide.select(*ROW_KEY, *models).unpivot(index=ROW_KEY, variable_name="model", value_name="probability")
    return stacked[order].drop_nulls("probability")


def published_forecasts(forecasts: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    return dated(forecasts.select(*ROW_KEY, "model", "probability").sort(*ROW_KEY, "model"), calendar)


def dated(forecasts: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Writes `origin` as text, and puts the `period` that is forecast beside it."""
    return forecasts.select(
        period_text(pl.col("origin"), calendar).alias("origin"),
        period_text(pl.col("origin") + pl.col("horizon"), calendar).alias("period"),
        pl.exclude("origin", "period"),
    )


def published_outcomes(outcomes: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Writes the periods as text, and adds `quiet`: no event in the 12 months that end with the period."""
    series = ("target", "country")
    spells = quiet_spells(outcomes, series, calendar)
    with_quiet = outcomes.join(spells, ("period", *series), "left", maintain_order="left")
    return with_quiet.with_columns(period=period_text(pl.col("period"), calendar))


def with_outcomes(forecasts: pl.DataFrame, outcomes: pl.DataFrame) -> pl.DataFrame:
    """Adds `outcome`, and `quiet` as of the origin: an event there is an onset. Each is null where unknown."""
    happened = outcomes.select("period", "target", "country", "outcome")
    before = outcomes.select("target", "country", "quiet", origin="period")
    return forecasts.join(happened, ("period", "target", "country"), "left", maintain_order="left").join(
        before, ("origin", "target", "country"), "left", maintain_order="left"
    )
