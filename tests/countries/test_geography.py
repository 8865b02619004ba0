import polars as pl
import pytest

from tocsin import countries
from tocsin.countries.files import packaged
from tocsin.schemas.periods import Calendar

month = Calendar().first_of


def existing(text):
    return set(countries.states(month(text), month(text))["country"])


def test_todays_states_are_the_un_members_with_kosovo_and_taiwan():
    today = existing("2024-01")
    assert len(today) == 193 + 2
    assert {"XKX", "TWN"} <= today
    assert not {"PSE", "HKG", "PRI", "ABK", "DDR"} & today


@pytest.mark.parametrize(
    ("country", "inside", "outside"),
    [
        ("SSD", "2011-07", "2011-06"),
        ("XKX", "2008-02", "2008-01"),
        ("MNE", "2006-06", "2006-05"),
        ("DDR", "1990-10", "1990-11"),
        ("YMD", "1990-05", "1990-06"),
        ("CSK", "1992-12", "1993-01"),
        ("CZE", "1993-01", "1992-12"),
    ],
)
def test_states_begin_and_end(country, inside, outside):
    assert country in existing(inside) - existing(outside)


def test_states_are_sorted_and_typed():
    rows = countries.states(month("2011-06"), month("2011-08"))
    assert rows.schema == {"country": pl.String, "month": pl.Int32}
    assert rows.equals(rows.unique().sort("country", "month"))
    assert rows.filter(country="SSD").height == 2
    assert countries.states(10, 9).is_empty()


@pytest.mark.parametrize(
    ("pair", "adjacent", "apart"),
    [
        ("SDN UGA", "2011-06", "2011-08"),
        ("SSD UGA", "2011-07", "2011-06"),
        ("RUS AFG", "1989-01", "1992-01"),
        ("SRB ITA", "1990-01", "1993-01"),
        ("SRB ALB", "2007-01", "2009-01"),
        ("DEU POL", "1990-11", "1990-09"),
        ("YEM OMN", "1990-06", "1990-04"),
        ("ZAF AGO", "1989-01", "1991-01"),
        ("UKR CSK", "1992-06", "1991-06"),
    ],
)
def test_borders_move(pair, adjacent, apart):
    one, other = pair.split()
    assert one in countries.neighbours(month(adjacent))[other]
    assert one not in countries.neighbours(month(apart))[other]


@pytest.mark.parametrize("when", ["1950-01", "1975-04", "1989-01", "1991-10", "2020-12"])
def test_borders_are_mutual_and_join_existing_states(when):
    adjacent = countries.neighbours(month(when))
    assert set(adjacent) == existing(when)
    for country, others in adjacent.items():
        assert list(others) == sorted(set(others) - {country})
        assert all(country in adjacent[other] for other in others)


def test_the_map_holds_the_states_of_every_month():
    states = countries.states(month("1945-01"), month("2026-12"))
    for (when,), present in states.group_by("month"):
        assert set(countries.neighbours(when)) == set(present["country"])


def test_territories_are_neighbours_only_on_request():
    assert countries.neighbours(month("2020"))["ISR"] == ("EGY", "JOR", "LBN", "SYR")
    assert countries.neighbours(month("2020"), territories=True)["PSE"] == ("EGY", "ISR", "JOR")


def test_borders_name_known_countries():
    borders = packaged("borders.csv")
    assert {*borders["country"], *borders["neighbour"]} <= set(countries.table()["country"])


def test_names():
    assert [countries.name(code) for code in ("COD", "XKX", "ZZZ")] == ["DR Congo", "Kosovo", "ZZZ"]
