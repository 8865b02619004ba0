import io
import struct
from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest

from tocsin.data_lake import digest_frame

EVERY_TYPE = pl.DataFrame(
    {
        "int": pl.Series([1, None, 3, 4], dtype=pl.Int8),
        "float": [0.5, float("nan"), None, -1.0],
        "text": ["é", "", None, "a,b"],
        "bool": [True, None, False, True],
        "date": [date(2020, 1, 1), None, date(1960, 1, 1), date(2020, 1, 2)],
        "time": [datetime(2020, 1, 1), None, datetime(2020, 1, 2), datetime(2020, 1, 3)],
        "category": pl.Series(["b", "a", None, "b"], dtype=pl.Categorical),
        "enum": pl.Series(["b", "a", None, "b"], dtype=pl.Enum(["a", "b"])),
        "list": [[1.0, None], [], None, [2.0]],
        "lists": [[["a"], []], [], None, [None]],
        "array": pl.Series([[1, 2], None, [3, 4], [5, 6]], dtype=pl.Array(pl.Int64, 2)),
        "struct": [{"a": 1, "b": "x"}, None, {"a": None, "b": "y"}, {"a": 2, "b": None}],
        "bytes": [b"\xff", b"", None, b"a"],
        "decimal": [Decimal("1.5"), None, Decimal("2.5"), Decimal("0.1")],
        "nothing": [None] * 4,
    }
)


def test_chunking_slicing_and_parquet_do_not_change_a_digest():
    buffer = io.BytesIO()
    EVERY_TYPE.write_parquet(buffer)
    same = [
        pl.read_parquet(buffer.getvalue()),
        pl.concat([EVERY_TYPE[:1], EVERY_TYPE[1:]], rechunk=False),
        pl.concat([EVERY_TYPE.reverse(), EVERY_TYPE], rechunk=True)[4:],
    ]
    assert {digest_frame(frame) for frame in same} == {digest_frame(EVERY_TYPE)}


@pytest.mark.parametrize("column", EVERY_TYPE.columns[:-1])
def test_moving_two_values_changes_a_digest(column):
    assert digest_frame(EVERY_TYPE.with_columns(EVERY_TYPE[column].gather([3, 1, 2, 0]).shift(1))) != digest_frame(
        EVERY_TYPE
    )


def test_near_misses_have_different_digests():
    columns = [
        pl.Series("a", ["ab", "c"]),
        pl.Series("a", ["a", "bc"]),
        pl.Series("b", ["a", "bc"]),
        pl.Series("a", ["", "abc"]),
        pl.Series("a", [None, "abc"]),
        pl.Series("a", [0, 1]),
        pl.Series("a", [None, 1]),
        pl.Series("a", [1, None]),
        pl.Series("a", [0, 1], dtype=pl.UInt64),
        pl.Series("a", [float("nan"), 1.0]),
        pl.Series("a", [None, 1.0]),
        pl.Series("a", [0.1 + 0.2, 1.0]),
        pl.Series("a", [0.3, 1.0]),
        pl.Series("a", [[1], [2, 3]]),
        pl.Series("a", [[1, 2], [3]]),
    ]
    assert len({digest_frame(column.to_frame()) for column in columns}) == len(columns)


def test_every_nan_is_the_same():
    negative_nan = struct.unpack("<d", b"\x01\0\0\0\0\0\xf8\xff")[0]
    assert digest_frame(pl.DataFrame({"a": [negative_nan]})) == digest_frame(pl.DataFrame({"a": [float("nan")]}))
