"""A user's own outlines: what is mended, and what is refused."""

import json
import zipfile

import polars as pl
import pytest
import shapely

from support.outlines import EAST, WEST, add_shapefile, outlines, projected
from tocsin.places import map_outlines, outline_files, to_geojson
from tocsin.places.own_outlines import read_provinces
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Provinces


def feature(shape, id, name=None, country="MLI"):
    properties = {"id": id, "name": name or f"Land of {id}", "country": country}
    return {"type": "Feature", "properties": properties, "geometry": shape and shapely.geometry.mapping(shape)}


@pytest.fixture
def read(tmp_path):
    def read(*features, settings=None, **members):
        (tmp_path / "own.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": features, **members})
        )
        return read_provinces(Provinces(path="own.geojson", **settings or {}), tmp_path)

    return read


def test_geojson_gives_ids_names_countries_centres_and_neighbours(read):
    places = read(feature(EAST, 2.0, "East", "Mali"), feature(WEST, 1, "West", "ML"))
    assert places.published.rows() == [
        ("1", "province", "West", "MLI", 14.5, -3.5),
        ("2", "province", "East", "MLI", 14.5, -2.5),
    ]
    assert places.table["neighbours"].to_list() == [["2"], ["1"]]


def test_a_humanitarian_set_is_read_at_the_depth_of_its_id_in_any_projection(tmp_path):
    region = {"ADM0_PCODE": "ML", "ADM1_PCODE": "ML04", "ADM1_FR": "Ségou"}
    districts = [
        (projected(shape, 32630), region | {"ADM2_PCODE": f"ML040{number}", "ADM2_FR": name})
        for number, (shape, name) in enumerate([(WEST, "Barouéli"), (EAST, "Bla")], 1)
    ]
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        add_shapefile(archive, "mli_admbnda_adm1", [(WEST | EAST, region)], 4326)
        add_shapefile(archive, "mli_admbnda_adm2", districts, 32630, encoding="cp1252")
        archive.writestr("__MACOSX/._mli_admbnda_adm1.shp", "twin")
    assert read_provinces(Provinces(path="set.zip"), tmp_path).table["name"].to_list() == ["Ségou"]
    deep = read_provinces(Provinces(path="set.zip", id="adm2_pcode"), tmp_path)
    assert deep.table.select("place", "name", "depth").rows() == [("ML0401", "Barouéli", 2), ("ML0402", "Bla", 2)]
    assert shapely.hausdorff_distance(outlines(deep), [WEST, EAST]).max() < 1e-6
    with pytest.raises(InputError, match='Did you mean "ADM2_PCODE"'):
        read_provinces(Provinces(path="set.zip", id="ADM2_PCOD"), tmp_path)


def test_a_projection_is_used_where_stated_and_asked_for_where_not(read):
    in_metres = feature(projected(WEST, 3857), "a")
    stated = read(in_metres, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}})
    assert shapely.hausdorff_distance(outlines(stated)[0], WEST) < 1e-6
    with pytest.raises(InputError, match="does not say their projection"):
        read(in_metres)
    with pytest.raises(InputError, match="projection is unknown"):
        read(in_metres, crs={"properties": {"name": "local grid"}})


def test_a_crossed_outline_is_mended_and_islands_with_one_id_are_joined(read):
    bow_tie = shapely.Polygon([(-4, 14), (-3, 15), (-3, 14), (-4, 15)])
    places = read(feature(bow_tie, "a"), feature(EAST, "b"), feature(shapely.box(0, 16, 1, 17), "b"))
    assert shapely.is_valid(outlines(places)).all()
    assert shapely.area(outlines(places)).tolist() == [0.5, 2]


@pytest.mark.parametrize("east", [-179, 181])
def test_an_outline_across_the_date_line_is_cut_there(read, east):
    across = shapely.Polygon([(179, -17), (east, -17), (east, -16), (179, -16)])
    (shape,) = outlines(read(feature(across, "a", country="FJI")))
    assert shape.area == 2
    assert shapely.contains_xy(shape, [179.5, -179.5, 0], -16.5).tolist() == [True, True, False]


def test_the_country_may_be_given_once_or_found_from_the_map(read):
    bare = {"type": "Feature", "id": "a", "geometry": shapely.geometry.mapping(shapely.box(-4, 16, -3, 17))}
    assert read(bare).countries.tolist() == ["MLI"]
    assert read(bare, settings={"country": "Mauritania"}).countries.tolist() == ["MRT"]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([feature(WEST, "a", "West"), feature(EAST, "a", "East")], 'the id "a" is repeated, for "West"'),
        ([feature(WEST | EAST, "all"), feature(EAST, "part")], '"all" and "part" overlap, on 100%'),
        ([feature(shapely.box(14, -4, 15, -3), "a")], "seem swapped"),
        ([feature(shapely.box(10, 120, 11, 121), "a", country="PHL")], "seem swapped"),
        ([feature(WEST, "a", country="Peru")], "outlines of Peru lie far from it"),
        ([feature(WEST, "a", country="Atlantis")], 'feature 1: "Atlantis" is an unknown country'),
        ([feature(WEST, "a"), feature(EAST, None)], "feature 2: its id is empty"),
        ([feature(shapely.Point(-4, 14), "a")], '"a": it is not an area'),
        ([feature(None, "a")], '"a": it is not an area'),
        ([{"properties": {}, "geometry": {"type": "Polygon", "coordinates": [[["x"]]]}}], "feature 1: its geometry"),
        ([{"properties": {"label": "a"}, "geometry": None}], "The properties are: label"),
        ([], "holds no outlines"),
    ],
)
def test_outlines_without_one_right_reading_are_refused(read, features, message):
    with pytest.raises(InputError, match=message):
        read(*features)


def test_a_roughly_drawn_border_is_no_overlap(read):
    assert len(read(feature(WEST, "a"), feature(shapely.box(-3.02, 14, -2, 15), "b"))) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,name\n", "line 1: this is not GeoJSON"),
        (b'{"type": "Topology"}', "TopoJSON"),
        (b"[" * 10**5, "not GeoJSON"),
    ],
    ids=["table", "topology", "nested"],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, message):
    (tmp_path / "own.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_provinces(Provinces(path="own.json"), tmp_path)


def test_a_damaged_or_partial_shapefile_is_refused(tmp_path):
    for members, message in ((["a.shp", "a.dbf"], "is damaged"), (["a.shp"], ".dbf file"), (["a.txt"], "no shapefile")):
        with zipfile.ZipFile(tmp_path / "own.zip", "w") as archive:
            for member in members:
                archive.writestr(member, b"\x00\x01" * 9)
        with pytest.raises(InputError, match=message):
            read_provinces(Provinces(path="own.zip"), tmp_path)


def test_oversized_outlines_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    with (tmp_path / "huge.geojson").open("wb") as file:
        file.truncate(outline_files.LARGEST_BYTES + 10**6)
    with pytest.raises(InputError, match="take 201 MB"):
        read_provinces(Provinces(path="huge.geojson"), tmp_path)
    monkeypatch.setattr(outline_files, "LARGEST_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(3 * 10**6))
    with pytest.raises(InputError, match="take 3 MB"):
        read_provinces(Provinces(path="small.zip"), tmp_path)


def test_names_stay_text_and_geojson_reads_back_as_it_was_written(read, tmp_path):
    name = '=1+1 </script> "x" \\ Gao'
    places = read(feature(WEST, "../a", f"\x1b{name}\n"))
    text = to_geojson(places, pl.DataFrame({"place": ["../a"], "probability": [float("nan")]}))
    (exported,) = json.loads(text)["features"]
    assert (exported["properties"]["name"], exported["properties"]["probability"]) == (name, None)
    assert shapely.geometry.shape(exported["geometry"]).geoms[0].exterior.is_ccw
    assert not shapely.geometry.shape(map_outlines(places)["features"][0]["geometry"]).geoms[0].exterior.is_ccw
    assert read(exported).published.equals(places.published)
