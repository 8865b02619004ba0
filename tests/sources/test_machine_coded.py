"""ICEWS, POLECAT and GDELT."""

import random
from collections import Counter
from datetime import date, timedelta

import polars as pl
import pytest

from support.publishers import WORLD, gdelt, icews, polecat
from support.resaving import as_text, zipped
from support.source_tables import coverage_of, values_of
from tocsin.schemas.errors import InputError
from tocsin.sources import events as streaming
from tocsin.sources.formats.seen import first_of_each
from tocsin.tables import opening


def test_cameo_codes_are_text(ingest):
    codes = ["019", "19", "190", "40", "0311", "311", "1451", "1831", "13y"]
    events, set_aside = ingest(icews(*({"event_id": n, "cameo_code": code} for n, code in enumerate(codes))))
    assert events.select("type", "class").rows() == [
        *[("019", "other")] * 2,
        ("190", "battle"),
        ("040", "cooperation"),
        *[("0311", "cooperation")] * 2,
        ("1451", "riot"),
        ("1831", "remote_violence"),
    ]
    assert set_aside == [(10, "not a CAMEO code", "13y")]
    assert events.select("role1", "role2").row(0) == ("state", "civilian")


def test_an_icews_event_is_its_id_and_date(ingest):
    first, second = {"event_id": 7}, {"event_id": 7, "event_date": "2018-06-16"}
    events, _ = ingest({"1.tab": icews(first, first, second), "2.tab": icews(second, {"event_id": 8})})
    assert [(id, day.day) for id, day in events.select("event_id", "date").rows()] == [("7", 15), ("7", 16), ("8", 15)]


def test_stray_quotes_in_icews_swallow_no_rows(ingest):
    rows = icews(*({"event_id": n, "source_name": name} for n, name in enumerate(['"Ali', "Bo", 'Cy"', '"Di" Jr'])))
    events, _ = ingest("".join("\t".join(row) + "\n" for row in rows))
    assert events["actor1"].to_list() == ['"Ali', "Bo", 'Cy"', '"Di" Jr']


def test_icews_dated_month_first_and_without_codes(ingest):
    rows = icews({"event_date": "3/4/2017", "event_text": "fight with small arms and light weapons"})
    events, _ = ingest([row[:6] + row[7:] for row in rows])
    assert events.select("date", "class").row(0) == (date(2017, 3, 4), "battle")


def test_polecat(ingest):
    rows = polecat(
        {"event_id": "a", "country": "KOS"},
        {"event_id": "b", "country": "Côte d'Ivoire", "event_type": "PROTEST", "event_mode": "riot"},
        {"event_id": "c", "country": "None"},
        {"event_id": "d", "event_type": "DANCE"},
    )
    events, set_aside = ingest({"1.txt": as_text(rows, "\t").encode("latin-1"), "2.txt": rows[:2]})
    assert events.select("country", "class", "role1", "role2").rows() == [
        ("XKX", "assault", "state", "civilian"),
        ("CIV", "riot", "state", "civilian"),
    ]
    assert set_aside == [(4, "no country", "None"), (5, "unknown event type", "DANCE")]


@pytest.mark.parametrize(("width", "source"), [(57, "gdelt1"), (58, "gdelt1"), (61, "gdelt2")])
def test_gdelt_places_are_fips(ingest, width, source):
    rows = gdelt(*({"id": n, "fips": code} for n, code in enumerate(["NI", "NG", "CG", "RS", "OS"])), width=width)
    events, set_aside = ingest({"a.zip": zipped({"a.CSV": as_text(rows, "\t")}), "empty.CSV": b""})
    assert events["country"].to_list() == ["NGA", "NER", "COD", "RUS"]
    assert set(events["source"]) == {source}
    assert set_aside == [(5, "unknown country", "OS")]


def test_a_back_dated_gdelt_event_counts_when_it_became_known_unless_it_is_from_the_archive(ingest):
    rows = gdelt({"id": 1, "day": 20190115, "added": 20200115}, {"id": 2, "day": 19990115, "added": 20130203})
    assert ingest(rows)[0].select(pl.col("date", "known").dt.year()).rows() == [(2019, 2020), (1999, 1999)]


def test_a_short_and_a_long_gdelt_row_do_not_cancel_out(ingest):
    rows = gdelt(*({"id": n} for n in range(8)))
    rows[5].insert(3, rows[6].pop(3) + "x")
    events, set_aside = ingest(as_text(rows, "\t"))
    assert events.height == 6
    assert [line for line, *_ in set_aside] == [6, 7]


def daily_files(days, seed=0):
    rng = random.Random(seed)
    files = {}
    for number in range(days):
        day = f"{date(2020, 1, 1) + timedelta(number):%Y%m%d}"
        files[f"{day}.CSV"] = [
            {"id": number * 100 + n, "day": day, "fips": place["fips"], "code": rng.choice(["019", "141", "190"])}
            for n, place in enumerate(rng.choices(WORLD, k=15))
        ]
    return files


def test_streamed_totals_match_a_plain_count_and_a_half_month_is_unknown(load, monkeypatch):
    monkeypatch.setattr(streaming, "BATCH_ROWS", 200)
    monkeypatch.setattr(opening, "BLOCK_BYTES", 1500)
    files = daily_files(40)
    events = [event for day in files.values() for event in day]
    files["overlap.CSV"] = events[100:130]
    data = load("events", {name: as_text(gdelt(*day), "\t") for name, day in files.items()})
    codes = {place["fips"]: place["country"] for place in WORLD}
    fights = Counter((codes[e["fips"]], "2020-01") for e in events if e["code"] == "190" and e["day"] < "20200201")
    assert values_of(data, "events:battle") == fights
    assert coverage_of(data) == [(None, "2020-01", "2020-01")]
    assert (data.summary.rows_repeated, data.summary.use_shares) == (30, True)


def test_an_extract_of_a_few_countries_is_not_the_world(load):
    rows = icews(*({"event_id": n, "event_date": f"2018-06-{n:02d}"} for n in range(1, 31)))
    data = load("events", [*rows, icews({"event_id": 99, "country": "Chad"})[1]])
    assert [country for country, *_ in coverage_of(data)] == ["MLI", "TCD"]
    assert not data.summary.use_shares


def test_formats_are_not_mixed_in_one_source(load):
    with pytest.raises(InputError, match=r"mixes GDELT 1 \(1\) and GDELT 2 \(2\)"):
        load("events", {"1": gdelt({"id": 1}), "2": gdelt({"id": 1}, width=61)})


@pytest.mark.parametrize("seed", range(3))
def test_repeats_are_dropped_as_a_set_would_drop_them(seed):
    rng = random.Random(seed)
    keys = [(rng.choice(["", "x"]) + str(rng.randrange(150)), date(2020, 1, rng.randint(1, 2))) for _ in range(900)]
    batches = pl.DataFrame(keys, ["event_id", "date"], orient="row").iter_slices(rng.randint(20, 90))
    assert pl.concat(first_of_each(batches)).rows() == list(dict.fromkeys(keys))
