import polars as pl
import pytest

from support import publishers
from tocsin.schemas.errors import InputError
from tocsin.sources.data import LOCATED

DEATHS = {"column": "deaths", "at_least": 1, "level": "province"}
EVENTS = {"column": "events", "at_least": 1, "level": "grid"}
STATED = {"covered_from": "2018-01", "complete_through": "2023-12"}


def places(data, variable="events"):
    assert data.located.schema == LOCATED
    return (
        data.located.filter(variable=variable).select("latitude", "longitude", "province", "precision", "value").rows()
    )


def table(*points):
    header = ["date", "country", "deaths", "lat", "lon", "admin1"]
    return [header, *(["2020-01-15", "Mali", "2", *point] for point in points)]


def test_places_are_read_only_for_a_target_that_needs_them(load):
    data = load("events", table(("95", "1", ""), ("96", "1", "")), DEATHS | {"level": "country"}, **STATED)
    assert data.located.is_empty()
    assert data.located.schema == LOCATED


def test_ucdp_keeps_gaza_under_israel_and_no_point_for_a_whole_country(load):
    gaza = {"country": "Israel", "country_id": 666, "adm_1": "Gaza Strip", "latitude": 31.5, "longitude": 34.45}
    cells = [{"where_prec": 1}, {"where_prec": 1, "type_of_violence": 3}, {"where_prec": 4}, {"where_prec": 6}]
    rows = publishers.ucdp(*({"id": i, "date_end": "2020-01-15", "best": 3} | gaza | c for i, c in enumerate(cells)))
    data = load("events", rows, DEATHS | {"where": {"class": "battle"}}, **STATED)
    assert set(data.located["country"]) == {"ISR"}
    assert places(data, "deaths") == [
        (None, None, None, "country", 3),
        (31.5, 34.45, "Gaza Strip", "point", 6),
        (31.5, 34.45, "Gaza Strip", "province", 3),
    ]
    assert [row[-1] for row in places(data, "target:t")] == [3, 3, 3]
    sums = data.located.group_by("country", "month", "variable").agg(pl.sum("value"))
    assert sums.join(data.values, on=sums.columns, how="anti").is_empty()


def test_each_publisher_has_its_own_way_to_give_precision(load):
    point = {"latitude": 13.4, "longitude": -6.2}
    acled = publishers.acled(
        *({"event_id_cnty": f"MLI{n}", "geo_precision": n, "admin1": "Segou"} | point for n in (1, 3))
    )
    names = [{"city": "Ségou", "province": "Segou"}, {"city": "", "province": "Segou"}, {"city": ""}]
    named = [{"event_id": i} | point | cells for i, cells in enumerate(names)]
    expected = [
        (None, None, None, "country", 1),
        (13.4, -6.2, "Segou", "point", 1),
        (13.4, -6.2, "Segou", "province", 1),
    ]
    assert places(load("events", acled, EVENTS, **STATED)) == expected[1:]
    assert places(load("events", publishers.icews(*named), EVENTS, **STATED)) == expected
    assert places(load("events", publishers.polecat(*named), EVENTS, **STATED)) == expected
    gdelt = publishers.gdelt({"id": 1}, {"id": 2}, {"id": 3})
    for row, (kind, code) in zip(gdelt, [("4", "ML05"), ("5", "ML05"), ("1", "ML")], strict=True):
        row[49], row[52:55] = kind, [code, "13.4", "-6.2"]
    assert [row[2:4] for row in places(load("events", gdelt, EVENTS, **STATED))] == [
        (None, "country"),
        ("ML05", "point"),
        ("ML05", "province"),
    ]


@pytest.mark.parametrize(
    "point",
    [
        ("12,125", "-8,500"),
        ("12.125", "\u22128.5"),
        ("12.125°N", "8.5 W"),
        ("12°7'30\"N", "8°30'W"),
        ("1.2125E1", "-8.5"),
    ],
)
def test_coordinates_are_read_as_people_write_them(load, point):
    assert places(load("events", table((*point, "")), EVENTS, **STATED)) == [(12.125, -8.5, None, "point", 1)]


def test_a_row_with_useless_coordinates_still_counts_and_is_reported(load):
    rows = table(("0", "0", "Gao"), ("12", "-800", ""), ("12.345.678", "1", "Unknown"), ("", "", ""), ("0", "9", ""))
    data = load("events", rows, EVENTS, **STATED)
    assert places(data) == [
        (None, None, None, "country", 3),
        (None, None, "Gao", "province", 1),
        (0, 9, None, "point", 1),
    ]
    assert any("line 2: (0, 0), and 2 more" in text for text in data.summary.warnings)


def test_swapped_or_absent_coordinates_are_refused(load):
    with pytest.raises(InputError, match=r'line 2, column "lat".*"lat" and "lon" are swapped'):
        load("events", table(("96.1", "21.9", ""), ("97.4", "25.3", ""), ("69", "34", "")), EVENTS, **STATED)
    with pytest.raises(InputError, match="no row says where"):
        load("events", table(("", "", "")), EVENTS, **STATED)
