"""Tables of totals: ACLED's layouts, and anybody's table of counts."""

import calendar
import random
import shlex
from collections import Counter
from datetime import date, timedelta

import pytest

from support.publishers import acled, acled_weekly, hapi, hdx_monthly
from support.resaving import HEADED_FORMS, workbook
from support.source_tables import coverage_of, values_of
from tocsin.cli import main
from tocsin.schemas.errors import InputError

DEATHS = {"column": "deaths", "at_least": 1}
CODES = {"Mali": "MLI", "Chad": "TCD", "Niger": "NER"}
SATURDAYS = [date(2024, 1, 6) + timedelta(7 * n) for n in range(13)]
TERMS = [["Terms of use", ""], ["Licence", "Do not share"]]


def summed(events, *keys):
    """A row of the keys' values, the number of events and their deaths."""
    counts, deaths = Counter(), Counter()
    for event in events:
        cell = tuple(event[key] for key in keys)
        counts[cell] += 1
        deaths[cell] += event["fatalities"]
    return [dict(zip(keys, cell, strict=True), events=n, fatalities=deaths[cell]) for cell, n in counts.items()]


def as_rows(totals):
    return [list(totals[0]), *([str(cell) for cell in row.values()] for row in totals)]


def invented_events(rng):
    """From January to April 2024, on days whose week ends in their own month, however weeks are counted."""
    events = []
    for number in range(200):
        day = date(2024, rng.randint(1, 4), rng.randint(1, 22))
        country, month = rng.choice(list(CODES)), day.replace(day=1)
        kind, subtype = rng.choice([("Battles", "Armed clash"), ("Violence against civilians", "Attack")])
        event = {"event_id_cnty": f"X{number}", "event_date": day, "date": day, "fatalities": rng.randrange(5)}
        event |= {"country": country, "location_code": CODES[country], "event_type": kind, "sub_event_type": subtype}
        event |= {"admin1": rng.choice(["North", "South"]), "admin2": rng.choice("ab"), "year": 2024}
        event |= {"month": calendar.month_name[day.month], "period": f"{day:%Y-%m}", "reference_period_start": month}
        event |= {"week": day - timedelta((day.weekday() - 5) % 7), "iso_week": f"{day:%G-W%V}"}
        events.append(event | {"provider_admin1_name": event["admin1"]})
    return events


@pytest.mark.parametrize("seed", range(2))
def test_every_layout_of_totals_gives_the_monthly_counts_of_its_events(load, seed):
    events = invented_events(random.Random(seed))
    by_month = {(CODES[row["country"]], row["period"]): row for row in summed(events, "country", "period")}
    civilians = [event for event in events if event["sub_event_type"] == "Attack"]
    mali, others = ([event for event in events if (event["country"] == "Mali") == hrp] for hrp in (True, False))
    place, monthly = ("country", "admin1", "admin2"), ("month", "year")
    in_hapi = ("location_code", "provider_admin1_name", "reference_period_start")
    sheets = {"TOU": TERMS, "Non_HRP": hdx_monthly(*summed(others, "country", *monthly))}
    sheets["HRP_1"] = hdx_monthly(*summed(mali, *place, *monthly), by_district=True)
    with_margins = [
        {"country": row["country"], "period": row["period"], "admin1": "Total", "event_type": "All"} | row
        for keys in (("admin1", "event_type"), ("admin1",), ("event_type",), ())
        for row in summed(events, "country", "period", *keys)
    ]
    layouts = [
        ("events", acled(*events), {}),
        ("events", acled_weekly(*summed(events, "week", "country", "admin1", "event_type", "sub_event_type")), {}),
        (
            "counts",
            {
                "political_violence.xlsx": workbook(**sheets),
                "civilian_targeting.xlsx": workbook(
                    TOU=TERMS, Data=hdx_monthly(*summed(civilians, "country", *monthly))
                ),
            },
            {},
        ),
        (
            "events",
            hapi(
                *summed(events, *in_hapi),
                *(row | {"event_type": "civilian_targeting"} for row in summed(civilians, *in_hapi)),
            ),
            {},
        ),
        ("counts", as_rows(summed(events, *place, "date")), {}),
        ("counts", as_rows(summed(events, "country", "week", "event_type")), {}),
        ("counts", as_rows(summed(events, "country", "iso_week")), {"columns": {"period": "iso_week"}}),
        ("counts", as_rows(summed(events, "country", "year", "month", "week")), {}),
        ("counts", as_rows(with_margins), {}),
    ]
    stated = {"covered_from": "2024-01", "complete_through": "2024-04"}
    for kind, files, settings in layouts:
        data = load(kind, files, {"column": "fatalities", "at_least": 1}, **stated, **settings)
        assert values_of(data, "events") == {cell: row["events"] for cell, row in by_month.items()}
        assert values_of(data, "target:t") == {cell: row["fatalities"] for cell, row in by_month.items()}
    periods = sorted({period for _, period in by_month})
    wide = [["", *CODES], *([p, *(str(by_month[code, p]["events"]) for code in CODES.values())] for p in periods)]
    turned = [["country", *periods], *list(map(list, zip(*wide, strict=True)))[1:]]
    by_name = [["year", "country", *calendar.month_abbr[1:5]], *(["2024", *row] for row in turned[1:])]
    typed = Counter((event["period"], event["event_type"], event["country"]) for event in events)
    by_type = [[*key, *(str(typed[*key, name]) for name in CODES)] for key in sorted({key[:2] for key in typed})]
    for rows in (wide, turned, by_name, [["period", "kind", *CODES], *by_type]):
        data = load("counts", rows, {"column": "events", "at_least": 1})
        assert values_of(data, "target:t") == {cell: row["events"] for cell, row in by_month.items()}


@pytest.mark.parametrize(
    "form", ["utf-16", "semicolons and decimal commas", "xlsx", "loud headers", "titles", "footer"]
)
def test_totals_saved_again(load, form):
    tables = {
        "events": acled_weekly(*({"week": f"{day:%d-%B-%Y}", "events": 1200} for day in SATURDAYS)),
        "counts": [["month", "Mali", "Côte d'Ivoire"], ["2024-01", "1200", "0"], ["2024-02", "", "3"]],
    }
    for kind, rows in tables.items():
        assert load(kind, HEADED_FORMS[form](rows)).values.equals(load(kind, rows).values)


@pytest.mark.parametrize("own", [False, True], ids=["ACLED's", "anybody's"])
def test_a_week_counts_when_it_ends_and_a_month_needs_all_its_weeks(load, own):
    def weeks(days):
        totals = [{"week": day, "country": "Mali", "events": 30} for day in days]
        return load("counts", as_rows(totals) if own else acled_weekly(*totals))

    # The weeks end on 12 January to 5 April, and five of them in March.
    data = weeks(SATURDAYS)
    assert values_of(data, "events") == {("MLI", "2024-02"): 120, ("MLI", "2024-03"): 150}
    assert "only part of 2024-01, 2024-04" in data.summary.warnings[0]
    assert "month of its last day" in data.summary.notes[-1 - own]
    assert values_of(weeks(SATURDAYS[:5] + SATURDAYS[6:]), "events") == {("MLI", "2024-03"): 150}


def test_a_newer_download_replaces_its_weeks_and_another_region_adds_to_them(load):
    def download(days, **cells):
        return [{"week": day, "events": 2} | cells for day in days]

    riots = {"event_type": "Riots", "sub_event_type": "Mob violence"}
    files = {
        "up_to-10Apr2024.csv": acled_weekly(*download(SATURDAYS), *download(SATURDAYS[:1], **riots)),
        "up_to-20Mar2024.csv": acled_weekly(*download(SATURDAYS[:10], events=9, **riots)),
        "west.csv": acled_weekly(*download(SATURDAYS, admin1="Kayes")),
    }
    data = load("events", files, DEATHS | {"column": "events", "level": "province"})
    assert values_of(data, "events") == {("MLI", "2024-02"): 16, ("MLI", "2024-03"): 20}
    march = data.located.filter(variable="target:t", month=2024 * 12 + 2)
    assert march.select("province", "precision", "value").rows() == [
        ("Kayes", "province", 10),
        ("Ségou", "province", 10),
    ]
    with pytest.raises(InputError, match='needs for level = "grid"'):
        load("events", files, DEATHS | {"level": "grid"})
    with pytest.raises(InputError, match=r"lines 2 and 3.*nothing to tell them apart"):
        load("events", acled_weekly(*download(SATURDAYS[:1]), *download(SATURDAYS, events=3)))


@pytest.mark.parametrize(
    "settings", [{}, {"columns": {"country": "location_code", "period": "reference_period_start"}}]
)
def test_overlapping_types_are_not_added_but_can_be_picked(load, settings):
    sizes = {"political_violence": (10, 20), "civilian_targeting": (4, 6), "demonstration": (3, "")}
    rows = hapi(*({"event_type": kind, "events": n, "fatalities": deaths} for kind, (n, deaths) in sizes.items()))
    target = {"column": "fatalities", "at_least": 1, "where": {"type": "civilian_targeting"}}
    data = load("counts", rows, target, country_codes="iso3", **settings)
    assert [values_of(data, name)["MLI", "2024-01"] for name in ("events", "target:t")] == [10, 6]
    assert any("overlap" in note for note in data.summary.notes)


def test_a_monthly_file_does_not_vouch_for_the_month_in_which_it_was_made(load):
    rows = hdx_monthly(*({"month": month, "events": 5} for month in ("January", "February", "March")))
    assert coverage_of(load("events", {"demonstration_as-of-12Mar2024.csv": rows})) == [("MLI", "2024-01", "2024-02")]
    assert "2024-03, is taken as complete" in load("events", rows).summary.warnings[0]
    other = hdx_monthly(*({"month": month, "events": 2} for month in ("January", "February", "March")))
    with pytest.raises(InputError, match="names do not say what they count"):
        load("events", {"a.csv": rows, "b.csv": other})


@pytest.mark.parametrize(
    ("header", "rows", "total"),
    [
        ("wilaya,n", ["Gao,2", "Kidal,2"], 4),
        ("type_of_violence,n", ["1,2", "3,5"], 7),
        ("EventRootCode,n", ["14,2", "19,5"], 7),
        ("admin1,n", ["Gao,2", "Kidal,3", ",5"], 5),
        ("admin1,n", ["Gao,2", "Kidal,3", ",1"], 6),
        ("admin1,n", ["Gao,2", "Kidal,3", "Mali,5"], 5),
        ("admin1,n", ["Gao,2", "Kidal,3", "Mali,4"], 9),
        ("admin1,n", ["Gao,2", "Kidal,3", "Mopti,5"], 10),
        ("admin1,admin_level,n", [",0,6", "Gao,1,2", "Kidal,1,3"], 6),
        ("admin1,type,n", ["Gao,All,5", "Kidal,All,1", "Total,Riots,4", "Total,Battles,2"], 6),
        ("disorder_type,n", ["Political violence,2", "Demonstrations,3"], 5),
        ("admin1,population,rate,n", ["Gao,900,0.5,2", "Kidal,100,0.5,3"], 5),
    ],
)
def test_parts_are_added_once(load, header, rows, total):
    data = load("counts", "\n".join([f"country,period,{header}", *(f"Mali,2024-01,{row}" for row in rows)]))
    assert data.values.select("variable", "value").rows() == [("n", total)]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("admin1,n", ["Gao,2", "Kidal,1", "Gao,3"]),
        ("admin1,n", ["Gao,2", "Kidal,1", "Gao,2"]),
        ("source,n", ["UN,2", "Press,3"]),
        ("figure,n", ["low,2", "high,3"]),
        ("name,n", ["n_events,2", "Total fatalities,3"]),
        ("id,n", ["1,2", "2,3"]),
    ],
)
def test_repeats_and_alternatives_are_not_added(load, header, rows):
    with pytest.raises(InputError, match="MLI has two values"):
        load("counts", "\n".join([f"country,period,{header}", *(f"Mali,2024-01,{row}" for row in rows)]))


def test_a_total_under_any_name_is_known_by_its_sums(load):
    def totals(slip):
        parts = [(m, {"Gao": m, "Kidal": 20, "Ensemble": m + 20 + slip * (m == 1)}) for m in range(1, 8)]
        rows = [f"Mali,2024-0{month},{zone},{n}" for month, zones in parts for zone, n in zones.items()]
        return values_of(load("counts", "\n".join(["country,period,zone,n", *rows])), "n")

    assert totals(0) == {("MLI", f"2024-0{month}"): month + 20 for month in range(1, 8)}
    assert totals(1)["MLI", "2024-02"] == 44


@pytest.mark.parametrize(("total", "rest"), [("Total,9", [(None, "country", 1)]), ("Mali,8", [])])
def test_totals_by_province_keep_what_no_province_has(load, total, rest):
    text = f"country,period,area,fatalities\nMali,2024-01,{total}\nMali,2024-01,Gao,5\nMali,2024-01,Kidal,3\n"
    data = load(
        "counts", text, {"column": "fatalities", "kind": "count", "level": "province"}, columns={"province": "area"}
    )
    for variable in ("deaths", "target:t"):
        assert data.located.filter(variable=variable).select("province", "precision", "value").rows() == [
            *rest,
            ("Gao", "province", 5),
            ("Kidal", "province", 3),
        ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "nation,from,zone,n_events\nMali,2024-01-01,a,4\nMali,2024-01-01,b,3\n",
            "--column date=from --column country=nation",
        ),
        ("country,date,count\nMali,2024-01-31,4\nMali,2024-02-29,3\n", ""),
        ("country,month,deaths\nMali,2024-01-01,4\nMali,2024-02-01,3\n", "--column date=month"),
        (",Mali,Chad\n2024-01,4,3\n", ""),
        ("Mali,,Chad\n4,2024-01,3\n", ""),
        ("country,2024-01,2024-02\nMali,4,3\n", ""),
        ("country,date,count\nMali,2024-01-02,4\nMali,2024-01-03,3\n", ""),
    ],
)
def test_totals_are_refused_as_events_with_a_command_that_adds_them_up(save, capsys, text, options):
    with pytest.raises(SystemExit, match="these are totals") as refusal:
        main(["ingest", str(save("my totals.csv", text)), *options.split()])
    main(shlex.split(str(refusal.value).splitlines()[-1])[1:])
    assert next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Totals")).endswith(" 7")


def test_naming_a_date_column_does_not_make_events_of_weekly_totals(load):
    rows = acled_weekly(*({"week": day, "events": 5} for day in SATURDAYS))
    assert values_of(load("events", rows, columns={"date": "WEEK"}), "events")["MLI", "2024-02"] == 20


def test_weeks_beside_their_year_and_month_show_which_months_are_whole(load):
    rows = [{"year": day.year, "month": day.month, "week": day, "country": "Mali", "events": 30} for day in SATURDAYS]
    assert values_of(load("counts", as_rows(rows)), "events") == {("MLI", "2024-02"): 120, ("MLI", "2024-03"): 150}
    published = "country,year,month,date,events\nMali,2024,1,2024-05-02,4\nMali,2024,2,2024-05-02,3\n"
    assert values_of(load("counts", published), "events") == {("MLI", "2024-01"): 4, ("MLI", "2024-02"): 3}


def test_daily_figures_that_may_be_totals_or_running_totals_are_pointed_out(load):
    def warnings(kind, toll):
        days = [(date(2024, 1, 1) + timedelta(n), toll(n)) for n in range(31)]
        rows = [{"date": day, "country": name, "deaths": deaths} for day, deaths in days for name in CODES]
        return " ".join(load(kind, as_rows(rows)).summary.warnings)

    assert "one row for each place and day" in warnings("events", lambda n: n % 3)
    assert "running totals" in warnings("counts", lambda n: 100 + 3 * n)
    assert warnings("counts", lambda n: n % 3) == ""
