"""Codes for unknown, damaged cells, and the choices that a reader makes by itself."""

import json

import pytest

from support.publishers import gdelt, ucdp
from support.resaving import as_text
from support.source_tables import values_of
from tocsin.cli import main
from tocsin.schemas.errors import InputError

STATED = {"covered_from": "2015-01", "complete_through": "2015-03"}


def warned(data, words):
    return any(words in warning for warning in data.summary.warnings)


def events(*rows, header="id,date,country,deaths"):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("toll", ["-99", "-1", "unknown", "?", "", "999"])
def test_an_event_with_an_unknown_toll_is_still_an_event(load, toll):
    data = load("events", events("1,2015-01-05,Mali,2", f"2,2015-01-09,Mali,{toll}"), missing=[999], **STATED)
    assert [values_of(data, name)["MLI", "2015-01"] for name in ("events", "deaths")] == [2, 2]
    assert warned(data, "no number of deaths")


@pytest.mark.parametrize(
    "day", ["2015,2,0", "2015,2,", "2015,Feb,99", "2015-02-00", "00/02/2015", "20150200", "2015-02"]
)
def test_an_event_with_an_unknown_day_counts_in_its_month(load, day):
    known, header = ("2015,1,25", "year,month,day") if "," in day else ("2015-01-25", "date")
    data = load("events", events(f"{known},Mali,2", f"{day},Mali,30", header=f"{header},country,deaths"), **STATED)
    assert values_of(data, "deaths") == {("MLI", "2015-01"): 2, ("MLI", "2015-02"): 30}


def test_a_month_that_lost_rows_says_so(load):
    data = load("events", events("1,2015-01-05,Mali,2", "2,2015-02-09,Malli,1", "3,2015-00-00,Mali,1"), **STATED)
    assert warned(data, "2 rows set aside, from 2015-02 and no known month")


@pytest.mark.parametrize("rounded", ["2.01501E+11", '"2,01501E+11"', "201501000000", "7.19E+08"])
def test_rounded_ids_do_not_make_events_revise_each_other(load, rounded):
    data = load("events", events(*(f"{rounded},2015-01-0{day},Mali,5" for day in (1, 2, 2))), **STATED)
    assert (values_of(data, "deaths"), data.set_aside.height) == ({("MLI", "2015-01"): 15}, 0)
    assert warned(data, "rounded")


def test_rounded_ids_in_known_formats(ingest):
    assert ingest(gdelt({"id": "7.19E+08"}, {"id": "7.19E+08"}))[0].height == 2
    rows = ucdp(*({"id": id, "date_end": "2024-03-02", "best": n} for n, id in enumerate(["6E+05", "6E+05", "1e+05"])))
    assert ingest(rows)[0]["event_id"].to_list() == [None, None, "100000"]


def test_a_column_named_id_is_checked_before_it_is_believed(load):
    of_province = load("events", events(*(f"7,2015-01-0{day},Mali,1" for day in range(1, 6))), **STATED)
    assert (values_of(of_province, "events"), warned(of_province, "not taken")) == ({("MLI", "2015-01"): 5}, True)
    files = {f"{month}.csv": events(*(f"{n},2015-0{month}-09,Mali,1" for n in range(3))) for month in (1, 2)}
    assert sum(values_of(load("events", files, **STATED), "events").values()) == 6
    assert sum(values_of(load("events", files, columns={"id": "id"}, **STATED), "events").values()) == 3


def test_rival_columns_and_revisions_are_pointed_out(load):
    rivals = events("2015-03-01,2015-01-09,Mali", header="date,event_date,country")
    assert warned(load("events", rivals, **STATED), '"date" was taken as the date, and "event_date" differs')
    files = {f"{n}.csv": f"country,period,n\nMali,2015-01,{n}\n" for n in (1, 2)}
    assert warned(load("counts", files), "the later file's is used (1.csv, line 2")
    twice = ucdp(*({"id": 1, "date_end": "2015-01-09", "best": best} for best in (1, 2)))
    assert warned(load("events", twice, **STATED), "gives an id to rows that differ")
    assert warned(load("events", twice, columns={"date": "date_end"}, **STATED), "read as a plain table")
    yearly = load("context", "country,date,x\nMali,2015-01-01,1\nMali,2016-01-01,2\n")
    assert "read as its whole year" in yearly.summary.notes[-1]


@pytest.mark.parametrize("left", ["00:00.0", "########"])
def test_dates_that_a_spreadsheet_destroyed(load, left):
    with pytest.raises(InputError, match=r"line 2.*spreadsheet destroyed the dates.*Download it again"):
        load("events", ucdp({"id": 1, "date_end": left}))


def test_codes_among_values_are_named_and_can_be_declared(load, save, capsys):
    text = "country,year,regime,growth\nMali,2011,-9,-9\nMali,2012,-77,-4.5\nMali,2013,-88,99\nMali,2014,-7,40\n"
    (warning,) = load("context", text).summary.warnings
    assert '"regime": -77, -88 may stand for "unknown"' in warning
    data = load("context", text, missing=[-77, -88])
    assert (list(values_of(data, "regime").values()), data.summary.warnings) == ([-9, -7], ())
    main(["ingest", str(save("a.csv", text)), "--kind", "context", "--missing", "-77,-88"])
    assert "regime 2" in capsys.readouterr().out
    counts = load("counts", "country,period,deaths,tone\nMali,2015-01,-1,-1\nMali,2015-02,4,-2\n")
    assert [len(values_of(counts, name)) for name in ("deaths", "tone")] == [1, 2]


@pytest.mark.parametrize(("kind", "change"), [("context", 4), ("counts", 7)])
def test_the_name_then_in_use_wins(load, kind, change):
    rows = ["Zaire,1994,5", "DR Congo,1994,1", "Zaire,1997,3", "DR Congo,1997,4", "Zaire,2000,9", "DR Congo,2000,2"]
    data = load(kind, events(*rows, header="country,year,n"))
    assert list(values_of(data, "n").values()) == [5, change, 2]
    assert (warned(data, "name then in use"), data.summary.share_set_aside) == (True, 0)


@pytest.mark.parametrize("widths", [(57, 58), (58, 57)])
def test_gdelt_files_of_both_widths_joined(ingest, widths):
    text = "".join(as_text(gdelt({"id": width}, {"id": width * 2}, width=width), "\t") for width in widths)
    table, set_aside = ingest(text)
    assert (table.height, set_aside) == (4, [])


def test_a_gdelt_query_without_the_date_added(load):
    data = load("events", "GLOBALEVENTID,SQLDATE,EventCode,ActionGeo_CountryCode\n1,20150301,190,NG\n", **STATED)
    assert (values_of(data, "events"), warned(data, "dated by SQLDATE")) == ({("NER", "2015-03"): 1}, True)


def test_geojson_events_are_placed_by_their_geometry(load):
    point = {"type": "Point", "coordinates": [-4.25, 15.5]}
    feature = {"type": "Feature", "geometry": point, "properties": {"date": "2015-01-09", "country": "Mali"}}
    text = json.dumps({"type": "FeatureCollection", "features": [feature]})
    data = load("events", {"a.geojson": text}, {"column": "events", "level": "grid"}, **STATED)
    assert data.located.filter(variable="target:t").select("latitude", "longitude", "value").rows() == [
        (15.5, -4.25, 1)
    ]
