import numpy as np
import pytest

from tocsin.evolve.reading import read_series
from tocsin.schemas.errors import InputError

GAP = np.nan


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "series.csv").write_text("\n".join(lines) + "\n")
        return read_series(tmp_path / "series.csv", "y", **options)

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("2020-12-30", "2020-12-31", "2021-01-01"),
        ("30/12/2020", "31/12/2020", "01/01/2021"),
        ("20201230", "20201231", "20210101"),
        ("Nov 2020", "Dec 2020", "Jan 2021"),
        ("202011", "202012", "202101"),
        ("2020Q3", "2020Q4", "2021Q1"),
        ("2020-W09", "2020-W10", "2021-W01"),
        ("9", "10", "11"),
        ("2021-01-13 12:30 AM", "2021-01-13 9:00 AM", "2021-01-13 1:00 PM"),
        ("2021-10-31T02:30+02:00", "2021-10-31T02:00+01:00", "2021-10-31T02:30+01:00"),
    ],
    ids=lambda times: times[0],
)
def test_rows_are_put_in_order_of_time(times, read):
    file = read("time,y", f"{times[2]},3", f"{times[0]},1", f"{times[1]},2")
    assert {name: values.tolist() for name, values in file.series.items()} == {"y": [1, 2, 3]}
    assert file.times == list(times)
    assert file.notes == ['The rows were put in order of "time".']


@pytest.mark.parametrize(
    "lines",
    [
        ("y,x", "1,0", "2,0", "NA,0", "4,0", "5,0", "6,0"),
        ("y", "1", "2", "", "4", "5", "6"),
        ("year,y", "2001,1", "2002,2", "2004,4", "2005,5", "2006,6"),
        ("when,y", "2020-11-30,1", "2020-12-31,2", "2021-02-28,4", "2021-03-31,5", "2021-04-30,6"),
        ("date,y", "2021-01-04,1", "2021-01-11,2", "2021-01-25,4", "2021-02-01,5", "2021-02-08,6"),
        ("month,year,y", "Feb,2021,4", "Nov,2020,1", "Dec,2020,2", "Mar,2021,5", "Apr,2021,6"),
        ("year,quarter,y", "2020,Q3,1", "2020,Q4,2", "2021,Q2,4", "2021,Q3,5", "2021,Q4,6"),
        ("year,month,day,y", "2021,2,27,1", "2021,2,28,2", "2021,3,2,4", "2021,3,3,5", "2021,3,4,6"),
    ],
    ids=lambda lines: lines[0],
)
def test_a_blank_or_a_skipped_period_is_a_gap(lines, read):
    file = read(*lines)
    np.testing.assert_array_equal(file.series["y"], [1, 2, GAP, 4, 5, 6])
    assert any("unknown at 1 of 6" in note for note in file.notes)


@pytest.mark.parametrize(("weekmask", "gaps"), [("1111100", 0), ("1111111", 1)])
def test_a_day_off_is_a_gap_only_where_every_day_counts(weekmask, gaps, read):
    days = np.delete(np.busday_offset("2021-01-04", np.arange(30), weekmask=weekmask), 12)
    assert np.isnan(read("date,y", *(f"{day},1" for day in days)).series["y"]).sum() == gaps


def test_text_and_an_index_are_not_inputs(read):
    file = read(",y,note,x", "0,1,calm,5", "1,2,tense,6")
    assert list(file.series) == ["y", "x"]
    assert file.notes == ['"note" is not a column of numbers, and is left out.']


def test_inputs_and_order_can_be_chosen(read):
    lines = ("date,n,Y,x", "2021-01-02,1,1,5", "2021-01-01,2,2,6")
    assert list(read(*lines, inputs=["Y"]).series) == ["y"]
    assert read(*lines).series["y"].tolist() == [2, 1]
    assert read(*lines, time="n").series["y"].tolist() == [1, 2]
    assert read(*lines, keep_order=True).series["y"].tolist() == [1, 2]


def test_a_column_that_repeats_is_not_the_time(read):
    file = read("month,y", "12,1", "1,2", "12,3", "1,4")
    assert file.series["y"].tolist() == [1, 2, 3, 4]
    assert "keep the file's order" in file.notes[0]


def test_rows_beyond_the_target_are_left_out(read):
    file = read("year,y,x", "2000,,1", "2001,5,2", "2002,6,3", "2003,,4")
    assert (file.series["x"].tolist(), file.times) == ([2, 3], ["2001", "2002"])
    assert file.notes[0].endswith("left out: 2.")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("y,x", "calm,1", "tense,2"), 'line 2, column "y": "calm" is not a number'),
        (("y,x", "1,1", "2,2", "3,3o"), 'line 4, column "x": "3o" is not a number'),
        (("y,x", ",1", ",2"), "holds no values"),
        (("y,x",), "holds no values"),
        (("date,y", "2021-01-01,1", "2021-01-02,2", "2021-01-01,3"), "line 4.*2021-01-01 is also on line 2"),
        (("date,y", "2021-01-01,1", ",2", "2021-01-03,3"), "line 3.*has no time"),
        (("date,y", "2021-01-01,1", "soon,2", "2021-01-03,3"), 'line 3.*"soon" is not a date'),
        (("date,y", "02/03/2021,1", "03/04/2021,2"), "could be February or March"),
    ],
)
def test_a_fault_is_named_with_its_place(lines, message, read):
    with pytest.raises(InputError, match=message):
        read(*lines)


@pytest.mark.parametrize(
    "header",
    [("Price,y,x", "Ticker,AAA,AAA", "Date,,"), ("Ticker,AAA,AAA", "Price,y,x", "Date,,"), ("date,y,x", ",mm,°C")],
)
def test_further_header_rows_are_not_values(header, read):
    file = read(*header, "2021-01-02,2,6", "2021-01-01,1,5")
    assert {name: values.tolist() for name, values in file.series.items()} == {"y": [1, 2], "x": [5, 6]}
    assert any("the header runs to line" in note for note in file.notes)


def test_a_name_over_several_tickers_takes_the_ticker_too(tmp_path):
    (tmp_path / "a.csv").write_text("Price,Close,Close\nTicker,AAA,BBB\nDate,,\n2021-01-01,1,5\n2021-01-02,2,6\n")
    assert list(read_series(tmp_path / "a.csv", "Close BBB").series) == ["Close BBB", "Close AAA"]


def test_a_date_that_never_changes_is_not_the_time(read):
    file = read("date,observed,y", "2021-05-01,2021-01-02,2", "2021-05-01,2021-01-01,1")
    assert file.series["y"].tolist() == [1, 2]
    assert 'taken from "observed", not "date"' in file.notes[0]


def test_uneven_times_and_long_breaks_are_not_passed_over(read):
    assert "unevenly spaced" in read("time,y", *(f"{step**2},1" for step in range(12))).notes[0]
    days = np.delete(np.busday_offset("2021-01-04", np.arange(60)), range(20, 34))
    assert np.isnan(read("date,y", *(f"{day},1" for day in days)).series["y"]).sum() == 14
