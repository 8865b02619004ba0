"""Each place's people, from rasters and from tables."""

import numpy as np
import polars as pl
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

from support.outlines import outlines
from tocsin.places import land_cells, natural_earth, rasters
from tocsin.places.own_outlines import read_provinces
from tocsin.places.population import population_of
from tocsin.places.sites import read_sites
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Population, Provinces, Sites


def from_origin(west, north, width, height):
    return Affine(width, 0, west, 0, -height, north)


def people(places, path, **settings):
    found, warnings = population_of(places, [path], Population(path=path, **settings))
    return dict(zip(places.ids, found, strict=True)), warnings


def raster(path, values, transform, crs="EPSG:4326", **options):
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def plain_sums(places, path):
    with rasterio.open(path) as file:
        values = file.read(1, masked=True).filled(0)
        x, y = np.reshape(file.xy(*np.indices(values.shape).reshape(2, -1)), (2, *values.shape))
    return [values[shapely.contains_xy(shape, x, y)].sum() for shape in outlines(places)]


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 32, "blockysize": 32}], ids=["strips", "tiles"])
def test_a_raster_read_in_windows_gives_the_plain_zonal_sum(tmp_path, monkeypatch, layout):
    values = np.random.default_rng(0).integers(-1, 900, (300, 130)).astype("float32")
    path = raster(tmp_path / "people.tif", values, from_origin(-0.4, 11.5, 0.02, 0.02), nodata=-1, **layout)
    monkeypatch.setattr(rasters, "WINDOW_PIXELS", 10_000)
    found, _ = people(natural_earth().within(["TGO", "MLI"]), path)
    togo = natural_earth().within(["TGO"])
    assert [found[place] for place in togo.ids] == pytest.approx(plain_sums(togo, path), rel=1e-4)
    assert found["ML-7"] is None


def test_sites_that_overlap_or_are_smaller_than_a_pixel_and_cells_take_their_share(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon,radius_km\nwide,14.5,-3.2,30\nsmall,14.5,-3.2,0.5\n")
    sites = read_sites(Sites(path="sites.csv"), tmp_path)
    # A hundred people to the square kilometre, in metres.
    even = raster(
        tmp_path / "a.tif", np.full((100, 100), 400, "int16"), from_origin(4e5, 17e5, 2000, 2000), "EPSG:32630"
    )
    assert people(sites, even)[0] == pytest.approx({"wide": 100 * np.pi * 30**2, "small": 100 * np.pi / 4}, rel=0.02)
    ones = raster(tmp_path / "b.tif", np.ones((10, 9), "uint8"), from_origin(-3.5, 15, 0.1, 0.1))
    found, (warning,) = people(land_cells().within(["MLI"]), ones)
    assert sorted(filter(None, found.values())) == [20, 20, 25, 25]
    assert "partly beyond its edge" in warning


def test_a_damaged_raster_is_refused(tmp_path):
    path = raster(tmp_path / "a.tif", np.ones((300, 130), "float32"), from_origin(-0.4, 11.5, 0.02, 0.02))
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="GeoTIFF is damaged"):
        people(natural_earth().within(["TGO"]), path)


def test_a_table_goes_by_id_code_or_name_and_adds_up_districts_but_not_years(tmp_path):
    mali, path = natural_earth().within(["MLI"]), tmp_path / "people.csv"
    path.write_text('name,population\nML-5,"2,700,000"\nML07,700000\nTombouctou,\nAtlantis,9\n')
    found, (warning,) = people(mali, path)
    assert {place: n for place, n in found.items() if n is not None} == {"ML-5": 2_700_000, "ML-7": 700_000}
    assert '"Atlantis" is no province that is known, so 9 people' in warning
    path.write_text("ADM1_FR,ADM2_FR,T_TL\nGao,Gao,5\nGao,Ansongo,3\n")
    assert people(mali, path)[0]["ML-7"] == 8
    for text, message in (
        ("name,year,population\nGao,2010,5\nGao,2020,8\n", 'lines 2 and 3: both are about "ML-7"'),
        ("name,population\nGao,-99\n", "line 2.*no number of people"),
        ("name,souls\nGao,5\n", "set `column`"),
        ("region,population\nGao,5\n", "set `id`"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            people(mali, path)
    assert people(mali, path, id="region")[0]["ML-7"] == 5


def test_burundi_matches_a_plain_sum_and_somalia_its_table(shared_data):
    path, burundi = shared_data / "places" / "burundi_worldpop_2000.tif", natural_earth().within(["BDI"])
    assert list(people(burundi, path)[0].values()) == pytest.approx(plain_sums(burundi, path), rel=0.01)
    districts = read_provinces(Provinces(path=shared_data / "places" / "somalia_districts.geojson"))
    path = shared_data / "places" / "somalia_population.csv"
    assert people(districts, path) == (dict(pl.read_csv(path)["ADM2_PCODE", "population"].rows()), [])
