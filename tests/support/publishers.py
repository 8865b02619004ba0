"""Invented rows in the layout of each publisher. Every function gives the header first, unless the format has none."""

from tocsin import countries
from tocsin.sources.formats.ucdp import LAYOUT

STATES = countries.table().filter("is_state", countries.table()["last_month"].is_null()).drop_nulls(["gw", "fips"])
WORLD = STATES.select("country", "name", "gw", "fips").rows(named=True)[:20]
"""Enough countries for a file to speak for the whole world."""

ACLED = (
    "event_id_cnty,event_date,year,time_precision,disorder_type,event_type,sub_event_type,actor1,assoc_actor_1,inter1,"
    "actor2,assoc_actor_2,inter2,interaction,civilian_targeting,iso,region,country,admin1,admin2,admin3,location,"
    "latitude,longitude,geo_precision,source,source_scale,notes,fatalities,tags,timestamp"
)
OLDEST_ACLED = (
    "GWNO,EVENT_ID_CNTY,EVENT_ID_NO_CNTY,EVENT_DATE,YEAR,TIME_PRECISION,EVENT_TYPE,ACTOR1,ALLY_ACTOR_1,INTER1,ACTOR2,"
    "ALLY_ACTOR_2,INTER2,INTERACTION,COUNTRY,ADMIN1,LOCATION,LATITUDE,LONGITUDE,SOURCE,NOTES,FATALITIES"
)
ICEWS = (
    "Event ID,Event Date,Source Name,Source Sectors,Source Country,Event Text,CAMEO Code,Intensity,Target Name,"
    "Target Sectors,Target Country,Story ID,Sentence Number,Publisher,City,District,Province,Country,Latitude,Longitude"
)
POLECAT = (
    "Event ID,Event Date,Event Type,Event Mode,Event Intensity,Quad Code,Contexts,Actor Name,Actor Country,"
    "Primary Actor Sector,Recipient Name,Recipient Country,Primary Recipient Sector,Placename,City,District,Province,"
    "Country,Latitude,Longitude"
)


def _rows(header, usual, events):
    keys = [name.lower().replace(" ", "_") for name in header]
    return [list(header), *([str((usual | event).get(key, "")) for key in keys] for event in events)]


def ucdp(*events):
    usual = {"code_status": "Clear", "type_of_violence": 1, "conflict_name": "Mali: Government", "best": 1}
    usual |= {"side_a": "Government of Mali", "side_b": "Front Unifié", "country": "Mali", "country_id": 432}
    usual |= {"source_article": '"Radio, ""News""\nsecond line"', "latitude": 12.65, "low": 5, "high": 0}
    return _rows(LAYOUT, usual, ({"date_start": event["date_end"]} | event for event in events))


def ucdp_world(days, first_id=1000, **cells):
    """One event in each country of `WORLD` on each day."""
    places = [{"date_end": day, "country": place["name"], "country_id": place["gw"]} for day in days for place in WORLD]
    return [{"id": first_id + number, **place, **cells} for number, place in enumerate(places)]


def acled(*events, header=ACLED):
    usual = {"event_date": "15 March 2022", "event_type": "Battles", "sub_event_type": "Armed clash", "fatalities": 0}
    usual |= {"actor1": "Armée", "inter1": "State forces", "actor2": "Front", "inter2": "Rebel group"}
    usual |= {"country": "Mali", "iso": 466, "gwno": 432, "latitude": 12.65, "timestamp": 1650000000}
    return _rows(header.split(","), usual | {"notes": 'Shots, then "calm"; no arrests'}, events)


def icews(*events):
    usual = {"event_date": "2018-06-15", "event_text": "Consult", "cameo_code": "040", "country": "Mali"}
    usual |= {"source_name": "Police (Mali)", "source_sectors": "Police,Government", "intensity": -9.5}
    usual |= {"target_name": "Citizen (Mali)", "target_sectors": "General Population / Civilian / Social,Social"}
    return _rows(ICEWS.split(","), usual | {"city": "Ségou", "latitude": "NULL", "longitude": "NA"}, events)


def polecat(*events):
    usual = {"event_date": "2023-05-15", "event_type": "ASSAULT", "event_mode": "None", "country": "MLI"}
    usual |= {"actor_name": "armée", "primary_actor_sector": "MIL", "primary_recipient_sector": "CVL"}
    return _rows(POLECAT.split(","), usual | {"quad_code": "MATERIAL CONFLICT", "longitude": "None"}, events)


def gdelt(*events, width=58):
    """Cells are placed by the published positions, apart from the reader's own list of names."""
    country, added = (53, 59) if width == 61 else (51, 56)
    positions = {"id": 0, "day": 1, "role1": 12, "role2": 22, "code": 26, "tone": 34, "fips": country, "added": added}
    rows = []
    for event in events:
        cells = {"day": "20200115", "code": "190", "fips": "ML", "role1": "MIL", "tone": -2.5} | event
        cells["added"] = str(cells.get("added", cells["day"])) + "001500" * (width == 61)
        row = [""] * (added + 1) + ["https://example.org/story"] * (width - added - 1)
        for key, cell in cells.items():
            row[positions[key]] = str(cell)
        rows.append(row)
    return rows


def world_bank(values, years, indicator="SP.POP.TOTL", updated="2026-07-01"):
    """`values` gives each country code's cells. The file has title lines and a trailing comma."""
    return [
        *(["Data Source", "World Development Indicators", ""], [], ["Last Updated Date", updated, ""], []),
        ["Country Name", "Country Code", "Indicator Name", "Indicator Code", *map(str, years), ""],
        *(
            [countries.name(code), code, "People, total", indicator, *map(str, cells), ""]
            for code, cells in values.items()
        ),
    ]


def acled_weekly(*totals):
    header = "WEEK,REGION,COUNTRY,ADMIN1,EVENT_TYPE,SUB_EVENT_TYPE,EVENTS,FATALITIES,POPULATION_EXPOSURE,DISORDER_TYPE"
    usual = {"country": "Mali", "admin1": "Ségou", "event_type": "Battles", "sub_event_type": "Armed clash"}
    usual |= {"events": 1, "fatalities": 0, "population_exposure": 1200, "id": 7, "centroid_latitude": 13.4}
    return _rows(
        f"{header},ID,CENTROID_LATITUDE,CENTROID_LONGITUDE".split(","), usual | {"centroid_longitude": -6}, totals
    )


def hdx_monthly(*totals, by_district=False):
    places = ["Admin1", "Admin2", "ISO3", "Admin2 Pcode", "Admin1 Pcode"] * by_district
    usual = {"country": "Mali", "year": 2024, "events": 1, "fatalities": 0, "admin1": "Ségou", "admin2": "Niono"}
    return _rows(["Country", *places, "Month", "Year", "Events", "Fatalities"], usual, totals)


def hapi(*totals):
    header = (
        "location_code,has_hrp,in_gho,provider_admin1_name,provider_admin2_name,admin1_code,admin1_name,admin2_code,"
        "admin2_name,admin_level,event_type,events,fatalities,reference_period_start,reference_period_end,warning,error"
    )
    usual = {"location_code": "MLI", "admin_level": 0, "event_type": "political_violence", "events": 1}
    return _rows(header.split(","), usual | {"reference_period_start": "2024-01-01T00:00:00"}, totals)
