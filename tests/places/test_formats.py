"""Boundary files as their publishers give them, several at once, and by address."""

import json
import sys
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pyproj
import pytest
import shapely

from support.outlines import EAST, WEST, add_shapefile, geojson, outlines, projected
from support.web import Reply, serving
from tocsin.places import natural_earth
from tocsin.places.own_outlines import disputed_parts, provinces_in, read_provinces
from tocsin.places.place_files import local_files
from tocsin.schemas.errors import InputError
from tocsin.schemas.place_settings import Provinces

REGIONS = [
    (shape, {"adm0_pcode": "ML", "adm1_pcode": code, "adm1_name": name})
    for shape, code, name in ((WEST, "ML05", "Mopti"), (EAST, "ML06", "Tombouctou"))
]
COUNTRY = [(WEST | EAST, {"adm0_pcode": "ML"})]
DISTRICTS = [(shape, row | {"adm2_pcode": row["adm1_pcode"] + "01"}) for shape, row in REGIONS]
LAYERS = {"mli_admin0": COUNTRY, "mli_admin1": REGIONS, "mli_admin1_em": REGIONS[:1], "mli_admin2": DISTRICTS}


def with_gdal(path, layers, driver):
    for name, rows in layers.items():
        fields = list(rows[0][1])
        columns = [np.array([row[field] for _, row in rows], dtype=object) for field in fields]
        drawn = shapely.to_wkb([shape for shape, _ in rows])
        pyogrio.raw.write(path, drawn, columns, fields, None, name, driver, "MultiPolygon", "EPSG:4326", None, True)


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.relative_to(path.parent))


def geopackage(path):
    with_gdal(path.with_suffix(".gpkg"), LAYERS, "GPKG")
    path.with_suffix(".gpkg").rename(path)


def zipped_geopackage(path):
    geopackage(path.with_name("mli.gpkg"))
    zipped(path, path.with_name("mli.gpkg"))


def geodatabase(path):
    with_gdal(path.with_name("mli.gdb"), LAYERS, "OpenFileGDB")
    zipped(path, *path.with_name("mli.gdb").iterdir())


def kml(path):
    with_gdal(path.with_name("doc.kml"), {"north": REGIONS[:1]} | {"south": REGIONS[1:]}, "LIBKML")
    path.with_name("doc.kml").rename(path)


def kmz(path):
    kml(path.with_name("doc.kml"))
    zipped(path, path.with_name("doc.kml"))


def topojson(path):
    geometries = [{"type": "Polygon", "arcs": [[n]], "properties": row} for n, (_, row) in enumerate(REGIONS)]
    arcs = [shapely.get_coordinates(shape).tolist() for shape, _ in REGIONS]
    objects = {"regions": {"type": "GeometryCollection", "geometries": geometries}}
    path.write_text(json.dumps({"type": "Topology", "objects": objects, "arcs": arcs}))


def geoparquet(path, native=False):
    shapes = [projected(shape, 32630) for shape, _ in REGIONS]
    rings = [[[{"x": x, "y": y} for x, y in shape.exterior.coords]] for shape in shapes]
    table = pa.Table.from_pylist([row for _, row in REGIONS])
    table = table.append_column("shape", pa.array(rings if native else shapely.to_wkb(shapes)))
    about = {"encoding": "polygon" if native else "WKB", "crs": pyproj.CRS(32630).to_json_dict()}
    geo = {"primary_column": "shape", "columns": {"shape": about}}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)


def geoarrow(path):
    geoparquet(path, native=True)


def shapefiles(path):
    with zipfile.ZipFile(path, "w") as archive:
        for name, rows in LAYERS.items():
            add_shapefile(archive, name, rows)
        add_shapefile(archive, "mli_admbndl_adm1", [(WEST.boundary, REGIONS[0][1])])


def cut_names(path):
    rows = [(s, {"admin1Pcod": row["adm1_pcode"], "admin1Name": row["adm1_name"]}) for s, row in REGIONS]
    with zipfile.ZipFile(path, "w") as archive:
        add_shapefile(archive, "regions", rows)


def geoboundaries(path):
    rows = [(s, {"shapeID": row["adm1_pcode"], "shapeName": row["adm1_name"]}) for s, row in REGIONS]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("geoBoundaries-MLI-ADM1.geojson", geojson(rows))
        archive.writestr("geoBoundaries-MLI-ADM1_simplified.geojson", geojson(rows[:1]))
        archive.writestr("geoBoundaries-MLI-ADM1-metaData.json", "{}")


WRITERS = [geopackage, zipped_geopackage, geodatabase, kml, kmz, topojson, geoparquet, geoarrow, shapefiles]


@pytest.mark.parametrize("write", [*WRITERS, cut_names, geoboundaries])
def test_each_format_gives_its_first_level_with_no_settings_and_no_suffix(tmp_path, write):
    write(tmp_path / "download")
    places = read_provinces(Provinces(path="download"), tmp_path)
    assert places.table["place", "name", "country"].rows() == [("ML05", "Mopti", "MLI"), ("ML06", "Tombouctou", "MLI")]
    assert shapely.hausdorff_distance(outlines(places), [WEST, EAST]).max() < 1e-6


@pytest.mark.parametrize("write", [geopackage, kml, geoparquet])
def test_half_a_file_is_refused(tmp_path, write):
    write(path := tmp_path / "own")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"own.*(damaged|no outlines)"):
        read_provinces(Provinces(path="own"), tmp_path)


def test_an_id_picks_a_layer_and_a_missing_extra_is_named(tmp_path, monkeypatch):
    geopackage(tmp_path / "mli.gpkg")
    districts = read_provinces(Provinces(path="mli.gpkg", id="ADM2_PCODE"), tmp_path)
    assert districts.children_of("Timbuktu", "MLI") == set()
    assert districts.children_of("Mopti region", "MLI") == districts.children_of("ML05", "MLI") == {"ML0501"}
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"GeoPackage needs the extra gis"):
        read_provinces(Provinces(path="mli.gpkg"), tmp_path)


def test_disputed_ground_joins_its_province_unless_a_lake_has_it_apart(tmp_path):
    rows = [
        (shapely.box(x, 27, x + 1, 28), {"GID_1": gid, "GID_0": gid[:3], "COUNTRY": "India", "NAME_1": name})
        for x, gid, name in ((93, "Z07.3_1", "ArunachalPradesh"), (94, "IND.3_1", "ArunachalPradesh"))
    ]
    (path := tmp_path / "gadm.json").write_text(geojson(rows))
    whole = read_provinces(Provinces(path=path))
    assert whole.table["place", "name", "country"].rows() == [("IND.3_1", "Arunachal Pradesh", "IND")]
    assert outlines(whole)[0].area == 2
    assert len(provinces_in([path], Provinces(path=path), disputed_parts(whole))) == 2


def test_several_files_stand_for_their_countries_and_the_shipped_provinces_for_the_rest(tmp_path):
    (tmp_path / "mli.geojson").write_text(geojson(REGIONS))
    (tmp_path / "ner.geojson").write_text(geojson([(shapely.box(8, 14, 9, 15), {"id": "Z", "country": "NER"})]))
    for path in ("*.geojson", ["ner.geojson", "mli.geojson"]):
        assert read_provinces(Provinces(path=path), tmp_path).ids.tolist() == ["ML05", "ML06", "Z"]
    world = read_provinces(Provinces(path="mli.geojson", rest="natural_earth"), tmp_path)
    assert world.within(["MLI"]).ids.tolist() == ["ML05", "ML06"]
    assert world.within(["NER", "BFA"]).grounds.equals(natural_earth().within(["NER", "BFA"]).grounds)
    assert "BF-YAT" in world.table.filter(place="ML06")["neighbours"].item()
    (tmp_path / "mli.geojson").write_text(geojson([(WEST, {"id": "NG-BO"})]))
    with pytest.raises(InputError, match="also that of Borno"):
        read_provinces(Provinces(path="mli.geojson", rest="natural_earth"), tmp_path)


def test_an_address_is_fetched_and_a_bad_answer_never_replaces_the_copy(tmp_path):
    content, warnings = geojson(REGIONS).encode(), []
    with serving() as server:
        settings = Provinces(path=f"{server.url}/mli.geojson")
        with pytest.raises(InputError, match=r"\[provinces\] has no earlier copy"):
            local_files(settings, tmp_path, tmp_path)
        server.files["/mli.geojson"] = content
        assert len(provinces_in(local_files(settings, tmp_path, tmp_path), settings)) == 2
        for body in (b"<html>Busy</html>", b'{"error": "busy"}', b"Busy", content[:-9]):
            server.mishaps["/mli.geojson"].append(Reply(body))
            assert local_files(settings, tmp_path, tmp_path, warnings.append)[0].read_bytes() == content
    assert len(warnings) == 4
    with pytest.raises(ValueError, match="password or token"):
        Provinces(path=["a.zip", "https://127.0.0.1/b.zip?token=abc"])


def test_a_heap_of_outlines_and_a_swelling_archive_are_refused_in_little_memory(tmp_path):
    heap = [(shapely.box(-4, 14, -3 + n / 1e4, 15), {"id": n, "country": "MLI"}) for n in range(1000)]
    (tmp_path / "heap.geojson").write_text(geojson(heap))
    with pytest.raises(InputError, match="1,000 outlines overlap in heaps"):
        read_provinces(Provinces(path="heap.geojson"), tmp_path)
    with zipfile.ZipFile(tmp_path / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.geojson", b"[" + b"[]," * 5_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"would expand 1,0\d\d-fold"):
            read_provinces(Provinces(path="small.zip"), tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "districts"),
    [("caf_admin2.parquet", 72), ("irq_admbnda_adm2.zip", 101), ("somalia_districts.geojson", 74)],
)
def test_real_sets_of_districts_need_no_settings(shared_data, name, districts):
    places = read_provinces(Provinces(path=shared_data / "places" / name)).table
    assert (places.height, set(places["depth"]), places["country"].n_unique()) == (districts, {2}, 1)
    assert (places["name"] != places["place"]).all()
