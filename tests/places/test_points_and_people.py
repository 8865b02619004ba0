"""The places that hold a point, and the sentence on how many people live where violence is expected."""

from types import SimpleNamespace

import polars as pl
import pytest

from tocsin.places import cell_number, land_cells, natural_earth
from tocsin.places.holding import country_at, holding
from tocsin.record.exposure import about_places
from tocsin.record.positions import point_in
from tocsin.schemas.errors import InputError
from tocsin.schemas.levels import PROVINCE, SITE


def test_a_point_is_read_as_people_write_it():
    for written in ("14.5,-4.2", "14.5 −4.2", "(14.5, -4.2)", "14.5°N 4.2°W", "4.2w; 14.5n", (14.5, -4.2)):
        assert point_in(written) == (14.5, -4.2)
    assert [point_in(written) for written in ("146547", "Borno 11.75N 13.25E", "ML-5")] == [None] * 3
    with pytest.raises(InputError, match="latitude first"):
        point_in("121, 14.6")


def test_a_point_has_one_province_one_cell_and_one_country_and_at_sea_none():
    assert holding(natural_earth(), 11.85, 13.16)["place"].to_list() == ["NG-BO"]
    assert holding(land_cells(), 11.85, 13.16)["place"].to_list() == [str(cell_number(11.85, 13.16))]
    assert holding(natural_earth().within(["MLI"]), 11.85, 13.16).is_empty()
    assert (country_at(2.03, 45.34), country_at(0, 0)) == ("SOM", None)


def test_people_are_added_up_only_where_violence_is_likely_and_places_do_not_overlap():
    figures = {"population": [1_200_000, 340_000, 9_000_000, None], "probability": [0.9, 0.6, 0.4, 0.7]}
    rows = pl.DataFrame(figures).with_columns(period=pl.lit("2021-01"), per_100k=None)
    of_provinces, of_sites = (
        SimpleNamespace(label="war", type=SimpleNamespace(level=each)) for each in (PROVINCE, SITE)
    )
    assert about_places(rows, of_provinces) == (
        'About 1.5 million people live in 2 provinces where "war" is likelier than not in 2021-01. '
        "This is not a count of victims. The people of 1 more are unknown."
    )
    assert about_places(rows, of_sites) is None
