"""Judges month by month whether enough of a source's events have a place. A share of all history hides a bad month."""

import polars as pl

from tocsin.features.panel import TARGET_PREFIX
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target
from tocsin.sources.completeness.blank_months import describe_cells, mostly_blank
from tocsin.sources.data import Cell

_RECENT_MONTHS = 12
_NOTABLE_EVENTS = 20
_NOTABLE_RISE = 0.15


def mostly_unplaced(target: Target, placed: pl.DataFrame) -> tuple[Cell, ...]:
    """Where a place without events cannot be taken for a quiet one. `placed` is what `place_rows` gives."""
    return mostly_blank(_with_whereabouts(target, placed))


def describe_unplaced_months(target: Target, placed: pl.DataFrame, listed: pl.DataFrame, unit: str) -> list[str]:
    """Names the months that are unknown, and a recent one that lost far more than usual. `listed` are some rows."""
    named = {None, *listed["country"].unique()}
    cells = [cell for cell in mostly_unplaced(target, placed) if cell[0] in named]
    owner, sentences = f'The target "{target.name}"', []
    if cells:
        sentences.append(
            f"{owner}: most events of {describe_cells(cells)} cannot be placed in a {unit}, so that counts as unknown, "
            f'and not as peace. Check their coordinates in the source "{target.source}".'
        )
    lost = pl.col("total") - pl.col("given")
    months = _with_whereabouts(target, listed).group_by("month").agg(pl.sum("total", "given"))
    months = months.filter(~pl.col("month").is_in([month for _, month in cells]))
    months = months.with_columns(share=lost / pl.col("total"), usual=lost.sum() / pl.sum("total"))
    notable = months.filter(
        pl.col("month") > pl.max("month") - _RECENT_MONTHS,
        lost >= _NOTABLE_EVENTS,
        pl.col("share") > pl.col("usual") + _NOTABLE_RISE,
    )
    for month, share, usual in notable.sort("month").select("month", "share", "usual").tail(1).iter_rows():
        sentences.append(
            f"{owner}: {share:.0%} of the events of {Calendar().label(month)} cannot be placed in a {unit}, against "
            f"{usual:.0%} in all months, so that month's figures are too low."
        )
    return sentences


def _with_whereabouts(target: Target, placed: pl.DataFrame) -> pl.DataFrame:
    """Each row's events as its `total`, and again as `given` unless its whereabouts are missing or wrong."""
    # Imported here, so that reading a level's panels loads no geometry library.
    from tocsin.places import placing

    faults = [placing.COUNTRY_ONLY, placing.PROVINCE_ONLY, placing.SWAPPED, placing.FAR_AWAY, placing.UNKNOWN_NAME]
    measure = "events" if (placed["variable"] == "events").any() else TARGET_PREFIX + target.name
    reason, size = pl.col("reason"), pl.col("value").abs()
    is_mapped = reason.ne_missing(placing.NO_OUTLINE).any().over("country", "month")
    rows = placed.filter(variable=measure).filter(is_mapped)
    return rows.select("country", "month", total=size, given=pl.when(reason.is_in(faults)).then(0).otherwise(size))
