"""What is counted in each place, from events and from totals."""

import polars as pl
import pytest

from tocsin import Config
from tocsin.data_lake import Lake
from tocsin.project.running import prepare
from tocsin.schemas.errors import InputError

MONTHS = ("2020-01", "2020-02", "2020-03")


@pytest.fixture
def count(tmp_path):
    def count(header, lines, source, level="province", **settings):
        (tmp_path / "data.csv").write_text("\n".join([header, *lines]))
        target = {"name": "toll", "source": "own", "column": "deaths", "kind": "count", "level": level}
        source = {"name": "own", "path": "data.csv", "country_codes": "iso3", **source}
        lake = Lake(tmp_path / "lake")
        config = Config(sources=[source], targets=[target], folder=tmp_path, **settings)
        made = prepare(config, lake, None)[1]
        return lake.read_all(made.counts) | made.counts.meta | {"placed": lake.read(made.panel, "placed")}

    return count


def events(count, *rows, **settings):
    """Each row happens on the first and the last day of each month."""
    days = [f"{month}-{day}" for month, last in zip(MONTHS, (31, 29, 31), strict=True) for day in ("01", last)]
    columns = {name: name for name in ("date", "country", "deaths", "latitude", "longitude", "province")}
    lines = [f"{day};{row}" for day in days for row in rows]
    return count(";".join(columns), lines, {"kind": "events", "columns": columns}, **settings)


def values(counted, country, place):
    """By month. The row without a place stands for each place that has none."""
    rows = counted["outcomes"].filter(pl.col("place").is_null() | (pl.col("place") == place), country=country)
    return rows.sort("period", "place").unique("period", keep="last", maintain_order=True)["value"].to_list()


def test_gaza_and_the_west_bank_have_their_own_outcomes_though_filed_under_israel(count):
    counted = events(count, "ISR;5;31,5;34,46;", "ISR;1;32,08;34,78;")
    assert values(counted, "PSE", "PS-GZZ") == [10, 10, 10]
    assert values(counted, "PSE", "PS-WBK") == [0, 0, 0]
    assert values(counted, "ISR", "IL-TA") == [2, 2, 2]
    assert set(events(count, "ISR;5;31,5;34,46;", countries=["PSE"])["places"]["place"]) == {"PS-GZZ", "PS-WBK"}


def test_a_new_states_provinces_are_held_to_its_total_from_its_independence(count):
    in_juba = ["2011-05-01;SDN;90;4.85;31.6", "2011-08-31;SSD;3;4.85;31.6"]
    columns = {name: name for name in ("date", "country", "deaths", "latitude", "longitude")}
    placed = count(";".join(columns), in_juba, {"kind": "events", "columns": columns, "covers": "world"})["placed"]
    shares = placed.filter(country="SSD")
    assert shares["period"].to_list() == [2011 * 12 + 4, 2011 * 12 + 5]
    assert shares["share"].min() > 2


def test_an_event_known_only_to_its_country_is_in_no_place_and_is_reported(count):
    counted = events(count, "MLI;3;16.77;-3.0;", "MLI;4;;;Mopti", "MLI;9;;;", "MLI;9;0;0;")
    assert counted["outcomes"].drop_nulls("place").group_by("place").agg(pl.sum("value")).sort("place").rows() == [
        ("ML-5", 24),
        ("ML-6", 18),
    ]
    assert counted["unplaced"].rows() == [("toll", "MLI", "known only to the country", 12, 108)]
    assert "50.00% of the events count for their country but for no province" in counted["warnings"][0]


def test_an_event_that_strays_into_a_country_without_coverage_leaves_it_unknown(count):
    counted = events(count, "MLI;3;16.77;-3.0;", "MLI;2;14.1;-1.6;")
    assert values(counted, "MLI", "ML-6") == [6, 6, 6]
    assert counted["outcomes"].filter(country="BFA").is_empty()


def test_totals_by_province_are_a_source(count):
    columns = {"country": "country", "period": "month", "province": "admin1"}
    lines = ["MLI,2020-01,Mopti,7", "MLI,2020-01,Gao,0", "MLI,2020-03,Gao,2", "MLI,2020-03,Atlantis,1"]
    counted = count("country,month,admin1,deaths", lines, {"kind": "counts", "columns": columns})
    # February has no row, so it is unknown.
    assert values(counted, "MLI", "ML-5") == [7, 0]
    assert values(counted, "MLI", "ML-7") == [0, 2]
    assert counted["unplaced"]["total"].to_list() == [1]
    counted = count("country,month,admin1,deaths", lines, {"kind": "counts", "columns": columns, "absent": "zero"})
    assert values(counted, "MLI", "ML-5") == [7, 0, 0]


def test_a_target_with_nothing_in_any_place_is_refused(count):
    with pytest.raises(InputError, match=r"No row .* could be placed in a province \(the province's name is unknown"):
        events(count, "MLI;3;;;Atlantis")
    with pytest.raises(InputError, match="seem swapped"):
        events(count, *(f"SOM;1;45.{n};2.2;" for n in range(4)), level="grid")
