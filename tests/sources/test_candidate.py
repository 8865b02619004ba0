"""UCDP's provisional releases."""

import pytest

from support.publishers import WORLD, ucdp, ucdp_world
from support.source_tables import values_of
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source

DEATHS = {"column": "deaths", "at_least": 1}


def issue(end, best, start="2026-03-02"):
    return {"id": 1, "date_start": start, "date_end": f"2026-{end}", "best": best}


def releases(*events, first=3):
    other = {"country": "Chad", "country_id": 483}
    return {
        f"GEDEvent_v26_0_{month}.csv": ucdp(event, {"id": 100 + month, "date_end": f"2026-{month:02d}-09", **other})
        for month, event in enumerate(events, first)
    }


def deaths_in_mali(data):
    return {month[5:]: deaths for (country, month), deaths in values_of(data, "deaths").items() if country == "MLI"}


@pytest.mark.parametrize(
    ("issues", "expected"),
    [
        ([issue("03-31", 600), issue("04-30", 800)], {"03": 600, "04": 200}),
        ([issue("03-31", 600), issue("04-30", 800), issue("05-31", 805)], {"03": 600, "04": 200, "05": 5}),
        ([issue("03-31", 600), issue("04-30", 500)], {"03": 500}),
        ([issue("03-31", 9, "2026-03-31"), issue("04-01", 9, "2026-04-01")], {"04": 9}),
        ([issue("03-05", 1) | {"id": 2}, issue("04-30", 600)], {"03": 1, "04": 600}),
        ([issue("04-03", 330), issue("04-30", 500)], {"03": 300, "04": 200}),
        ([issue("03-05", 1) | {"id": 2}, issue("04-02", 8, "2026-03-29")], {"03": 1, "04": 8}),
    ],
    ids=["reissued", "cooling", "revised down", "redated", "issued late", "running on", "short"],
)
def test_a_running_total_is_spread_over_its_months(load, issues, expected):
    assert deaths_in_mali(load("events", releases(*issues))) == expected


def test_a_spill_into_the_next_month_needs_no_warning_and_waits_for_that_month(load):
    spill = issue("04-03", 7, "2026-03-30")
    march = load("events", releases(spill))
    assert (march.summary.warnings, deaths_in_mali(march)) == ((), {})
    assert deaths_in_mali(load("events", releases(spill, issue("04-09", 1, "2026-04-09") | {"id": 2}))) == {"04": 8}
    assert "only part of 2026-04" in load("events", releases(issue("04-25", 7, "2026-04-25"))).summary.warnings[0]


@pytest.mark.parametrize(
    ("where", "deaths"),
    [({}, 9), ({"country": "MLI"}, 9), ({"class": "non_state_conflict"}, 2), ({"type_of_violence": 2}, 2)],
)
def test_unidentified_actors_count_unless_it_matters_who_fights(load, where, deaths):
    clash = {"date_end": "2026-03-09", "type_of_violence": 2, "side_a": "Dozo", "side_b": "Fulani"}
    rows = ucdp(clash | {"id": 1, "best": 2}, clash | {"id": 2, "best": 7, "side_b": "XXX432"})
    data = load("events", {"GEDEvent_v26_0_3.csv": rows}, DEATHS | {"where": where})
    found = {
        name: values_of(data, name)["MLI", "2026-03"] for name in ("target:t", "deaths", "deaths:non_state_conflict")
    }
    assert found == {"target:t": deaths, "deaths": 9, "deaths:non_state_conflict": 2}


@pytest.mark.parametrize(
    ("conflict", "aims"),
    [("Mali: Government/Azawad", {"government", "territory"}), ("India: Punjab/Khalistan", {"territory"})],
)
def test_a_conflict_counts_for_each_of_its_aims(load, conflict, aims):
    files = {"GEDEvent_v26_0_3.csv": ucdp({"id": 1, "date_end": "2026-03-09", "conflict_name": conflict})}
    targets = {aim: DEATHS | {"where": {"subtype": aim}} for aim in ("government", "territory")}
    assert {aim for aim, target in targets.items() if values_of(load("events", files, target), "target:t")} == aims


def test_a_target_called_deadly_that_needs_no_death_is_pointed_out(load):
    target = {"column": "events", "at_least": 1, "where": {"class": "battle"}, "description": "Deadly fighting"}
    assert 'column = "deaths"' in load("events", releases(issue("03-09", 0)), target).summary.warnings[0]


def test_months_are_provisional_until_a_yearly_release_has_them(load):
    def yearly(year):
        return {f"ged{year - 1999}1.csv": ucdp(*ucdp_world([f"{year}-{m:02d}-15" for m in range(1, 13)], year * 1000))}

    candidates = releases(issue("01-09", 1, "2026-01-09"), first=1)
    assert load("events", yearly(2025) | candidates).summary.provisional_from == 2026 * 12
    assert load("events", yearly(2026) | candidates).summary.provisional_from is None
    renamed = ucdp(*ucdp_world(["2026-02-01", "2026-02-28"], code_status="Check deaths"))
    assert load("events", renamed).summary.provisional_from == 2026 * 12 + 1


def test_a_source_without_palestine_says_what_israel_includes(load):
    gaza = {"id": 1, "date_end": "2026-03-09", "country": "Israel", "country_id": 666, "adm_1": "Gaza Strip"}
    assert "figure includes Gaza" in load("events", releases(gaza)).summary.country_notes["ISR"]
    by_code = load("counts", "country,period,n\n666,2020-01,1\n", country_codes="gw")
    assert "figure includes Gaza" in by_code.summary.country_notes["ISR"]
    names = "country,period,n\nIsrael,2020-01,1\n" + "".join(f"{place['name']},2020-01,1\n" for place in WORLD)
    assert "may include" in load("counts", names).summary.country_notes["ISR"]
    assert not load("counts", names + "Palestine,2020-01,1\n").summary.country_notes


def test_a_real_release_with_and_without_unidentified_actors(shared_data, ingest):
    path = shared_data / "samples" / "GEDEvent_v26_0_1.csv"
    events, set_aside = ingest({path.name: path.read_bytes()})
    assert (events.height, events["deaths"].sum(), set_aside) == (1727, 33_867, [])
    non_state, identified = events.filter(type="2"), events.filter(**{"class": "non_state_conflict"})
    assert [(rows.height, rows["country"].n_unique()) for rows in (non_state, identified)] == [(441, 24), (166, 20)]


def test_the_real_corrections_of_2026_revise_january_and_april_adds_to_them(shared_data):
    january = shared_data / "samples" / "GEDEvent_v26_0_1.csv"
    quarter, april = (shared_data / "editions" / f"GEDEvent_v26_{name}.csv.gz" for name in ("01_26_03", "0_4"))
    source = Source(name="s", kind="events", path="unused")
    first, corrected, latest = (load_source(source, [january, quarter, april][:files]) for files in (1, 2, 3))
    assert corrected.set_aside["reason"].to_list() == ["not in the newer release"] * 108
    assert [
        [values_of(data, "deaths").get((country, "2026-01"), 0) for data in (first, corrected, latest)]
        for country in ("ECU", "HTI")
    ] == [[0, 73, 73], [3, 36, 36]]
    before, after = values_of(corrected, "deaths"), values_of(latest, "deaths")
    # April's file lowers one running total, of 2,544 deaths in Iran, to 2,417. Nothing else before April moves.
    moved = {cell: deaths - before.get(cell, 0) for cell, deaths in after.items() if cell[1] < "2026-04"}
    assert {cell: change for cell, change in moved.items() if change} == {("IRN", "2026-03"): -127}
    assert (latest.summary.last_month, latest.summary.warnings) == (2026 * 12 + 3, ())


def test_months_that_stay_provisional_too_long_draw_a_warning(load):
    def warnings(last):
        name = f"GEDEvent_v25_01_26_{last:02d}.csv"
        return load("events", {name: ucdp({"id": 1, "date_end": "2026-01-09"})}).summary.warnings

    assert not any("still provisional" in text for text in warnings(6))
    assert any("from 2025-01 are still provisional" in text and "due in June 2026" in text for text in warnings(7))
