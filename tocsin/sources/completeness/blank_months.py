"""Months whose events are there, but mostly lack a toll or a place. Added up as they stand, they would read as peace.

A month is judged against those before it: some sources leave a toll of zero blank, and some seldom give a place.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import log

import polars as pl

from tocsin import countries
from tocsin.sources.completeness.coverage import describe_months
from tocsin.sources.data import Cell

_USUAL_MONTHS = 12
_FEWEST_EVENTS = 10
_UNLIKELY = 7
"""A fall with this much evidence against it has a chance of under 1 in 1,000."""


def mostly_blank(events: pl.DataFrame) -> tuple[Cell, ...]:
    """`events` has rows of `country`, `month`, a `total` of events, and how many of those have the value `given`."""
    cells = events.group_by("country", "month").agg(pl.sum("total", "given")).filter(pl.col("total") > 0)
    if not (cells["given"] * 2 < cells["total"]).any():
        return ()
    everywhere = list(_blank_in(cells.group_by("month").agg(pl.sum("total", "given")), is_one_country=False))
    cells = cells.filter(~pl.col("month").is_in(everywhere))
    is_suspect = (pl.col("total") >= _FEWEST_EVENTS) & (pl.col("given") * 10 < pl.col("total"))
    suspects = cells.filter(is_suspect.any().over("country")).sort("country").partition_by("country")
    local = [(own["country"][0], month) for own in suspects for month in _blank_in(own, is_one_country=True)]
    return (*((None, month) for month in everywhere), *local)


def describe_cells(cells: Sequence[Cell]) -> str:
    """Such as "2026-03, and in Mali in 2025-01 to 2025-02". The countries with the latest months come first."""
    by_country: dict[str | None, list[int]] = {}
    for country, month in sorted(cells, key=lambda cell: (cell[0] is not None, -cell[1], cell[0])):
        by_country.setdefault(country, []).append(month)
    parts = [
        f"{countries.name(country)} in {describe_months(months)}" if country else describe_months(months)
        for country, months in by_country.items()
    ]
    return "; ".join(parts if len(parts) <= 4 else [*parts[:3], f"and {len(parts) - 3} more countries"])


def _blank_in(months: pl.DataFrame, is_one_country: bool) -> Iterator[int]:
    whole: list[tuple[float, float]] = []
    for month, total, given in months.sort("month").select("month", "total", "given").iter_rows():
        if _is_blank(total, given, whole[-_USUAL_MONTHS:], is_one_country):
            yield month
        else:
            whole.append((total, given))


def _is_blank(total: float, given: float, before: Iterable[tuple[float, float]], is_one_country: bool) -> bool:
    total_before, given_before = map(sum, zip((0, 0), *before, strict=True))
    if not given_before:
        return not is_one_country and not given and total >= _FEWEST_EVENTS
    share, usual = given / total, (given_before + 1) / (total_before + 2)
    # One country's share swings with the kind of fighting, so only its collapse points at a fault in the files.
    if is_one_country and not (total >= _FEWEST_EVENTS and usual > 0.5 and share < usual / 10):
        return False
    if share >= min(0.5, 0.6 * usual):
        return False
    # Chernoff's bound on the tail of the binomial.
    divergence = (share * log(share / usual) if share else 0) + (1 - share) * log((1 - share) / (1 - usual))
    return bool(total * divergence > _UNLIKELY)
