import csv

import polars as pl
import pytest

from tocsin.schemas.errors import InputError
from tocsin.tables import csv_text, write_file, write_table

FRAME = pl.DataFrame({"^name$": ["a,b", None, "é"], "p": [0.1, 1e-17, None]})


@pytest.mark.parametrize(
    ("suffix", "read"), [(".CSV", pl.read_csv), (".parquet", pl.read_parquet), (".json", pl.read_json)]
)
@pytest.mark.parametrize("given", [FRAME, [FRAME[:1], FRAME[:0], FRAME[1:]]], ids=["whole", "in parts"])
def test_round_trip(tmp_path, suffix, read, given):
    path = tmp_path / "new folder" / f"out{suffix}"
    write_table(given, path)
    assert read(path).to_dict(as_series=False) == FRAME.to_dict(as_series=False)


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_csv_carries_no_formula(tmp_path, dtype):
    formulas = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "-1+2"]
    write_table(pl.DataFrame({"=name": pl.Series([*formulas, "-1.5", "a=b"], dtype=dtype)}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [cell for (cell,) in csv.reader(file)] == ["'=name", *(f"'{text}" for text in formulas), "-1.5", "a=b"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def failing():
        yield FRAME
        raise InputError("bad row")

    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError, match="bad row"):
        write_table(failing(), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_destinations(tmp_path):
    with pytest.raises(InputError, match=r"\.csv, \.parquet or \.json"):
        write_table(FRAME, tmp_path / "out.xls")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_table(FRAME, tmp_path / "file" / "out.csv")


def test_text_and_bytes(tmp_path):
    write_file(csv_text(pl.DataFrame({"a": ["=1+1", "-2"]})).encode(), tmp_path / "new" / "any.name")
    assert (tmp_path / "new" / "any.name").read_text() == "a\n'=1+1\n-2\n"
