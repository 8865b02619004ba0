"""A range as two cells of a row: the list of its levels, and that of its quantiles."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tocsin.scores.pairs import Floats

RANGE_COLUMNS: dict[str, pl.DataType] = {"levels": pl.List(pl.Float64), "quantiles": pl.List(pl.Float64)}


def as_ranges(counts: Mapping[float, pl.Series]) -> dict[str, pl.Series]:
    """From a column for each level, in rising order. Both cells are null in a row without a figure."""
    cells = pl.DataFrame({str(place): own for place, own in enumerate(counts.values())})
    levels = (pl.when(pl.nth(place).is_not_null()).then(level) for place, level in enumerate(counts))
    is_given = pl.any_horizontal(pl.all().is_not_null())
    lists = cells.select(
        levels=pl.when(is_given).then(pl.concat_list(levels).list.drop_nulls()),
        quantiles=pl.when(is_given).then(pl.concat_list(pl.all()).list.drop_nulls().list.sort()),
    )
    return lists.to_dict()


def with_a_column_a_level(rows: pl.DataFrame) -> pl.DataFrame:
    """`q05` and the like in place of the two lists, which a CSV file cannot hold."""
    if "levels" not in rows.columns:
        return rows
    levels = rows["levels"].explode().drop_nulls().unique().sort()
    columns = {f"q{100 * level:02g}": quantile_at(level) for level in levels}
    return rows.with_columns(**columns).drop(*RANGE_COLUMNS)


def quantile_at(level: float) -> pl.Expr:
    """Null where the range does not give that level."""
    below = pl.col("levels").list.eval(pl.element() < level).list.sum()
    return pl.when(pl.col("levels").list.contains(level)).then(pl.col("quantiles").list.get(below, null_on_oob=True))


def quantile_matrix(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """The ranges by row and level, with NaN for what is not given, and those levels."""
    cells = rows.select(*RANGE_COLUMNS).with_row_index().drop_nulls("levels").explode(*RANGE_COLUMNS)
    levels, columns = np.unique(cells["levels"].to_numpy(), return_inverse=True)
    matrix = np.full((rows.height, len(levels)), np.nan)
    matrix[cells["index"].to_numpy(), columns] = cells["quantiles"].to_numpy()
    return matrix, levels
