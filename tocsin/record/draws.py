"""The table `draws`. It is a thousand times the size of what is stored, so it is worked out in batches on request."""

import warnings
from collections.abc import Iterator

import polars as pl

from tocsin.countries.files import covers, packaged
from tocsin.ensemble.outcomes import period_number
from tocsin.record import PublishedTarget
from tocsin.record.selection import Selection
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.levels import COUNTRY

MOST_IN_MEMORY = 30_000_000
_FORECASTS_AT_ONCE = 1000
_VIEWS_EPOCH = 1980 * 12 - 1
"""The month before VIEWS's first."""
_QUESTION = {
    name: pl.Int32() if name == "horizon" else pl.String()
    for name in ("origin", "period", "horizon", "target", "country", "place")
}
_STORED = pl.Schema([*_QUESTION.items(), ("model", pl.String()), ("numbers", pl.List(pl.Float32))])


def all_draws(chosen: Selection, layout: str = "tocsin") -> pl.DataFrame:
    from tocsin.forecasters.counts.forms import DRAWS

    forecasts = _forecasts(chosen, layout)
    if forecasts.height * DRAWS > MOST_IN_MEMORY:
        raise InputError(
            f"That is {forecasts.height * DRAWS:,} draws, too many for one frame. Choose an origin, a target or a "
            "place, or take them from `draws_in_batches` or `tocsin export draws`."
        )
    return pl.concat(_batches(forecasts, layout))


def draws_in_batches(chosen: Selection, layout: str = "tocsin") -> Iterator[pl.DataFrame]:
    """At least one frame, though it may be empty."""
    return _batches(_forecasts(chosen, layout), layout)


def _batches(forecasts: pl.DataFrame, layout: str) -> Iterator[pl.DataFrame]:
    from tocsin.ensemble.counts.tables import with_draws

    for start in range(0, max(forecasts.height, 1), _FORECASTS_AT_ONCE):
        draws = with_draws(forecasts.slice(start, _FORECASTS_AT_ONCE)).drop("model")
        yield draws.rename({"value": "outcome"}).cast({"draw": pl.Int64}) if layout == "views" else draws


def _forecasts(chosen: Selection, layout: str) -> pl.DataFrame:
    """The columns that say what each forecast is of, then `model` and `numbers`."""
    from tocsin.ensemble.models import ANSWER

    if layout not in (layouts := ("tocsin", "views")):
        raise InputError(f'--layout: there is no layout "{layout}". {suggest(layout, layouts)}')
    record, targets = chosen.record, chosen.targets("count")
    if not record.runs:
        record.lake.run()
    wanted = (pl.col("model") == (chosen.model or ANSWER)) & chosen.in_place
    if chosen.model and (adjusted := chosen.adjusted):
        frames = [adjusted.table("distributions", chosen.origins, target, wanted) for target in targets]
        rows = pl.concat([_STORED.to_frame(), *frames], how="diagonal_relaxed")
    else:
        rows = record.table("distributions", chosen.origins, targets, wanted)
    if rows.is_empty() and chosen.model is not None:
        chosen.of_model(record.table("distributions", chosen.origins or record.origins[-1:], targets))
    rows = pl.concat([pl.DataFrame(schema=_STORED), rows], how="diagonal_relaxed").select(*_STORED)
    return _for_views(chosen, targets, rows) if layout == "views" else rows


def _for_views(chosen: Selection, targets: list[PublishedTarget], rows: pl.DataFrame) -> pl.DataFrame:
    """With the challenge's ids of months, and of countries or cells. It has room for one forecast of each."""
    calendar, labels = chosen.record.calendar, sorted(set(rows["target"]))
    level = next((target.type.level for target in targets if target.label in labels), COUNTRY)
    if len(labels) > 1:
        raise InputError(f"--layout views holds one target. Choose among {', '.join(labels)} with --target.")
    if calendar.unit != "month" or level.views_id is None:
        raise InputError("--layout views has ids only for months, and for countries or cells. Leave it out.")
    if rows.select("period", "country", "place").is_duplicated().any():
        raise InputError(
            "--layout views holds one forecast of a month, and several origins forecast the same ones. "
            f"Choose one, such as --origin {rows['origin'].sort()[-1]}."
        )
    rows = rows.with_columns(month=period_number(pl.col("period"), calendar))
    unit = pl.col(level.key)
    if level is COUNTRY:
        known = rows.join(packaged("views_ids.csv"), "country").filter(covers(pl.col("month")))
        if left_out := sorted(set(rows["country"]) - set(known["country"])):
            warnings.warn(f"VIEWS has no id for {', '.join(left_out)}, so its layout leaves them out.", stacklevel=4)
        rows, unit = known, pl.col("views")
    month_id = (pl.col("month") - _VIEWS_EPOCH).cast(pl.Int32).alias("month_id")
    return rows.select(month_id, unit.cast(pl.Int32).alias(level.views_id), "model", "numbers").sort(pl.nth(0, 1))
