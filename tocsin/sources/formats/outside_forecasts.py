"""Tables of somebody else's probabilities."""

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources.data import FORECASTS, VIEWS_QUESTION
from tocsin.sources.formats import views
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows
from tocsin.tables import Table

_KEY = ("country", "month", "horizon", "target", "model")
_LONGEST_HORIZON = 1200


def read_forecasts(table: Table, source: Source, ledger: Ledger) -> pl.DataFrame:
    if views.has_its_layout(table) and set(source.columns) <= {"probability"}:
        forecasts = views.read_views(table, source, ledger)
        if forecasts is None:
            return FORECASTS.to_frame().with_columns(line=table.lines.clear(), file=pl.lit(""))
        return forecasts.select(*FORECASTS.names(), "line", "file")
    mapping, rows = Mapping(source, table), Rows(table)
    months = rows.period(mapping.required("origin"))["month"]
    country = mapping.country(rows, months)
    horizon, target, probability = (mapping.required(key)[0] for key in ("horizon", "target", "probability"))

    steps = table.numbers(horizon, whole=True, strict=False)
    is_horizon = (steps.is_between(1, _LONGEST_HORIZON) & (steps == steps.round())).fill_null(False)
    rows.reject(~is_horizon, "the horizon is not a whole number from 1 up", table.texts(horizon))
    rows.reject(table.texts(target).is_null(), "no target", table.texts(target))
    chances = table.numbers(probability)
    rows.reject(chances.is_null(), "no probability", table.texts(probability))
    for row in (~chances.is_between(0, 1)).arg_true().head(1):
        raise table.error(row, probability, f"{chances[row]:g} is not a probability. Write 35% as 0.35.")
    forecasts = rows.frame(
        country=country,
        month=months,
        horizon=steps.set(~is_horizon, None).cast(pl.Int32),
        target=table.texts(target),
        model=rows.text(*mapping.optional("model")).fill_null(source.name),
        probability=chances,
    )
    return ledger.sift(forecasts)


def title_and_credit(forecasts: pl.DataFrame) -> tuple[str, str | None]:
    return (views.TITLE, views.CREDIT) if VIEWS_QUESTION in forecasts["target"] else ("table of forecasts", None)


def settle_forecasts(forecasts: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """One row a forecast. A later file revises an earlier one; a file may not disagree with itself."""
    latest = forecasts.filter(pl.col("file") == pl.col("file").last().over(_KEY))
    latest = latest.filter(pl.struct(*_KEY, "probability").is_last_distinct())
    clashes = latest.filter(pl.struct(_KEY).is_duplicated()).sort(*_KEY, "line")
    if clashes.height:
        raise InputError(
            f"{clashes['file'][0]}, lines {clashes['line'][0]} and {clashes['line'][1]}: two probabilities for the "
            "same country, origin, horizon, target and model. Keep one, or name the forecasters in a model column."
        )
    ledger.rows_repeated += forecasts.height - latest.height
    views.warn_of_skipped_runs(latest.filter(target=VIEWS_QUESTION)["month"], ledger)
    return latest.select(FORECASTS.names()).cast(FORECASTS).sort(_KEY)
