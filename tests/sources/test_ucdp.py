import pytest

from support.publishers import WORLD, ucdp, ucdp_world
from support.source_tables import coverage_of, values_of
from tocsin.schemas.errors import InputError

YEARS = [f"{year}-{month:02d}-{day}" for year in (2024, 2025) for month in range(1, 13) for day in ("01", "28")]


def yearly(*events):
    return ucdp(*ucdp_world(YEARS), *events)


def test_an_event_is_filed_under_its_last_day_whatever_its_bounds_say(load):
    data = load(
        "events", yearly({"id": 1, "date_start": "2024-01-01", "date_end": "2024-03-02 00:00:00.000", "best": 40})
    )
    assert {month: deaths for (country, month), deaths in values_of(data, "deaths").items() if country == "MLI"} == {
        "2024-03": 40
    }
    assert data.set_aside.is_empty()


@pytest.mark.parametrize(
    ("cells", "variables", "subtype"),
    [
        ({}, {"events:battle", "role:state", "role:rebel"}, "government"),
        ({"conflict_name": "Mali: Azawad"}, {"events:battle", "role:state", "role:rebel"}, "territory"),
        (
            {"conflict_name": "Mali - Chad", "side_b": "Government of Chad"},
            {"events:battle", "role:state"},
            "interstate",
        ),
        ({"type_of_violence": 2, "side_a": "Dozo"}, {"events:non_state_conflict", "role:militia"}, None),
        ({"type_of_violence": 3}, {"events:violence_against_civilians", "role:state", "role:civilian"}, None),
    ],
)
def test_classes_roles_and_subtypes(load, cells, variables, subtype):
    target = {"column": "events", "at_least": 1, "where": {"subtype": subtype or ("government", "territory")}}
    data = load("events", yearly({"id": 1, "date_end": "2024-03-02", "best": 0, **cells}), target)
    found = set(data.values.filter(country="MLI")["variable"]) - {"events", "actors"}
    assert found == variables | ({"target:t"} if subtype else set())


def test_the_yearly_release_replaces_its_span_and_the_newest_candidate_wins_elsewhere(load):
    files = {
        "GEDEvent_v25_0_6.csv": ucdp(
            {"id": 1, "date_end": "2025-06-03", "best": 9}, {"id": 2, "date_end": "2025-06-04"}
        ),
        "GEDEvent_v26_01_26_02.csv": ucdp(
            {"id": 3, "date_end": "2026-01-05", "best": 30}, {"id": 5, "date_end": "2026-02-05", "best": 2}
        ),
        "GEDEvent_v26_0_1.csv": ucdp(
            {"id": 3, "date_end": "2026-01-05", "best": 3}, {"id": 4, "date_end": "2026-01-06"}
        ),
        "GEDEvent_v26_0_3.csv": ucdp(
            {"id": 5, "date_end": "2026-02-05", "best": 7}, {"id": 6, "date_end": "2026-03-09"}
        ),
        "GEDEvent_v26_1.csv": yearly({"id": 1, "date_end": "2025-06-03", "best": 12}),
    }
    for order in (files, dict(reversed(files.items()))):
        data = load("events", order)
        deaths = {month: deaths for (country, month), deaths in values_of(data, "deaths").items() if country == "MLI"}
        assert deaths == {"2025-06": 12, "2026-01": 30, "2026-02": 7, "2026-03": 1}
        assert data.set_aside.select("reason", "value").rows() == [("not in the newer release", id) for id in "24"]
        assert (data.summary.rows_repeated, data.summary.share_set_aside) == (3, 0)
        assert coverage_of(data) == [(None, "2024-01", "2026-03")]


def test_a_missing_candidate_month_is_unknown_even_if_a_later_file_has_stragglers_from_it(load):
    february = ucdp({"id": 1, "date_end": "2026-02-10"}, {"id": 2, "date_end": "2026-01-10"})
    data = load("events", {"ged261.csv": yearly(), "GEDEvent_v26_0_2.csv": february})
    assert coverage_of(data) == [(None, "2024-01", "2025-12"), (None, "2026-02", "2026-02")]
    assert ("MLI", "2026-01") not in values_of(data, "events")


def test_a_sample_of_a_newer_release_withdraws_nothing(load):
    older = ucdp(*ucdp_world(YEARS))
    data = load("events", {"ged251.csv": older, "ged261.csv": ucdp(*ucdp_world(YEARS)[::7])})
    assert sum(values_of(data, "events").values()) == len(older) - 1
    assert "taken for an extract" in data.summary.warnings[0]


def test_an_extract_speaks_only_for_its_countries(load):
    chosen = [event for event in ucdp_world(YEARS) if event["country"] in (WORLD[0]["name"], WORLD[1]["name"])]
    data = load("events", {"ged261.csv": ucdp(*chosen)})
    assert coverage_of(data) == [(place["country"], "2024-01", "2025-12") for place in WORLD[:2]]


@pytest.mark.parametrize("index", [False, True])
def test_a_file_without_its_header(load, index):
    rows = [[str(number)] * index + row for number, row in enumerate(yearly()[1:])]
    assert load("events", rows).values.equals(load("events", yearly()).values)


def test_a_target_needs_the_column_that_its_filter_is_made_from(load):
    target = {"column": "events", "at_least": 1, "where": {"subtype": "territory"}}
    with pytest.raises(InputError, match='no column "conflict_name", which the target "t" uses'):
        load("events", [row[:8] + row[9:] for row in yearly()], target)


def test_successor_codes_meet_their_context(load):
    coded = [{"id": code, "date_end": "2024-03-02", "country": "", "country_id": code} for code in (345, 678, 816)]
    events = load("events", yearly(*coded))
    context = load("context", "country,year,gdp\nSRB,2022,1\nYEM,2022,2\nVNM,2022,3\n", country_codes="iso3")
    placed = set(events.values["country"]) - {place["country"] for place in WORLD}
    assert placed == {country for country, _ in values_of(context, "gdp")} == {"SRB", "YEM", "VNM"}


def test_a_header_alone_is_no_data(load):
    with pytest.raises(InputError, match="no data"):
        load("events", ucdp())
    data = load("events", {"ged261.csv": yearly(), "GEDEvent_v26_0_1.csv": ucdp()})
    assert data.summary.last_month == 2025 * 12 + 11
    assert "GEDEvent_v26_0_1.csv has no data" in data.summary.warnings[0]
