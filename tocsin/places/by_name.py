"""Places the rows that have a name or a code, and no coordinates that will do."""

import polars as pl

from tocsin.places.gazetteer import Places

AS_PARENT = "as_parent"
"""The column that marks a row whose name is that of a division above the places."""
_NAMES = ("country", "province", "district", "parent")


def place_by_name(rows: pl.DataFrame, places: Places, wanting: pl.Expr) -> pl.DataFrame:
    """Fills in `place` for the rows that are `wanting` one. Provinces go by `province`, and districts by `district`."""
    rows = rows.with_columns(**{name: pl.lit(None, pl.String) for name in _NAMES if name not in rows.columns})
    names = rows.filter(wanting).group_by(_NAMES).agg(pl.min("month"))
    depths = dict(places.table.group_by("country").agg(pl.max("depth")).iter_rows())
    readings = [_reading(places, depths.get(row[0]) or 1, *row) for row in names.select(_NAMES).iter_rows()]
    schema = {"named": pl.String, "is_parent": pl.Boolean, "is_sure": pl.Boolean}
    names = pl.concat([names, pl.DataFrame(readings, schema, orient="row")], how="horizontal")
    known = names.drop("month").join(_holds_districts(names), "country", "left")
    joined = rows.join(known, _NAMES, "left", nulls_equal=True, maintain_order="left")
    # Region and district often share a name, which stands for the district only in a column of districts.
    as_parent = pl.col("is_parent") & ~pl.col("is_sure") & ~(pl.col("month") >= pl.col("since")).fill_null(False)
    place = pl.when(~wanting).then("place").when(~as_parent).then("named")
    return joined.with_columns(place.alias("place"), as_parent.fill_null(False).alias(AS_PARENT))


def _reading(
    places: Places, depth: int, country: str, province: str | None, district: str | None, parent: str | None
) -> tuple[str | None, bool, bool]:
    """The one place that a row may mean; whether the name is also a parent's; and whether it is surely no parent's."""
    if depth > 1 and district:
        name, parent, is_sure = district, parent or province, depth == 2
    else:
        name, is_sure = province or "", parent is not None
    found = places.named(name, country, parent)
    # The only district of a name may lie in another province than the row says.
    if depth > 1 and parent and (siblings := places.children_of(parent, country)):
        found = [place for place in found if place in siblings]
    is_parent = depth > 1 and bool(places.children_of(name, country))
    return found[0] if len(found) == 1 else None, is_parent, is_sure


def _holds_districts(names: pl.DataFrame) -> pl.DataFrame:
    """By `country`, the month `since` which half of the names in doubt so far have been only a district's."""
    doubtful = names.filter(~pl.col("is_sure"), pl.col("is_parent") | pl.col("named").is_not_null())
    votes = doubtful.group_by("country", "month").agg(lead=pl.when("is_parent").then(-1).otherwise(1).sum())
    leading = votes.sort("month").filter(pl.col("lead").cum_sum().over("country") >= 0)
    return leading.group_by("country").agg(since=pl.min("month"))
