"""Placing among a user's own outlines, and the shipped provinces' present codes and names."""

import polars as pl
import pytest
import shapely

from support.outlines import geojson
from tocsin.places import find_place, natural_earth, placing
from tocsin.places.own_outlines import read_provinces
from tocsin.places.placing import place_rows
from tocsin.schemas.place_settings import Provinces

SCHEMA = dict.fromkeys(("country", "precision", "province", "district", "parent"), pl.String)
SCHEMA |= {"latitude": pl.Float64, "longitude": pl.Float64, "month": pl.Int32}


def placed(places, *rows):
    table = pl.DataFrame([{"country": "MLI", "precision": "province", "month": 24240} | row for row in rows], SCHEMA)
    found = place_rows(table, places)
    return found["place"].fill_null(found["reason"]).to_list()


def at(latitude, longitude, country="MLI", **names):
    return {"latitude": latitude, "longitude": longitude, "country": country, "precision": "point", **names}


@pytest.fixture
def drawn(tmp_path):
    def drawn(rows, **settings):
        (tmp_path / "own.geojson").write_text(geojson(rows))
        return read_provinces(Provinces(path="own.geojson", **settings), tmp_path)

    return drawn


def test_an_event_on_land_outside_the_outlines_is_outside_whatever_its_name(drawn):
    circle = drawn([(shapely.Point(-4.2, 14.5).buffer(0.2), {"id": "Mopti"})])
    rows = at(14.5, -4.01), at(14.5, -3.99), at(14.5, -3.8, province="Mopti"), at(16.3, 0), at(48.8, 2.3), at(-4, 15)
    assert placed(circle, *rows) == ["Mopti", *[placing.NO_OUTLINE] * 3, placing.FAR_AWAY, placing.SWAPPED]


def test_an_event_at_sea_goes_only_to_an_outline_that_is_the_coast(drawn):
    lagos = shapely.from_wkb(natural_earth().table.filter(place="NG-LA")["outline"].item())
    assert placed(drawn([(lagos, {"id": "coast"})]), at(6.2, 3.4, "NGA")) == ["coast"]
    inland = drawn([(shapely.box(2.9, 6.6, 3.3, 6.9), {"id": "inland"})])
    assert placed(inland, at(6.3, 3.1, "NGA"), at(6.58, 3.1, "NGA")) == [placing.NO_OUTLINE] * 2


def test_own_outlines_take_nothing_from_across_a_border_that_the_shipped_ones_would(drawn):
    mali = natural_earth().within(["MLI"]).table["place", "outline"].rows()
    mixed = drawn([(shapely.from_wkb(shape), {"id": f"own {id}"}) for id, shape in mali], rest="natural_earth")
    in_niger = at(15.32, 2.5)
    assert placed(natural_earth(), in_niger) == ["ML-7"]
    assert placed(mixed, in_niger, at(16.3, 0), at(13.5, 2.1, "NER")) == ["NE-6", "own ML-7", "NE-8"]


@pytest.fixture
def districts(drawn):
    names = [("Gao", "Gao"), ("Gao", "Ansongo"), ("Gao", "Twin"), ("Mopti", "Twin"), ("Mopti", "Koro")]
    return drawn(
        (shapely.box(n - 4, 16, n - 3, 17), {"ADM1_FR": region, "ADM2_FR": name, "ADM2_PCODE": f"D{n}"})
        for n, (region, name) in enumerate(names)
    )


def test_a_district_is_matched_at_its_own_level_and_its_parent_settles_a_shared_name(districts):
    cases = [
        ({"province": "Gao", "district": "Gao"}, "D0"),
        ({"province": "Gao", "district": "Ansongo"}, "D1"),
        ({"province": "Gao region", "district": "Twin"}, "D2"),
        ({"province": "Twin", "parent": "Mopti"}, "D3"),
        ({"province": "Unheard of", "district": "koro"}, "D4"),
        ({"district": "Twin"}, placing.UNKNOWN_NAME),
        ({"province": "Gao", "district": "Koro"}, placing.UNKNOWN_NAME),
        ({"province": "Gao"}, placing.PROVINCE_ONLY),
    ]
    assert placed(districts, *(row for row, _ in cases)) == [place for _, place in cases]
    assert placed(natural_earth(), cases[1][0]) == ["ML-7"]


def test_a_regions_name_means_its_district_only_once_the_column_has_shown_that_it_holds_districts(districts):
    rows = [{"province": name, "month": month} for name, month in (("Gao", 1), ("Koro", 2), ("Gao", 2))]
    assert placed(districts, *rows) == [placing.PROVINCE_ONLY, "D4", "D0"]


def test_present_codes_and_usual_names_find_their_ground_and_no_other():
    world = natural_earth()
    cases = [
        ("IRN", (35.7, 51.4), "IR-23", "Tehran"),
        ("IRN", (29.5, 60.9), "IR-11"),
        ("RUS", (55.75, 37.6), "RU-MOW", "Moscow"),
        ("RUS", (55.1, 38.8), "RU-MOS", "Moscow oblast"),
        ("AFG", (33.6, 69.2), "AF-PIA", "Paktia"),
        ("AZE", (39.7, 46.4), "AZ-LAC", "Lachin"),
        ("SDN", (11.46, 26.13), "SD-DE", "East Darfur", "SDN-5857"),
        ("SDN", (13.45, 22.5), "SD-DW", "West Darfur"),
        ("SDN", (12.05, 24.9), "SD-DS", "South Darfur"),
        ("SOM", (2.07, 45.33), "SO22", "Banadir"),
        ("IND", (17.4, 78.5), "IN-TS", "IN-TG"),
        ("MLI", (16.3, 0), "ML07"),
    ]
    holders = placed(world, *(at(*point, country) for country, point, *_ in cases))
    for holder, (country, _, *names) in zip(holders, cases, strict=True):
        assert {name: world.named(name, country) for name in names} == {name: [holder] for name in names}
    for country, name in (("MAR", "MA-04"), ("COD", "Ituri"), ("COD", "CD41"), ("SOM", "Awdal"), ("NPL", "NP-P3")):
        assert world.named(name, country) == []


def test_a_lake_keeps_its_ids_while_sources_go_by_present_codes():
    present = natural_earth()
    swap = {"IR-23": "IRN-3216", "IR-22": "IR-23"}
    old = present.under_ids_of(present.grounds.with_columns(pl.col("place").replace(swap)))
    assert find_place(old.table, "ir-23")["name"] == "Hormozgan"
    assert old.named("IR-23", "IRN") == ["IRN-3216"]
    assert "IRN-3216" in old.table.filter(name="Qom")["neighbours"].item()
    assert present.under_ids_of(present.grounds) is present


def test_each_first_level_name_and_its_p_code_agree(shared_data):
    listed = pl.read_csv(shared_data / "places" / "pcodes.csv.gz", infer_schema=False)
    whole = "AFG AZE BRA CAF CMR COL EGY HTI IRN IRQ MEX MOZ NER NGA SYR TUR UKR".split()  # noqa: SIM905
    listed = listed.filter(pl.col("Admin Level") == "1", pl.col("Location").is_in(whole))
    found = [
        (natural_earth().named(name, country), natural_earth().named(code, country))
        for country, code, name in listed["Location", "P-Code", "Name"].rows()
    ]
    assert all(len(by_name) == 1 and by_name == by_code for by_name, by_code in found)
    assert len({by_name[0] for by_name, _ in found}) == listed.height
