"""Which province or cell a row is in."""

import json

import numpy as np
import polars as pl
import pytest
import shapely

from tocsin import countries
from tocsin.places import Places, cell_number, find_place, land_cells, map_outlines, natural_earth, placing
from tocsin.places.cells import cell_centre
from tocsin.places.placing import place_rows
from tocsin.schemas.errors import InputError

SCHEMA = {"country": pl.String, "latitude": pl.Float64, "longitude": pl.Float64}
SCHEMA |= {"province": pl.String, "precision": pl.String, "month": pl.Int32}


def row(country, latitude=None, longitude=None, province=None, precision="point", year=2020):
    return country, latitude, longitude, province, precision, year * 12


def placed(places, *rows):
    found = place_rows(pl.DataFrame(rows, SCHEMA, orient="row"), places)
    return found["place"].fill_null(found["reason"]).to_list()


def test_points_names_and_codes_find_their_province():
    cases = {
        row("NGA", 11.85, 13.16): "NG-BO",
        row("NGA", 11.85, 13.16, "Lagos"): "NG-BO",
        row("NGA", 6.2, 3.4): "NG-LA",  # At sea.
        row("NGA", 3.0, 3.4): placing.FAR_AWAY,
        row("NGA", 48.8, 2.3): placing.FAR_AWAY,
        row("NGA", 0, 0, "Borno state"): "NG-BO",
        row("NGA", 0, 0): placing.COUNTRY_ONLY,
        row("NGA", 9.06, 7.49, precision="country"): placing.COUNTRY_ONLY,
        row("NGA", province="ng-bo", precision="province"): "NG-BO",
        row("NGA", province="Bornoo", precision="province"): placing.UNKNOWN_NAME,
        row("MLI", province="TOMBOUCTOU region", precision="province"): "ML-6",
        row("MLI", province="Segou", precision="province"): "ML-4",
        row("MLI", province="Borno", precision="province"): placing.UNKNOWN_NAME,
        row("SOM", 45.3, 2.05): placing.SWAPPED,
        row("ZMB", 25, -13): placing.SWAPPED,  # In Western Sahara.
        row("ISR", 31.5, 34.46): "PS-GZZ",
        row("ISR", 31.55, 34.35): "PS-GZZ",  # At sea.
        row("ISR", 32.22, 35.26): "PS-WBK",
        row("ISR", province="Gaza Strip", precision="province"): "PS-GZZ",
        row("SDN", 4.85, 31.6, year=2005): "SS-EC",
        row("RUS", 38.56, 68.78, year=1990): "TJ-DU",
        row("RUS", 67, 180): "RU-CHU",
        row("RUS", 67, -180): "RU-CHU",
        row("RUS", 67, 182): "RU-CHU",
    }
    assert dict(zip(cases, placed(natural_earth(), *cases), strict=True)) == cases


def test_a_point_on_a_border_stays_in_its_own_country_and_has_one_province():
    outline = dict(natural_earth().table.select("place", "outline").iter_rows())

    def shared_point(one, other):
        border = shapely.from_wkb(outline[one]) & shapely.from_wkb(outline[other])
        return shapely.get_coordinates(border)[3, ::-1].tolist()

    y, x = shared_point("NG-BO", "CM-EN")
    rows = row("NGA", y, x), row("CMR", y, x), row("NGA", y, x + 0.03), row("NGA", *shared_point("NG-BO", "NG-YO"))
    assert placed(natural_earth(), *rows) == ["NG-BO", "CM-EN", "NG-BO", "NG-BO"]


def test_a_source_with_swapped_columns_is_refused():
    with pytest.raises(InputError, match=r"seem swapped: 3 of 3 points .* Somalia"):
        placed(natural_earth(), row("SOM", 45.3, 2.1), row("SOM", 43.6, 3.1), row("SOM", 45.2, 4.7))


def test_the_middle_of_a_province_places_nothing_in_a_cell_or_a_district():
    vague = row("NGA", 11.85, 13.16, "Borno", "province")
    districts = Places(natural_earth().within(["NGA"]).table.with_columns(depth=2))
    by_code = row("NGA", province="NG-BO", precision="province")
    assert placed(natural_earth(), vague) == ["NG-BO"]
    assert placed(districts, vague, by_code, row("MLI", 16, 0)) == [placing.PROVINCE_ONLY, "NG-BO", placing.NO_OUTLINE]
    assert placed(land_cells(), vague, by_code, row("NGA")) == [*[placing.PROVINCE_ONLY] * 2, placing.COUNTRY_ONLY]


def test_cells_follow_the_published_formula_and_a_point_at_sea_takes_the_nearest_land():
    assert cell_number([-90, -90, 0, 90, 10, 10], [-180, -179.5, 0, 179.9, 180, -180]).tolist() == [
        *(1, 2, 180 * 720 + 361, 259200, 144001, 144001)
    ]
    numbers = np.random.default_rng(0).integers(1, 259201, 500)
    assert (cell_number(*cell_centre(numbers)) == numbers).all()
    expected = [str(cell_number(11.85, 13.16)), str(cell_number(6.4, 3.4)), placing.SWAPPED]
    assert placed(land_cells(), row("NGA", 11.85, 13.16), row("NGA", 5.99, 3.4), row("SOM", 45.3, 2.05)) == expected


def test_neighbours_cross_borders_and_the_date_line():
    provinces, cells = natural_earth(), land_cells()
    assert {"CM-EN", "NE-2", "NG-YO"} <= set(provinces.table.filter(place="NG-BO")["neighbours"].item())
    assert str(cell_number(67, -179.9)) in cells.table.filter(place=str(cell_number(67, 179.9)))["neighbours"].item()
    first, second = provinces.borders()
    assert set(zip(first, second, strict=True)) == set(zip(second, first, strict=True))


def test_every_state_has_provinces_and_the_world_map_is_light():
    provinces = natural_earth()
    assert set(countries.states(2020 * 12, 2020 * 12)["country"]) <= set(provinces.countries)
    assert provinces.table["place"].is_unique().all()
    drawn = map_outlines(provinces)
    assert len(drawn["features"]) == len(provinces)
    assert len(json.dumps(drawn, separators=(",", ":"))) < 2_100_000


def test_a_place_is_found_by_id_or_name_and_never_guessed():
    table = pl.concat([natural_earth().within(["IND", "PAK", "MLI"]).table, land_cells().within(["NGA"]).table])
    asked = {"ml-5": "ML-5", "ségou": "ML-4", "Tombouctou": "ML-6", "Punjab, IND": "IN-PB", "146547": "146547"}
    assert {text: find_place(table, text)["place"] for text in asked} == asked
    assert find_place(table, "Borno 11.75N 13.25E")["place"] == "146547"
    with pytest.raises(InputError, match=r"names 2 places: IN-PB \(Punjab, India\), PK-PB"):
        find_place(table, "Punjab")
    with pytest.raises(InputError, match='Did you mean "Mopti"'):
        find_place(table, "Mopty")
