"""Tables of what a target's quantity came to."""

import polars as pl

VALUES = {"period": pl.String, "country": pl.String, "place": pl.String, "value": pl.Float64}
"""Below the country, the row without a `place` stands for each place of its country that has no row of its own."""
EARLIER_OUTCOMES = "earlier_outcomes"
"""A run's table of the values that published questions need and its own outcomes lack, by `quantity`."""


def with_older_values(newer: pl.DataFrame, older: pl.DataFrame) -> pl.DataFrame:
    """Two tables of values as one. The older speaks only of the countries and periods that the newer leaves out."""
    return pl.concat([as_values(newer), left_out(newer, older)])


def left_out(newer: pl.DataFrame, older: pl.DataFrame) -> pl.DataFrame:
    return as_values(older).join(as_values(newer), ("period", "country"), "anti", maintain_order="left")


def as_values(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=VALUES), rows], how="diagonal_relaxed").select(*VALUES)


def changed_values(before: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """`period`, `country`, `place`, `was` and `now`, for what was known and has changed. Null is no longer known."""
    where = ["period", "country"]
    known = as_values(before).drop_nulls("value").rename({"value": "was"})
    revised = as_values(now).join(known, where, "semi").rename({"value": "now"})
    both = known.join(revised, [*where, "place"], "full", coalesce=True, nulls_equal=True)
    of_country = [pl.col(name).filter(pl.col("place").is_null()).first().over(where) for name in ("was", "now")]
    if both["place"].count():
        both = both.with_columns(pl.col("was").fill_null(of_country[0]), pl.col("now").fill_null(of_country[1]))
    return both.filter(pl.col("was").ne_missing(pl.col("now")), pl.col("was").is_not_null()).sort(*where, "place")
