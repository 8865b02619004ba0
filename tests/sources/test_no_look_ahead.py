"""Appending later rows changes nothing about an earlier month, whatever the format and the coverage."""

import calendar
import random
from datetime import date, timedelta

import polars as pl
import pytest

from support import publishers
from support.publishers import WORLD
from support.source_tables import coverage_of
from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import month_of

CUTS = (date(2020, 3, 31), date(2020, 7, 31))


def invented(first_named):
    """A year of events. More countries are named from May, and all twenty only after both cuts."""
    rng = random.Random(first_named)
    days = [date(2020, 1, 1) + timedelta(n) for n in range(366)]
    named = [(day, first_named if day.month < 5 else max(5, first_named) if day.month < 9 else 20) for day in days]
    return [
        {"id": number, "day": day, "deaths": rng.randrange(1, 4), "area": rng.choice("NS"), **WORLD[number % count]}
        for number, (day, count) in enumerate(named)
    ]


def rows_of(publisher, **keys):
    return lambda events: publisher(*({ours: event[theirs] for ours, theirs in keys.items()} for event in events))


def plain(header, *keys):
    return lambda events: [header.split(","), *([event[key] for key in keys] for event in events)]


def weekly(events):
    """A download has only the weeks that had ended."""
    weeks = [event | {"day": event["day"] - timedelta(6)} for event in events if event["day"].weekday() == 4]
    return rows_of(publishers.acled_weekly, week="day", country="name", admin1="area", events="deaths")(weeks)


def monthly(events):
    last = {(event["name"], event["day"].month): event["deaths"] for event in events}
    return publishers.hdx_monthly(
        *({"country": c, "month": calendar.month_name[m], "year": 2020, "events": n} for (c, m), n in last.items())
    )


def gdelt(events):
    return publishers.gdelt(*({"id": e["id"], "day": f"{e['day']:%Y%m%d}", "fips": e["fips"]} for e in events))


def labels(events):
    return [["country", "period", "war"], *({(e["name"], f"{e['day']:%Y-%m}", 1): 0 for e in events})]


TABLE = plain("id,date,country,deaths,province", "id", "day", "name", "deaths", "area")
DAILY = plain("date,country,events,province", "day", "name", "deaths", "area")
UCDP = rows_of(publishers.ucdp, id="id", date_end="day", country_id="gw", best="deaths")
BY_PROVINCE = {"target": {"column": "events", "at_least": 1, "level": "province"}}
SOURCES = {
    "table that names one country at first": ("events", TABLE, 1, BY_PROVINCE),
    "table, listed": ("events", TABLE, 2, {"covers": "listed", "covered_from": "2019-11"}),
    "table, world": ("events", TABLE, 1, {"covers": "world"}),
    "table, stated countries": ("events", TABLE, 1, {"covers": [WORLD[0]["name"], WORLD[19]["country"]]}),
    "UCDP extract": ("events", UCDP, 3, {}),
    "UCDP world": ("events", UCDP, 20, {}),
    "ACLED": ("events", rows_of(publishers.acled, event_id_cnty="id", event_date="day", country="name"), 2, {}),
    "ACLED weekly": ("events", weekly, 2, BY_PROVINCE),
    "ACLED monthly": ("events", monthly, 2, {}),
    "ICEWS": ("events", rows_of(publishers.icews, event_id="id", event_date="day", country="name"), 2, {}),
    "POLECAT": ("events", rows_of(publishers.polecat, event_id="id", event_date="day", country="country"), 2, {}),
    "GDELT": ("events", gdelt, 2, {}),
    "daily counts, listed": ("counts", DAILY, 2, {"absent": "zero", "covers": "listed"} | BY_PROVINCE),
    "daily counts, world": ("counts", DAILY, 2, {"absent": "zero"}),
    "labels, listed": ("labels", labels, 2, {"absent": "zero", "covers": "listed"}),
    "context": ("context", labels, 2, {}),
}


def seen_at(data, month):
    covered = {
        (country, number)
        for country, first, last in data.coverage.rows()
        for number in range(first, min(last, month) + 1)
    }
    tables = (table.filter(pl.col("month") <= month).rows() for table in (data.values, data.located))
    return covered, *tables, data.summary.use_shares, data.summary.first_month


@pytest.mark.parametrize("name", SOURCES)
def test_later_rows_change_no_earlier_month(load, name):
    kind, write, first_named, settings = SOURCES[name]
    events = invented(first_named)
    whole = load(kind, write(events), **settings)
    for cut in CUTS:
        then = load(kind, write([event for event in events if event["day"] <= cut]), **settings)
        assert then.summary.last_month == month_of(cut)
        assert seen_at(then, month_of(cut)) == seen_at(whole, month_of(cut))


@pytest.mark.parametrize("starts", [(1, 1), (1, 4)], ids=["side by side", "an update"])
def test_later_rows_in_several_files_change_no_earlier_month(load, starts):
    events = invented(2)

    def until(cut):
        seen = [event for event in events if event["day"] <= cut]
        first = [e for e in seen if (e["day"].month < 4 if starts[1] > 1 else e["id"] % 2)]
        files = {"1.csv": TABLE(first), "2.csv": TABLE([event for event in seen if event not in first])}
        return seen_at(load("events", files, covers="listed"), month_of(CUTS[1]))

    assert until(CUTS[1]) == until(date(2021, 1, 1))


def test_a_listed_country_is_unknown_until_it_is_named_unless_the_user_names_it(load):
    rows, late = TABLE(invented(2)), WORLD[4]["country"]
    assert (late, "2020-05", "2020-12") in coverage_of(load("events", rows, covers="listed"))
    assert coverage_of(load("events", rows, covers=[late])) == [(late, "2020-01", "2020-12")]
    with pytest.raises(InputError, match='covers names "Malli"'):
        load("events", rows, covers=["Malli"])


@pytest.mark.parametrize("seed", range(3))
def test_later_releases_with_running_totals_and_long_events_change_no_earlier_month(load, seed):
    """Each of UCDP's monthly files has new events that began months ago, or run on, and raises some earlier tolls."""
    rng, files, running = random.Random(seed), {}, []
    for month in range(1, 6):
        last_day = date(2026, month + 1, 1) - timedelta(1)
        raised = [
            event | {"date_end": max(event["date_end"], last_day) + timedelta(rng.choice((0, 4))), "best": best}
            for event in rng.sample(running, len(running) // 2)
            for best in [event["best"] + rng.choice((0, 50, 400))]
        ]
        new = [
            {"id": month * 100 + n, "date_start": end - timedelta(rng.choice((0, 5, 40, 110))), "date_end": end}
            | {"best": rng.randrange(1, 500), "country_id": rng.choice(WORLD[:3])["gw"]}
            for n in range(10)
            for end in [last_day + timedelta(rng.randrange(-20, 6))]
        ]
        running = list({event["id"]: event for event in (*running, *raised, *new)}.values())
        files[f"GEDEvent_v26_0_{month}.csv"] = publishers.ucdp(*raised, *new, {"id": month, "date_end": last_day})
    whole = load("events", files)
    for month in (2, 4):
        then = load("events", dict(list(files.items())[:month]))
        assert seen_at(then, 2026 * 12 + month - 1) == seen_at(whole, 2026 * 12 + month - 1)
    assert any("shared among" in note for note in whole.summary.notes)
