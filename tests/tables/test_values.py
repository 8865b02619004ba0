import random
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, open_table
from tocsin.tables.dates import parse_date, parse_period
from tocsin.tables.numbers import parse_numbers


@pytest.fixture
def column(tmp_path):
    def table_of(*cells, separator=";", beside="a", **options):
        path = tmp_path / "table.csv"
        path.write_text(f"x{separator}y\n" + "".join(f'"{cell}"{separator}{beside}\n' for cell in cells), "utf-8")
        return open_table(path, ReadOptions(set_by="source", source_name="s", **options))

    return table_of


@pytest.mark.parametrize(("group", "mark"), [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")])
def test_random_numbers_survive_every_spelling(column, group, mark):
    rng = random.Random(0)
    numbers = [round(rng.uniform(-1, 1) * 10 ** rng.randint(0, 9), rng.randint(0, 4)) for _ in range(300)]
    texts = [f"{number:,}".translate({ord(","): group, ord("."): mark}) for number in numbers]
    assert column(*texts).numbers("x").to_list() == numbers


def test_other_spellings_of_numbers(column):
    table = column("−3.5", "(2)", "4-", "\uff11\uff12", "1E3", "7.1%", "1,23,456.5", "NA", "..", "n/a", "NaN", "")
    assert table.numbers("x").to_list() == [-3.5, -2, -4, 12, 1000, 0.071, 123456.5, *[None] * 5]
    assert table.is_numeric("x")
    assert not table.is_numeric("y")


@pytest.mark.parametrize("text", ["about 5", "inf", "1e999", "#DIV/0!", "1.2.3", "12,34.5", "0x10", "1_000"])
def test_a_non_number_names_its_line(column, text):
    with pytest.raises(InputError, match=r'line 3, column "x": .* is not a number'):
        column("1.5", text, "2.5").numbers("x")
    assert column("1.5", text, "2.5").numbers("x", strict=False).to_list() == [1.5, None, 2.5]


def test_a_mark_before_three_digits_needs_evidence(column):
    for text in ("1.234", "1,234"):
        with pytest.raises(InputError, match=r'line 3.*Set decimal = "." or "," on the source "s"'):
            column("7", text).numbers("x")
        assert column("7", text).numbers("x", whole=True).to_list() == [7, 1234]
        assert column(text).numbers("x", whole=True).to_list() == [1234]
    assert column("1.234", decimal=",").numbers("x").item() == 1234
    assert column("1.234", beside="0,5").numbers("x").item() == 1234
    assert column("1,234", beside="0,5").numbers("x").item() == 1.234
    assert column("1.234", separator=",").numbers("x").item() == 1.234
    assert column("7", "1.000", separator=",").numbers("x", whole=True).to_list() == [7, 1000]
    assert column("7.000", "1.000", separator=",").numbers("x", whole=True).to_list() == [7, 1]
    assert column("7", "1,234", separator=",").numbers("x").to_list() == [7, 1234]


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y%m%d093000", "%Y-%m-%d 00:00:00.000", "%Y-%m-%dT23:30:00-05:00"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%Y 1:05 PM", "%d %B %Y", "%d-%B-%Y", "%d-%b-%y"),
        *("%b %d, %Y", "%A, %B %d, %Y", "%d%b%Y", "serial"),
    ],
)
def test_random_dates_survive_every_spelling(column, pattern):
    rng = random.Random(pattern)
    days = [date(1975, 1, 1) + timedelta(rng.randrange(25_000)) for _ in range(100)]
    texts = [(day - date(1899, 12, 30)).days if pattern == "serial" else day.strftime(pattern) for day in days]
    assert column(*texts).dates("x").to_list() == days


def test_the_order_of_day_and_month_is_never_guessed(column):
    message = 'line 3, column "x": 03/04/2021 could be March or April. Set date_order = "dmy" or "mdy" on the source'
    with pytest.raises(InputError, match=message):
        column("01/01/2021", "03/04/2021").dates("x")
    assert column("03/04/2021", date_order="mdy").dates("x").item() == date(2021, 3, 4)
    assert column("03/04/2021").dates("x", "dmy").item() == date(2021, 4, 3)
    with pytest.raises(InputError, match="different orders"):
        column("13/04/2021", "04/13/2021").dates("x")


@pytest.mark.parametrize("text", ["2021-02-30", "2021-03", "2021", "March 2021", "soon", "0021-03-04", "31/31/2021"])
def test_what_is_not_a_day_is_not_a_date(column, text):
    with pytest.raises(InputError, match="is not a date"):
        column("2021-01-01", text).dates("x")


@pytest.mark.parametrize(
    ("texts", "month", "span"),
    [
        (["2021-03", "2021/3", "202103", "2021m3", "2021M03", "03/2021", "Mar 2021", "Mar-21", "März 2021"], 2, 1),
        (["2021Q2", "2021-q2", "2021 Q2", "Q2 2021", "Q2-21", "2Q2021", "2nd quarter 2021"], 5, 3),
        (["2021", "2021.0", "2021 [YR2021]"], 11, 12),
    ],
)
def test_spellings_of_periods(texts, month, span):
    assert {parse_period(text) for text in texts} == {(2021 * 12 + month, span)}


def test_dates_stand_for_the_period_that_their_spacing_shows(column):
    def read(*texts):
        return [(month - 2020 * 12, span) for month, span in column(*texts).periods("x").rows()]

    assert read("01/01/2020", "01/02/2020") == read("1/1/2020", "2/1/2020") == [(0, 1), (1, 1)]
    assert read("2020-01-01", "2020-04-01", "2020-07-01", "2020-10-01") == [(2, 3), (5, 3), (8, 3), (11, 3)]
    assert read("2020-01-01", "2021-01-01") == [(11, 12), (23, 12)]
    with pytest.raises(InputError, match="is not a period"):
        read("2020.1")


@settings(derandomize=True, database=None, max_examples=100, deadline=None)
@given(st.text("0123456789 -/.,:%()eEQmTarch\u0663²", max_size=14) | st.text(max_size=8))
def test_parsers_never_fail_on_noise(text):
    assert (parse_date(text) or date(2000, 1, 1)).year in range(1500, 2200)
    assert (parse_period(text) or (0, 1))[1] in (1, 3, 12)
    number = parse_numbers(pl.Series([text]), ".").item()
    assert number is None or abs(number) < float("inf")


def test_flags(column):
    assert column("1", "0.0", "TRUE", "no", "1,0", "NA").flags("x").to_list() == [1, 0, 1, 0, 1, None]
    with pytest.raises(InputError, match=r"line 3.*neither 0 nor 1"):
        column("1", "2").flags("x")
