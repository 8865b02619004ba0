"""Places and tolls in words, for the pages and notices that are plain text."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from tocsin import countries

UNITS = {"country": "Country", "province": "Province", "grid": "Cell"}


def place_names(rows: pl.DataFrame, places: pl.DataFrame) -> list[str]:
    """For each row its country, or "Borno, Nigeria" if it has a `place`."""
    ids = rows["place"].to_list() if "place" in rows.columns else [None] * rows.height
    names = dict(places.filter(pl.col("place").is_in(ids)).select("place", "name").rows()) if any(ids) else {}
    return [
        countries.name(country) if place is None else f"{names.get(place, place)}, {countries.name(country)}"
        for country, place in zip(rows["country"], ids, strict=True)
    ]


def percent(chance: float) -> str:
    """Never 0% or 100% for what is only close to it."""
    return "<1%" if chance < 0.005 else ">99%" if chance >= 0.995 else f"{chance:.0%}"


def toll_with_range(row: Mapping[str, Any]) -> str:
    """The mean and the 90% range of a row of `distributions`."""
    mean = f"{row['mean']:,.0f}" if row["mean"] >= 9.95 else f"{row['mean']:.1f}"
    return f"{mean} ({row['q05']:,} to {row['q95']:,})"
