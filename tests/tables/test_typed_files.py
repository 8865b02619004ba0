import bz2
import gzip
import io
import json
import lzma
from datetime import date

import numpy as np
import pandas as pd
import pytest
import rdata

from support.resaving import zipped
from tocsin.schemas.errors import InputError
from tocsin.tables import ReadOptions, containers, open_table

FRAME = pd.DataFrame({"country": ["Côte d'Ivoire", "Mali"], "year": np.int32([2020, 2021]), "v": [0.1, np.nan]})
FRAME = FRAME.astype({"country": object})
ROWS = [("Côte d'Ivoire", "2020", "0.1"), ("Mali", "2021", None)]


@pytest.fixture
def opened(tmp_path):
    def write_and_open(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return open_table(path, ReadOptions(**options))

    return write_and_open


@pytest.fixture
def saved_by_r(tmp_path):
    def save(write, value, **options):
        write(tmp_path / "r", value, **options)
        return (tmp_path / "r").read_bytes()

    return save


def dta(frame, **options):
    content = io.BytesIO()
    frame.to_stata(content, write_index=False, **options)
    return content.getvalue()


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def point(*coordinates):
    return {"type": "Point", "coordinates": coordinates}


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_files_keep_short_floats_short(opened, version):
    table = opened(dta(FRAME.astype({"v": "float32"}), version=version))
    assert (table.frame.columns, table.frame.rows()) == (["country", "year", "v"], ROWS)


def test_stata_periods_are_not_their_first_days(opened):
    days = pd.to_datetime(["2020-04-01", "2021-01-01"])
    units = {"y": "ty", "q": "tq", "m": "tm", "d": "td"}
    table = opened(dta(pd.DataFrame(dict.fromkeys(units, days)), convert_dates=units))
    assert table.frame.row(0) == ("2020", "2020Q2", "2020-04", "2020-04-01")


def test_value_labels_replace_only_numbers_that_mean_nothing(opened):
    frame = pd.DataFrame({"region": [2, 1], "coup": [0, 1], "polity": [-66, 7], "scale": [1, 2]})
    labels = {
        "region": {1: "East", 2: "West"},
        "coup": {0: "Calm", 1: "Coup"},
        "polity": {-66: "Interruption"},
        "scale": {1: "Low", 2: "High"},
    }
    table = opened(dta(frame, value_labels=labels))
    assert table.frame.select(*frame.columns, "coup_label").row(0) == ("West", "0", "-66", "1", "Calm")
    assert '"region" was read as its value labels' in table.warnings[0]


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_r_files_in_each_compression(opened, saved_by_r, compression):
    frame = FRAME.astype({"country": pd.CategoricalDtype(pd.Index(FRAME["country"], dtype=object))})
    assert opened(saved_by_r(rdata.write_rds, frame, compression=compression)).frame.rows() == ROWS
    assert opened(saved_by_r(rdata.write_rda, {"n": 3, "d": FRAME}, compression=compression)).frame.rows() == ROWS


def test_r_dates_are_dates(opened):
    def words(*texts):
        return [16, len(texts), *(part for text in texts for part in (262153, len(text), text))]

    def attribute(name, value):
        return [1026, 1, 262153, len(name), name, *value]

    # R's text format: a list of one column of class Date, then the attributes that make the list a data frame.
    parts = ["A", 2, 262912, 131840, 787, 1, 782, 2, 18322, "NA", *attribute("class", words("Date")), 254]
    parts += [*attribute("names", words("day")), *attribute("class", words("data.frame"))]
    parts += [*attribute("row.names", [13, 2, "NA", -2]), 254]
    table = opened("".join(f"{part}\n" for part in parts).encode())
    assert table.dates("day").to_list() == [date(2020, 3, 1)]


def test_a_workspace_with_several_frames_needs_a_choice(opened, saved_by_r):
    content = saved_by_r(rdata.write_rda, {"old": FRAME.head(1), "new": FRAME})
    with pytest.raises(InputError, match=r'2 data frames \(old, new\).*--sheet "old" or "new"'):
        opened(content, set_by="flags")
    assert opened(content, sheet="new").frame.rows() == ROWS
    with pytest.raises(InputError, match="holds no data frame"):
        opened(saved_by_r(rdata.write_rds, np.arange(3.0)))


def test_cut_off_files_are_refused(opened, saved_by_r):
    files = [dta(FRAME), dta(FRAME, version=118), saved_by_r(rdata.write_rds, FRAME, compression=None)]
    for content in [*files, lzma.compress(b"a,b\n1,2\n" * 99), json.dumps(FRAME.to_dict("records")).encode()]:
        with pytest.raises(InputError, match="cut off"):
            opened(content[: len(content) // 2])


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_every_compression_is_held_to_the_limit(opened, monkeypatch, pack):
    monkeypatch.setattr(containers, "ALWAYS_ALLOWED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        opened(pack(b"a,b\n" * 100_000))


def test_an_archive_with_the_data_for_several_programs_gives_it_once(opened):
    assert opened(zipped({"a.csv": "x,y\n1,2\n", "a.dta": dta(FRAME)})).frame.columns == ["x", "y"]
    assert opened(zipped({"a.dta": dta(FRAME), "a.rds": "x", "how to.txt": "Hello"})).frame.rows() == ROWS


def test_features_are_rows_with_a_longitude_and_a_latitude(opened):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}
    features = [
        feature(point(-4.5, 14, 300), id=2015010200010001234, date=1583020800000),
        feature(None, id=2, note="São"),
        feature(square, id=3),
    ]
    collection = json.dumps({"type": "FeatureCollection", "features": features}, indent=1)
    lines = "\n".join(map(json.dumps, features))
    for content in (collection.encode("utf-8-sig"), collection.encode("utf-16"), gzip.compress(lines.encode())):
        table = opened(content)
        assert table.frame.select("id", "note", "longitude", "latitude").rows() == [
            ("2015010200010001234", None, "-4.5", "14"),
            ("2", "São", None, None),
            ("3", None, "1", "1"),
        ]
        assert table.dates("date")[0] == date(2020, 3, 1)
        assert "1 features are not points" in table.warnings[0]


def test_projected_features_are_converted_or_refused(opened):
    collection = {"type": "FeatureCollection", "features": [feature(point(1113194.908, 0), a=1)]}
    with pytest.raises(InputError, match="not degrees"):
        opened(collection)
    table = opened(collection | {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}})
    assert table.numbers("longitude")[0] == pytest.approx(10)
    with pytest.raises(InputError, match="feature 1: its geometry"):
        opened({"type": "FeatureCollection", "features": [feature(point("east", 1), a=1)]})


def test_records_keep_what_the_file_says_beside_them(opened):
    table = opened({"model": "m", "next_page": "2", "rows": [{"id": 1, "user": {"name": "ann"}, "done": True}]})
    assert (table.frame.columns, table.frame.row(0)) == (["id", "user.name", "done"], ("1", "ann", "true"))
    assert table.details["model"] == "m"
    assert "one page of a longer answer" in table.warnings[0]
    with pytest.raises(InputError, match="JSON without a list of records"):
        opened({"error": "not found", "status": 404})
