"""Numbers that stand for "unknown", such as -99."""

import re

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.parsing.ledger import Ledger
from tocsin.tables import Table

_NEGATIVE_CODES = (-9, -55, -66, -77, -88, -97, -98, -99, -666, -777, -888, -998, -999, -9999, -99999)
_POSITIVE_CODES = (99, 999, 9999, 99999, 999999)
_COUNT = re.compile(r"death|fatalit|kill|casualt|events|count(?!ry)|incidents|attacks", re.IGNORECASE)
_NOT_A_COUNT = re.compile(r"change|diff|delta|growth|net|log|mean|score|trend|resid", re.IGNORECASE)


def without_codes(table: Table, column: str, values: pl.Series, source: Source, ledger: Ledger) -> pl.Series:
    """The values, with null for the source's `missing` and for a count below zero. Other codes get a warning."""
    if source.missing:
        values = values.set(values.is_in(source.missing).fill_null(False), None)
    is_count = source.kind in ("counts", "events") and _COUNT.search(column) and not _NOT_A_COUNT.search(column)
    if is_count and (is_code := ((values < 0) & (values % 1 == 0)).fill_null(False)).any():
        rows = pl.DataFrame({"line": table.lines, "value": table.texts(column)}).filter(is_code)
        what = f'A count below zero in "{column}" was read as unknown'
        ledger.tally(what, rows.with_columns(file=pl.lit(table.location.name)), "value")
        values = values.set(is_code, None)
    if codes := ",".join(f"{code:g}" for code in _standing_apart(values)):
        remedy = f"Pass --missing={codes}" if table.options.set_by == "flags" else ""
        remedy = remedy or f'Set missing = [{codes.replace(",", ", ")}] on the source "{source.name}"'
        ledger.warn(
            f'{table.location.name}, column "{column}": {codes.replace(",", ", ")} may stand for "unknown", and would '
            f"be used as values. {remedy} if so."
        )
    return values


def _standing_apart(values: pl.Series) -> list[float]:
    """The usual codes, where they lie far outside the other values."""
    is_code = values.is_in([float(code) for code in (*_NEGATIVE_CODES, *_POSITIVE_CODES)])
    if not is_code.any():
        return []
    others = values.filter(~is_code).to_numpy()
    low, high = (others.min(), others.max()) if len(others) else (0, 0)
    codes = values.filter(is_code).unique().sort(descending=True)
    return [code for code in codes if code < 3 * min(low, 0) or (len(others) and code > 8 * max(high, 1))]
