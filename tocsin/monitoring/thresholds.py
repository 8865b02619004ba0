"""Events whose `at_least` leaves nothing to forecast."""

from collections.abc import Iterator

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target

_FAR_BEYOND = 10
"""So many times the largest total on record is more likely a slip than a question."""


def check_threshold(target: Target, totals: pl.Series) -> Iterator[str]:
    """Refuses one that no total can miss, and warns of one that none could reach."""
    known = totals.cast(pl.Float64).drop_nans().drop_nulls().to_numpy()
    if target.at_least is None or not len(known):
        return
    place, least, most = f'The target "{target.name}" has at_least = {target.at_least:g}', known.min(), known.max()
    if target.at_least <= 0 <= least:
        raise InputError(
            f'{place}, but "{target.column}" is never below 0, so that is certain. For any at all, write at_least = 1.'
        )
    is_a_label = most == 1 and set(known) == {0, 1}
    if most > 0 and target.at_least > most * (1 if is_a_label else _FAR_BEYOND):
        yield f'{place}, but "{target.column}" has never been above {most:,.6g}. Lower it, unless that is meant.'
