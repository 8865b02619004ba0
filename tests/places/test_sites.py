"""Reading sites, and which events they hold."""

import numpy as np
import polars as pl
import pyproj
import pytest
import shapely

from support.outlines import WEST, geojson, outlines
from tocsin.places import find_place, site_files
from tocsin.places.holding import holding
from tocsin.places.site_history import continued
from tocsin.places.sites import read_sites, sites_in
from tocsin.places.sphere import EARTH_KM, Points
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Sites

HEADER = "name,latitude,longitude\n"
SPHERE = pyproj.Geod(a=EARTH_KM * 1000, f=0)


@pytest.fixture
def read(tmp_path):
    def read(text, name="sites.csv", **settings):
        (tmp_path / name).write_text(text)
        return read_sites(Sites(path=name, **settings), tmp_path)

    return read


def test_a_table_gives_ids_countries_and_radii(read):
    sites = read("ID;Name;Lat;Lon;radius_km\n7.0;Mopti;14,49;-4,19;\n;Gao;16.27 N;0.04 W;10\n", radius_km=30)
    assert sites.table["place", "name", "country", "latitude", "longitude", "radius_km"].rows() == [
        ("7", "Mopti", "MLI", 14.49, -4.19, 30),
        ("Gao", "Gao", "MLI", 16.27, -0.04, 10),
    ]
    assert find_place(sites.table, "mopti")["place"] == "7"


@pytest.mark.parametrize("centre", [(14.5, -4.2), (-16.8, 179.95), (89.8, 10)], ids=["land", "date line", "pole"])
def test_a_circle_holds_the_points_that_a_peer_puts_within_its_radius(read, centre):
    random = np.random.default_rng(0)
    start = np.full(2000, centre[1]), np.full(2000, centre[0])
    km = random.uniform(0, 100, 2000)
    east, north, _ = SPHERE.fwd(*start, random.uniform(0, 360, 2000), km * 1000)
    found, distances = Points(north, east).near(shapely.Point(centre[::-1]), 50)
    assert found.tolist() == np.flatnonzero(km <= 50).tolist()
    assert distances == pytest.approx(km[found], abs=1e-6)
    (drawn,) = outlines(read(f"name,lat,lon,country\nA,{centre[0]},{centre[1]},{'FJI' if centre[0] < 0 else 'MLI'}\n"))
    assert shapely.intersects_xy(drawn, east, north)[km < 49].all()
    assert drawn.area < 300


def test_a_line_is_a_corridor_and_an_area_is_itself(read):
    road = shapely.LineString([(179, -16.5), (-179, -16.5)])
    rows = [
        (road, {"name": "road", "radius_km": 5}),
        (WEST, {"name": "area"}),
        (WEST, {"name": "wider", "radius_km": 9}),
    ]
    sites = read(geojson(rows), "sites.geojson")
    cases = {(-16.54, -179.6): ["road"], (-16.55, 180): [], (-16.5, 0): [], (14.5, -3.001): ["area", "wider"]}
    cases |= {(14.5, -2.999): ["wider"], (14.5, -2.9): []}
    assert {point: holding(sites, *point)["place"].to_list() for point in cases} == cases
    assert sites.countries.tolist() == ["MLI", "FJI", "MLI"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "Gao,16.3,0\nGao,14.5,-4.2\n", 'line 3: another site is also called "Gao"'),
        (HEADER + "Manila,121,14.6\n", "line 2.*seem swapped"),
        (HEADER + "Bamako,-8,12.6\nQuito,-78.5,-0.2\n", '"Quito" is far out at sea, and on land with latitude'),
        ("name,lat,lon,country\nMopti,-4.2,14.5,Mali\n", '"Mopti" is outside Mali, and in it with latitude'),
        ("name,lat,lon,country\nMopti,14.5,-4.2,Peru\n", "lies in Mali, far from Peru"),
        ("name,lat,lon,country\nMopti,14.5,-4.2,Atlantis\n", "unknown country"),
        (HEADER + "Gao,0,0\n", "no site's position"),
        (HEADER + "Gao,,1\n", 'line 2, column "latitude": a blank is not a position'),
        (HEADER + "Gao,16,1\n,16,1\n", "line 3: the site has no name"),
        ("name,lat,lon,radius_km\nGao,16,1,50000\n", "its radius is 50000 km"),
        ("name,lat,lon,radius\nGao,16,1,500\n", "has no unit"),
        ("name,north,east\nGao,16,1\n", 'no column "latitude"'),
        (HEADER, "no (sites|rows|data)"),
    ],
)
def test_a_site_without_one_right_reading_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_site_at_sea_is_kept_with_a_warning_and_too_many_are_refused(tmp_path, monkeypatch):
    (path := tmp_path / "sites.csv").write_text(HEADER + "Rig,5.5,3.4\nLagos,6.5,3.4\n")
    sites, (warning,) = sites_in([path], Sites(path=path))
    assert sites.countries.tolist() == ["NGA", "NGA"]
    assert '"Rig" is at sea' in warning
    monkeypatch.setattr(site_files, "MOST_SITES", 1)
    with pytest.raises(InputError, match="there are 2 sites, and the limit is 1"):
        read_sites(Sites(path=path))


def test_a_moved_site_takes_a_new_id_and_its_old_one_again_when_it_moves_back(read):
    first, moved = read(HEADER + "Gao,16.3,0.1\nMopti,14.5,-4.2\n"), read(HEADER + "Gao,16.4,0.1\n")
    present, former = continued(moved, first)
    both = type(first).of(pl.concat([present.table, former.table]))
    assert both.table["place", "name"].rows() == [
        ("Gao", "Gao (former)"),
        ("Gao~2", "Gao"),
        ("Mopti", "Mopti (former)"),
    ]
    assert [find_place(both.table, text)["place"] for text in ("Gao", "Gao (former)")] == ["Gao~2", "Gao"]
    assert continued(moved, both)[0].ids.tolist() == ["Gao~2"]
    assert continued(read(HEADER + "Gao,16.4,0.1\n", radius_km=9), both)[0].ids.tolist() == ["Gao~3"]
    present, former = continued(first, both)
    assert (present.table["name"].to_list(), former.ids.tolist()) == (["Gao", "Mopti"], ["Gao~2"])
