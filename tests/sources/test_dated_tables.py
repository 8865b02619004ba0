"""Tables whose rows say when they were published."""

from datetime import date

import pytest

from support.publishers import acled
from support.source_tables import assert_same, values_of
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source

DATED = {"columns": {"published": "as_of"}}
COUNTS = """as_of,country,period,deaths
2024-03-20,Mali,2024-02,7
2024-02-20,Mali,2023-12,1
2024-02-20,Mali,2024-01,2
2024-02-20,Chad,2024-01,3
2024-02-20,Atlantis,2024-01,3
2024-03-20,Mali,2024-01,5
"""


@pytest.fixture
def read(save):
    def on(day, kind, content, **settings):
        source = Source(name="s", kind=kind, path="unused", **DATED | settings)
        return load_source(source, [save("dated.csv", content)], day=day and date.fromisoformat(day))

    return on


@pytest.mark.parametrize("kind", ["counts", "context"])
def test_an_edition_replaces_earlier_ones_for_the_periods_that_it_spans(read, kind):
    newest = read(None, kind, COUNTS)
    assert values_of(newest, "deaths") == {("MLI", "2023-12"): 1, ("MLI", "2024-01"): 5, ("MLI", "2024-02"): 7}
    assert (newest.summary.rows_read, newest.summary.rows_repeated, newest.summary.rows_set_aside) == (6, 3, 0)
    first = read("2024-03-19", kind, COUNTS)
    assert values_of(first, "deaths") == {("MLI", "2023-12"): 1, ("MLI", "2024-01"): 2, ("TCD", "2024-01"): 3}
    assert first.set_aside.select("line", "value").rows() == [(6, "Atlantis")]


def test_the_editions_of_a_day_read_as_a_file_of_their_rows_alone(read, load):
    alone = "country,period,deaths\nMali,2023-12,1\nMali,2024-01,2\nChad,2024-01,3\nAtlantis,2024-01,3\n"
    assert_same(read("2024-02-20", "counts", COUNTS, absent="zero"), load("counts", alone, absent="zero"))


def test_editions_in_files_of_their_own_go_by_their_dates_and_not_their_names(load):
    header, *lines = COUNTS.splitlines()
    files = {name: "\n".join([header, *(x for x in lines if day in x)]) for name, day in (("a", "-03-"), ("b", "-02-"))}
    assert_same(load("counts", files, **DATED), load("counts", COUNTS, **DATED))


def test_yearly_values_and_forecasts_have_editions_too(read):
    years = "as_of,country,year,gdp\n2023-07-01,Mali,2021,1\n2023-07-01,Mali,2022,2\n2024-07-01,Mali,2022,3\n"
    assert values_of(read(None, "context", years), "gdp") == {("MLI", "2021-12"): 1, ("MLI", "2022-12"): 3}
    chances = "as_of,country,origin,horizon,target,probability\n" + "".join(
        f"{day},Mali,2024-01,1,war,{chance}\n" for day, chance in (("2024-02-01", 0.1), ("2024-02-09", 0.9))
    )
    said = [read(day, "forecasts", chances).forecasts["probability"].to_list() for day in ("2024-02-05", None)]
    assert said == [[0.1], [0.9]]


@pytest.mark.parametrize(
    ("rows", "deaths"),
    [
        (["02-20,1,01-05,1", "02-20,2,01-20,2", "03-20,2,01-20,4"], {"01": 4}),
        (["01-15,1,01-05,1", "02-01,2,01-20,2"], {"01": 3}),
        (["02-20,1,01-05,1", "02-20,2,01-31,2", "03-20,2,02-01,2"], {"01": 1, "02": 2}),
    ],
    ids=["withdrawn and revised", "the rest of a month", "redated"],
)
def test_events_are_replaced_by_whole_months_unless_an_edition_continues_one(read, rows, deaths):
    cells = (row.split(",") for row in rows)
    table = "as_of,id,date,deaths,country\n" + "".join(f"2024-{a},{n},2024-{b},{d},Mali\n" for a, n, b, d in cells)
    data = read(None, "events", table, covered_from="2024-01", complete_through="2024-02")
    assert {month[5:]: value for (_, month), value in values_of(data, "deaths").items()} == deaths
    assert data.set_aside.is_empty()


def test_a_known_format_keeps_its_reader(read):
    header, *rows = acled({"event_id_cnty": "MLI1", "fatalities": 2}, {"event_id_cnty": "MLI2", "fatalities": 9})
    table = [[*header, "as_of"], [*rows[0], "2022-04-02"], [*rows[1], "2022-05-02"]]
    data = read(None, "events", table, covered_from="2022-03", complete_through="2022-03")
    assert (data.summary.format, values_of(data, "deaths")) == ("ACLED", {("MLI", "2022-03"): 9})


def test_an_edition_that_holds_only_changes_is_pointed_out(read):
    whole = "".join(f"2024-01-20,Mali,{2020 + n // 12}-{n % 12 + 1:02d},{n % 5}\n" for n in range(30))
    changes = "2024-02-20,Mali,2020-01,1\n2024-02-20,Mali,2022-06,1\n"
    (warning,) = read(None, "counts", "as_of,country,period,deaths\n" + whole + changes).summary.warnings
    assert "2024-02-20 has 2 rows from 2020-01-01 to 2022-06-30, and replaces 30" in warning


@pytest.mark.parametrize(
    ("day", "table", "message"),
    [
        (
            None,
            COUNTS.replace("2024-02-20,Chad", ",Chad"),
            'line 5, column "as_of": the row has no date of publication',
        ),
        (None, COUNTS.replace("2024-02-20,Chad", "soon,Chad"), 'line 5, column "as_of": "soon" is not a date'),
        (None, COUNTS.replace("as_of", "asof_date"), 'no column "as_of" to take the published from'),
        ("2024-01-01", COUNTS, "has no edition from 2024-01-01 or before"),
    ],
)
def test_faults_name_their_place(read, day, table, message):
    with pytest.raises(InputError, match=message):
        read(day, "counts", table)
