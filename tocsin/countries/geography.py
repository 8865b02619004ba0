"""Which states existed when, and which of them shared a land border."""

from bisect import bisect_right
from functools import cache

import polars as pl

from tocsin.countries.files import covers, packaged


def table() -> pl.DataFrame:
    """One row a country, sorted by code.

    Columns: country, name, iso2, iso_numeric, gw, cow, fips, region, first_month, last_month, is_state, m49, polity.
    The months bound its statehood: `last_month` is null for a state that still exists, and both are null for a
    territory.

    >>> table().filter(country="MLI").select("name", "gw", "is_state").row(0)
    ('Mali', 432, True)
    """
    rows = packaged("countries.csv").with_columns(pl.col("iso_numeric", "gw", "cow", "m49", "polity").cast(pl.Int32))
    return rows.select(
        pl.exclude("m49", "polity"), pl.col("first_month").is_not_null().alias("is_state"), "m49", "polity"
    )


def name(country: str) -> str:
    """The short English name, or the code itself if the table does not have it.

    >>> name("COD")
    'DR Congo'
    """
    return _names().get(country, country)


def states(first_month: int, last_month: int) -> pl.DataFrame:
    """A row (country, month) for every month in the span on some day of which the state existed; sorted.

    >>> states(2011 * 12, 2011 * 12 + 11).filter(country="SSD").height  # From July.
    6
    """
    months = pl.int_range(first_month, last_month + 1, dtype=pl.Int32, eager=True).to_frame("month")
    return (
        table()
        .filter("is_state")
        .select("country", "first_month", "last_month")
        .join(months, how="cross")
        .filter(covers(pl.col("month")))
        .select("country", "month")
        .sort("country", "month")
    )


def neighbours(month: int, *, territories: bool = False) -> dict[str, tuple[str, ...]]:
    """Every state of that month, with the states that it bordered by land, in order of code. An island has none.

    With `territories`, places such as Palestine and Western Sahara count too.

    >>> neighbours(2020 * 12)["HTI"]
    ('DOM',)
    """
    changes = _months_of_change()
    return dict(_neighbours(changes[bisect_right(changes, month) - 1] if month >= changes[0] else month, territories))


@cache
def _months_of_change() -> list[int]:
    """The months in which a state or a border began or was gone. Between two of them the map stays the same."""
    spans = pl.concat(packaged(file).select("first_month", "last_month") for file in ("countries.csv", "borders.csv"))
    return sorted({*spans["first_month"].drop_nulls(), *(spans["last_month"].drop_nulls() + 1)})


@cache
def _neighbours(month: int, territories: bool) -> dict[str, tuple[str, ...]]:
    present = table().filter(covers(month) & (pl.col("is_state") | territories))["country"]
    adjacent: dict[str, list[str]] = {country: [] for country in present}
    for country, neighbour in packaged("borders.csv").filter(covers(month)).select("country", "neighbour").iter_rows():
        if country in adjacent and neighbour in adjacent:
            adjacent[country].append(neighbour)
            adjacent[neighbour].append(country)
    return {country: tuple(sorted(others)) for country, others in adjacent.items()}


@cache
def _names() -> dict[str, str]:
    return dict(packaged("countries.csv").select("country", "name").iter_rows())
