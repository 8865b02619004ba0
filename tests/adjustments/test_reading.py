"""The table of adjustments, as people write it."""

import re
from datetime import date

import pytest
import xlsxwriter

from tocsin.adjustments.reading import read_adjustments
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar

HEADER = "origin,until,country,place,target,factor,author,reason"
CEASEFIRE = "2020-12,2021-06,AZE,,deaths,0.1,Ana,A ceasefire holds"


def read(tmp_path, *lines, unit="month"):
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    return read_adjustments(tmp_path / "a.csv", Calendar(unit), ["deaths"], lambda country, place, _: (country, place))


def periods(found, column, unit="month"):
    return [period and Calendar(unit).label(period) for period in found.rows[column]]


def test_semicolons_decimal_commas_and_a_spreadsheets_dates(tmp_path):
    found = read(
        tmp_path,
        "Origin;From;Until;Country;Target;Factor;Author;Reason",
        "2020-12-01;2021Q2;2021;AZE;Deaths;0,1;Ana;=1+1",
        "2020-12;;21/02/2021;NER;;;Bo;Run-off",
    )
    assert periods(found, "origin") == ["2020-12", "2020-12"]
    assert (periods(found, "from"), periods(found, "until")) == (["2021-04", None], ["2021-12", "2021-02"])
    assert found.rows.select("factor", "reason", "day").rows() == [
        (0.1, "=1+1", None),
        (None, "Run-off", date(2021, 2, 21)),
    ]
    assert found.warnings == ()


def test_a_quarterly_project_takes_months_as_their_quarters(tmp_path):
    assert periods(read(tmp_path, HEADER, CEASEFIRE, unit="quarter"), "until", "quarter") == ["2021Q2"]


def test_a_header_alone_is_no_adjustment(tmp_path):
    assert read(tmp_path, HEADER).rows.is_empty()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Ana", "", 'line 2, column "author": every adjustment and note needs its author'),
        ("A ceasefire holds", "", "needs its reason"),
        ("2021-06", "", "needs its until"),
        ("2021-06", "soon", 'column "until": "soon" is not a date'),
        ("2021-06", "2020-06", "2020-06 is before the origin"),
        ("2021-06", "2020-12", "begin with 2021-01, so it would change none"),
        ("0.1", "0", "0 is not a factor from 0.001 to 1000"),
        ("0.1", "-90%", "-0.9 is not a factor"),
        ("0.1", "half", '"half" is not a number'),
        *(("0.1", mark, f'line 2, column "factor": "{mark}" is not a factor') for mark in ("NaN", "n/a", "#N/A", "-")),
        ("deaths", "death", 'Did you mean "deaths"'),
        ("deaths", "", "a factor needs a target"),
    ],
)
def test_a_row_that_cannot_be_used_is_refused_by_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, HEADER, CEASEFIRE.replace(old, new))


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!", "#NAME?"])
def test_a_factor_whose_formula_failed_is_not_taken_for_a_note(tmp_path, error):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B2", HEADER.split(","))
        sheet.write_row("B3", CEASEFIRE.split(","))
        sheet.write_formula("G3", "=1/0", None, error)
    with pytest.raises(InputError, match=re.escape(f'column "factor": "{error}" is not a')):
        read_adjustments(tmp_path / "a.xlsx", Calendar("month"), ["deaths"], lambda country, place, _: (country, place))


def test_no_column_is_dropped_in_silence(tmp_path):
    with pytest.raises(InputError, match=r'"factr" is not known\. Did you mean "factor"'):
        read(tmp_path, HEADER.replace("factor", "factr"), CEASEFIRE)
    assert 'not used: "link"' in read(tmp_path, HEADER + ",link", CEASEFIRE + ",x").warnings[0]


def test_overlaps_are_warned_of_and_a_repeat_counts_once(tmp_path):
    others = ["2021-03,2021-09,AZE,,deaths,2,Bo,It frays", "2021-09,2021-12,AZE,,deaths,3,Bo,It is over"]
    found = read(tmp_path, HEADER, CEASEFIRE, CEASEFIRE, *others)
    assert found.rows["line"].to_list() == [2, 4, 5]
    repeat, overlap = found.warnings
    assert "line 3: it repeats" in repeat
    assert "lines 2 and 4: they overlap from 2021-04 to 2021-06, where their factors multiply to 0.2" in overlap
