"""Real files, against counts made with the standard library alone."""

import csv
import gzip
import io
import zipfile
from collections import Counter

import pytest

from tocsin import countries


def text_of(path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return archive.read(archive.namelist()[0]).decode()
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode("utf-8-sig")


@pytest.mark.parametrize(
    "name", ["ucdp_ged191_excerpt.zip", "ucdp_ged231_random1000.csv.gz", "ucdp_hdx_conflict_data_BGD.csv"]
)
def test_ucdp(shared_data, ingest, name):
    path = shared_data / "samples" / name
    rows = [row for row in csv.DictReader(io.StringIO(text_of(path))) if row["id"]]
    events, set_aside = ingest({name: path.read_bytes()})
    found = events.select("event_id", "date", "type", "deaths").cast(str).rows()
    assert sorted(found) == sorted((r["id"], r["date_end"][:10], r["type_of_violence"], r["best"]) for r in rows)
    assert sorted(Counter(events["country"]).values()) == sorted(Counter(row["country_id"] for row in rows).values())
    assert not set_aside


def test_icews(shared_data, ingest):
    path = shared_data / "samples" / "icews_events.2018.sample.tab"
    rows = list(csv.DictReader(io.StringIO(text_of(path)), delimiter="\t", quoting=csv.QUOTE_NONE))
    placed = [row for row in rows if row["Country"] != "NA"]
    events, set_aside = ingest(path.read_bytes())
    assert Counter(events["type"]) == Counter(row["CAMEO Code"] for row in placed)
    assert sorted(Counter(events["country"]).values()) == sorted(Counter(row["Country"] for row in placed).values())
    assert len(set_aside) == len(rows) - len(placed)

    lines = [line.split("\t") for line in text_of(path).splitlines()]
    without_codes, _ = ingest("".join("\t".join(cells[:6] + cells[7:]) + "\n" for cells in lines))
    assert without_codes.select("class", "subtype").equals(events.select("class", "subtype"))


@pytest.mark.parametrize(
    ("name", "place"), [("gdelt1_20141124.export.CSV.zip", 51), ("gdelt2_20180101000000.export.CSV", 53)]
)
def test_gdelt(shared_data, ingest, name, place):
    path = shared_data / "samples" / name
    rows = [line.split("\t") for line in text_of(path).splitlines()]
    placed = [row for row in rows if row[place] not in ("", "OS")]
    events, set_aside = ingest(path.read_bytes())
    assert events.select("event_id", "type", "subtype").rows() == [(row[0], row[26], row[28]) for row in placed]
    for country, named in (("NGA", "Nigeria"), ("RUS", "Russia"), ("CHN", "China")):
        assert events.filter(country=country).height == sum(row[place - 1].endswith(named) for row in rows) > 0
    assert len(set_aside) == len(rows) - len(placed)


def test_world_bank(shared_data, ingest):
    known = set(countries.table()["country"])
    paths = sorted((shared_data / "context").glob("API_*.csv"))
    expected = set()
    for path in paths:
        header, *rows = (row for row in csv.reader(io.StringIO(text_of(path))) if len(row) > 4 and row[3])
        cells = ((row[1], year, row[3], cell) for row in rows for year, cell in zip(header[4:], row[4:], strict=True))
        expected |= {(code, year, name, float(cell)) for code, year, name, cell in cells if cell and code in known}
    values, _ = ingest({path.name: path.read_bytes() for path in paths})
    assert len(expected) > 40_000
    assert set(values.rows()) == expected
