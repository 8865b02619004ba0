from datetime import date

import pytest

from support.publishers import ACLED, OLDEST_ACLED, acled
from support.source_tables import coverage_of
from tocsin.schemas.errors import InputError


@pytest.mark.parametrize("names", [("1.csv", "2.csv"), ("2.csv", "1.csv")])
def test_an_event_in_an_old_and_a_new_file_counts_once_with_the_later_deaths(ingest, names):
    old = acled({"event_id_cnty": "MLI1", "fatalities": 30}, {"event_id_cnty": "MLI2", "fatalities": 1})
    new = acled({"event_id_cnty": "MLI1", "fatalities": 4, "timestamp": 1660000000})
    events, _ = ingest(dict(sorted(zip(names, (old, new), strict=True))))
    assert events.select("event_id", "deaths").rows() == [("MLI1", 4), ("MLI2", 1)]


def test_a_sea_is_set_aside_whatever_its_number_and_kosovo_is_not(ingest):
    places = [("Red Sea", 0), ("Indian Ocean", 706), ("Kosovo", 0), ("Republique du Mali", 466)]
    events, set_aside = ingest(acled(*({"event_id_cnty": name, "country": name, "iso": iso} for name, iso in places)))
    assert set(events["country"]) == {"XKX", "MLI"}
    assert set_aside == [(2, "unknown country", "Red Sea"), (3, "unknown country", "Indian Ocean")]


@pytest.mark.parametrize("written", ["18 April 2001", "18-April-2001", "18-Apr-01", "18/04/2001", "2001-04-18"])
def test_dates(ingest, written):
    assert ingest(acled({"event_date": written}))[0]["date"].item() == date(2001, 4, 18)


def test_an_ambiguous_date_names_its_setting(ingest):
    with pytest.raises(InputError, match=r'could be March or April\. Set date_order = "dmy" or "mdy"'):
        ingest(acled({"event_date": "03/04/2021"}))


def test_the_oldest_layout_gives_the_same_classes_roles_and_ids(ingest):
    oldest = [
        {"event_id_cnty": "1MLI", "event_type": "Battle-No change of territory", "inter1": 1, "inter2": 2},
        {"event_id_cnty": "2MLI", "event_type": "Riots/Protests", "actor1": "Rioters (Mali)", "inter1": 5, "inter2": 0},
        {"event_id_cnty": "3MLI", "event_type": "Riots/Protests", "actor1": "Protesters", "inter1": 6, "inter2": 1},
    ]
    newest = [
        {"event_id_cnty": "MLI1"},
        {"event_id_cnty": "MLI2", "event_type": "Riots", "inter1": "Rioters", "inter2": ""},
        {"event_id_cnty": "MLI3", "event_type": "Protests", "inter1": "Protesters", "inter2": "State forces"},
    ]
    for rows in (acled(*oldest, header=OLDEST_ACLED), acled(*newest), acled(*newest, header=f"data_id,iso3,{ACLED}")):
        assert ingest(rows)[0].select("event_id", "country", "class", "role1", "role2").rows() == [
            ("MLI1", "MLI", "battle", "state", "rebel"),
            ("MLI2", "MLI", "riot", "opposition", None),
            ("MLI3", "MLI", "protest", "opposition", "state"),
        ]


def test_an_export_by_actor_counts_each_event_once(ingest):
    side = {"event_id_cnty": "MLI1", "fatalities": 8, "actor2": "", "inter2": ""}
    events, _ = ingest(acled(side, side | {"actor1": "Front", "inter1": "Rebel group"}))
    assert events.select("deaths", "role1", "role2").rows() == [(8, "state", "rebel")]


def test_each_country_is_unknown_before_its_first_event(load):
    days = [f"2022-{month:02d}-{day:02d}" for month in range(1, 7) for day in (1, 15, 30) if (month, day) != (2, 30)]
    mali = [{"event_id_cnty": f"MLI{day}", "event_date": day} for day in days]
    data = load("events", acled(*mali, {"event_id_cnty": "PER1", "event_date": "2022-04-09", "country": "Peru"}))
    assert coverage_of(data) == [("MLI", "2022-01", "2022-06"), ("PER", "2022-04", "2022-06")]
