import random
from collections import Counter
from datetime import date, timedelta

import pytest

from support.resaving import HEADED_FORMS
from support.source_tables import assert_same, coverage_of, values_of
from tocsin.schemas.errors import InputError

HEADER = ["id", "date", "country", "type", "deaths", "weapon"]
EVENTS = [
    HEADER,
    ["1", "2020-01-01", "Mali", "Battles", "30", "gun"],
    ["2", "2020-01-20", "  MALI ", "Strike", "0", ""],
    ["3", "2020-01-31", "Côte d'Ivoire", "Battles", "", "knife"],
    ["4", "2020-02-29", "Mali", "battles", "1200", "gun"],
    ["5", "2020-02-30", "Mali", "Battles", "1", ""],
    ["6", "2020-02-03", "Red Sea", "Battles", "1", ""],
    ["7", "2020-02-03", "Mali", "Battles", "1.5", ""],
]
COUNTRIES = ["Mali", "Chad", "Niger", "Sudan", "Kenya", "Peru"]


def daily(first, last, countries=COUNTRIES, per_day=2):
    """Events on every day from `first` to `last`."""
    start = date.fromisoformat(first)
    days = [start + timedelta(n) for n in range((date.fromisoformat(last) - start).days + 1)]
    rows = [(day, country, n) for day in days for country in countries for n in range(per_day)]
    return [HEADER, *([f"{day}{country}{n}", day, country, "Riots", 1, ""] for day, country, n in rows)]


def test_totals_and_rows_set_aside(load):
    data = load("events", EVENTS, {"column": "deaths", "at_least": 25, "where": {"weapon": "GUN"}})
    assert values_of(data, "events") == {("CIV", "2020-01"): 1, ("MLI", "2020-01"): 2, ("MLI", "2020-02"): 1}
    assert values_of(data, "events:strike") == {("MLI", "2020-01"): 1}
    assert (
        values_of(data, "deaths:battle")
        == values_of(data, "target:t")
        == {("MLI", "2020-01"): 30, ("MLI", "2020-02"): 1200}
    )
    assert data.set_aside.select("line", "reason", "value").rows() == [
        (6, "not a date", "2020-02-30"),
        (7, "unknown country", "Red Sea"),
        (8, "deaths are not a whole number from 0 up", "1.5"),
    ]


@pytest.mark.parametrize("form", HEADED_FORMS)
def test_every_form_gives_the_same_totals(load, form):
    assert_same(load("events", HEADED_FORMS[form](EVENTS)), load("events", EVENTS))


def test_totals_match_a_plain_count_and_ignore_later_rows(load):
    rng = random.Random(1)
    days = sorted(date(2018, 1, 1) + timedelta(rng.randrange(730)) for _ in range(2000))
    rows = [[n, day, rng.choice(["MLI", "TCD"]), rng.choice("ab"), rng.randrange(9), ""] for n, day in enumerate(days)]
    deaths = Counter()
    for _, day, country, kind, count, _ in rows:
        deaths[country, f"{day:%Y-%m}"] += count * (kind == "a")
    whole = load("events", [HEADER, *rows], country_codes="iso3")
    assert values_of(whole, "deaths:a") == +deaths
    early = load("events", [HEADER, *(row for row in rows if row[1].year == 2018)], country_codes="iso3")
    assert early.values.rows() == [row for row in whole.values.rows() if row[1] < 2019 * 12]


@pytest.mark.parametrize("start", [0, 1], ids=["with ids", "without ids"])
def test_the_same_file_under_two_names_counts_once(load, start):
    rows = [row[start:] for row in [*EVENTS, ["8", *EVENTS[1][1:]]]]
    once = load("events", rows)
    assert values_of(once, "deaths")["MLI", "2020-01"] == 60
    assert_same(load("events", {"a.csv": rows, "copy/a.csv": rows}), once)
    assert_same(load("events", {"a.csv": rows, "b.xlsx": HEADED_FORMS["xlsx"](rows)}), once)


def test_a_later_file_revises_an_id_but_one_file_may_not_reuse_it(load):
    revised = ["1", "2020-01-01", "Mali", "Battles", "35", ""]
    assert values_of(load("events", {"1.csv": EVENTS, "2.csv": [HEADER, revised]}), "deaths")["MLI", "2020-01"] == 35
    assert ("a.csv", 2, "a later row has the same id", "1") in load("events", [*EVENTS, revised]).set_aside.rows()


@pytest.mark.parametrize(
    ("first", "last", "covered"),
    [
        ("2020-01-01", "2020-06-30", ("2020-01", "2020-06")),
        ("2020-01-01", "2020-06-15", ("2020-01", "2020-05")),
        ("2020-01-01", "2020-06-29", ("2020-01", "2020-05")),
        ("2020-01-20", "2020-06-30", ("2020-02", "2020-06")),
    ],
)
def test_a_half_reported_month_is_unknown(load, first, last, covered):
    data = load("events", daily(first, last), covers="world")
    assert coverage_of(data) == [(None, *covered)]
    months = sorted(month for _, month in values_of(data, "events"))
    assert (months[0], months[-1]) == covered
    assert bool(data.summary.warnings) == (covered != ("2020-01", "2020-06"))


def test_rare_events_need_not_reach_the_end_of_the_month(load):
    rows = [[month, f"2020-{month:02d}-15", COUNTRIES[month % 2], "Riots", 1, ""] for month in (1, 2, 3, 7, 8)]
    assert coverage_of(load("events", [HEADER, *rows], covers="world")) == [(None, "2020-01", "2020-08")]


def test_the_user_can_state_the_coverage(load):
    rows = daily("2020-01-20", "2020-06-15")
    stated = load("events", rows, covered_from="2019-12", complete_through="2020Q3")
    assert coverage_of(stated) == [(None, "2019-12", "2020-09")]
    assert coverage_of(load("events", rows, complete_through="2020-03")) == [(None, "2020-02", "2020-03")]


def test_missing_files_and_stray_dates_do_not_read_as_peace(load):
    stray = ["typo", "2022-06-30", "Mali", "Riots", 1, ""]
    files = {"1.csv": daily("2020-01-01", "2020-03-10"), "2.csv": [*daily("2020-06-01", "2020-07-31"), stray]}
    data = load("events", files | {"3.csv": [HEADER]})
    assert coverage_of(data) == [(None, "2020-01", "2020-02"), (None, "2020-06", "2020-07")]
    assert "3.csv has no data" in data.summary.warnings[0]


def test_a_file_of_one_country_says_nothing_of_the_others(load):
    mali = daily("2020-01-01", "2020-02-29", ["Mali"])
    assert coverage_of(load("events", mali)) == [("MLI", "2020-01", "2020-02")]
    assert coverage_of(load("events", mali, covers="world")) == [(None, "2020-01", "2020-02")]
    two = load("events", daily("2020-01-01", "2020-02-29", ["Mali", "Chad"]), covers="listed")
    assert [country for country, *_ in coverage_of(two)] == ["MLI", "TCD"]


@pytest.mark.parametrize(
    ("rows", "target", "message"),
    [
        ([HEADER], None, "no data"),
        (daily("2020-01-10", "2020-01-12"), None, "no month is reported in full"),
        (EVENTS, {"column": "events", "where": {"type": "Batles"}}, 'there are none. Did you mean "Battles"'),
        (EVENTS, {"column": "events", "where": {"wepon": "gun"}}, 'Did you mean "weapon"'),
        (EVENTS, {"column": "death", "at_least": 1}, 'Did you mean "deaths"'),
        (EVENTS, {"column": "deaths"}, "Give it at_least"),
        ([row[:4] for row in EVENTS], {"column": "deaths", "at_least": 1}, "has none"),
    ],
)
def test_unusable_events_say_why(load, rows, target, message):
    with pytest.raises(InputError, match=message):
        load("events", rows, target)


def test_a_table_of_few_countries_warns_that_it_is_read_as_the_world(load):
    assert "name only 6 countries" in load("events", daily("2020-01-01", "2020-01-31")).summary.warnings[0]


def test_only_the_earliest_of_very_many_types_are_totalled_apart(load):
    header, *rows = daily("2020-01-01", "2020-02-29", per_day=1)
    for number, row in enumerate(rows):
        row[3] = f"type {number % 25 if row[1].month == 1 else number % 50}"
    january, both = load("events", [header, *rows[: 31 * 6]]), load("events", [header, *rows])
    classes = both.values.filter(both.values["variable"].str.starts_with("events:"))
    assert (classes["variable"].n_unique(), classes["value"].sum()) == (31, len(rows))
    assert both.values.filter(month=2020 * 12).equals(january.values)


def test_a_mistyped_year_in_one_country_is_not_silently_years_of_peace(load):
    rows = [*daily("2020-01-01", "2020-03-31", ["Mali"]), ["x", "2022-03-31", "Mali", "Riots", 1, ""]]
    assert "no event from 2020-04 to 2022-02, which is read as peace" in load("events", rows).summary.warnings[-1]


def test_only_a_column_named_for_its_codes_needs_no_setting(ingest):
    assert ingest("date,ISO2\n2020-01-01,NG\n")[0]["country"].item() == "NGA"
    with pytest.raises(InputError, match="Set country_codes"):
        ingest("date,country_code\n2020-01-01,NG\n")
