"""`tocsin ingest` and `tocsin init`."""

import random
import re
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from support.publishers import WORLD, acled, acled_weekly, gdelt, icews, ucdp, ucdp_world, world_bank
from support.resaving import as_text, workbook, zipped
from support.worlds import prepared
from tocsin import Project
from tocsin.cli import main
from tocsin.schemas.config import load_config
from tocsin.sources.formats.event_format import EVENTS

EVENTS_AT_SEA = acled(
    {"event_id_cnty": "MLI1", "fatalities": 3, "actor1": "=HYPERLINK(1)"},
    {"event_id_cnty": "X1", "country": "Red Sea\x1b[2J", "iso": 0},
    {"event_id_cnty": "MLI2", "event_date": "soon"},
)


@pytest.fixture
def tocsin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        main(command.split())
        return capsys.readouterr()

    return run


def test_ingest_says_what_it_read_and_set_aside(tocsin, save, tmp_path):
    save("download.txt", EVENTS_AT_SEA)
    save("download (1).txt", EVENTS_AT_SEA)
    said = tocsin("ingest *.txt --out events.csv --set-aside left.csv")
    lines = said.out.splitlines()
    columns, lines = lines[6:-4], lines[:6] + lines[-4:]
    assert columns[0] == "Columns     key: event_id_cnty, event_date, iso, country"
    assert all(line.startswith(" " * 12) for line in columns[1:])
    assert lines == [
        "Recognised  ACLED: download (1).txt",
        "Rows        3 read, 2 set aside",
        "Events      1, with 3 deaths (battle 1)",
        "Span        2022-03-15 to 2022-03-15",
        "Complete    no whole month",
        "Countries   1 (MLI 1)",
        "Set aside   1 row: not a date",
        '  download (1).txt: "soon" (line 4)',
        "Set aside   1 row: unknown country",
        '  download (1).txt: "Red Sea [2J" (line 3)',
    ]
    assert "download.txt is a copy of download (1).txt, and counts once" in said.err
    events = pl.read_csv(tmp_path / "events.csv")
    assert (events.columns, events["actor1"].item()) == (EVENTS.names(), "'=HYPERLINK(1)")
    assert pl.read_csv(tmp_path / "left.csv")["line"].to_list() == [3, 4]


def test_ingest_puts_several_formats_in_one_table(tocsin, save, tmp_path):
    save("in/a", icews({"event_id": 1, "cameo_code": "019"}))
    save("in/b", gdelt({"id": 1}))
    save("in/c", ucdp({"id": 1, "date_end": "2024-03-14", "best": 5}))
    tocsin("ingest in --out events.parquet")
    assert pl.read_parquet(tmp_path / "events.parquet").select("source", "type", "deaths").rows() == [
        ("icews", "019", None),
        ("gdelt1", "190", None),
        ("ucdp", "1", 5),
    ]


def test_ingest_reads_any_table_with_flags(tocsin, save):
    save("own.csv", "when,where\n03/04/2021,NA\n")
    said = tocsin("ingest own.csv --column date=when --column country=where --country-codes iso2 --date-order dmy")
    assert "2021-04-03" in said.out
    assert "NAM 1" in said.out


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (acled(), "--out out.csv", "no data"),
        (acled({"event_date": "03/04/2021"}), "--out out.csv", "Pass --date-order"),
        (EVENTS_AT_SEA, "--out a.csv", "also read or written"),
        ("a,b\n1,2\n", "--out out.csv", "no known format"),
    ],
)
def test_a_failed_ingest_says_why_and_writes_nothing(tocsin, save, tmp_path, content, options, message):
    before = save("a.csv", content).read_bytes()
    with pytest.raises(SystemExit, match=message):
        tocsin(f"ingest a.csv {options}")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_init_keeps_an_existing_file_and_can_add_acled(tocsin, tmp_path):
    tocsin("init project --acled mine/*.csv")
    config = load_config(tmp_path / "project" / "tocsin.toml")
    assert (config.source("acled").path, config.targets[-1].name) == ("../mine/*.csv", "domestic_crisis")
    with pytest.raises(SystemExit, match="already exists"):
        tocsin("init project")
    assert load_config(tmp_path / "project" / "tocsin.toml") == config


def test_the_open_data_gives_targets_and_features(tocsin, publisher, tmp_path):
    tocsin("init")
    path = tmp_path / "tocsin.toml"
    path.write_text(re.sub(r"https://[^/]+", publisher.url, path.read_text()))
    days = [f"2025-{month:02d}-{day}" for month in range(1, 13) for day in ("01", "28")]
    located = ucdp_world(days, longitude=-8, where_prec=1)
    candidate = ucdp(
        {"id": 1, "date_end": "2026-01-09", "best": 25, "conflict_name": "Mali: Azawad"},
        {"id": 2, "date_end": "2026-01-09", "best": 24, "type_of_violence": 2, "country_id": 483},
    )
    publisher.files = {
        "/downloads/ged/ged261-csv.zip": zipped({"GEDEvent_v26_1.csv": as_text(ucdp(*located))}),
        "/downloads/candidateged/GEDEvent_v26_0_1.csv": as_text(candidate).encode(),
    }
    for address in load_config(path).source("world_bank").paths:
        rows = world_bank({"MLI": (1, 2)}, (2023, 2024), indicator=re.split("[/?]", address)[-2])
        publisher.files[address.removeprefix(publisher.url)] = zipped({"API_.csv": as_text(rows)})

    _, counts, panel = prepared(path)
    latest = counts.outcomes.filter(period=2026 * 12, outcome=1)
    assert set(latest.select("target", "country").rows()) == {
        ("armed_violence", "MLI"),
        ("rebellion", "MLI"),
        ("ethnic_religious_violence", "TCD"),
    }
    variables = {feature.variable for feature in panel.features}
    assert variables >= {"events:battle", "deaths:non_state_conflict", "role:rebel", "role:state", "SP.DYN.IMRT.IN"}


def test_the_documented_commands_take_weekly_totals_to_an_outlook(tocsin, save, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "sources.md").read_text()
    commands = re.search(r"weekly totals\n.*?```sh\n(.*?)```", page, re.DOTALL)[1].splitlines()
    rng = random.Random(0)
    weeks = [date(2019, 12, 28) + timedelta(7 * n) for n in range(212)]
    riots = {"event_type": "Riots", "sub_event_type": "Violent demonstration"}
    totals = [
        {"week": week, "country": place["name"], "events": rng.randint(1, size), "fatalities": rng.randrange(3 * size)}
        for week in weeks
        for size, place in enumerate(WORLD[:6], 1)
    ]
    save("acled/Africa_aggregated_data.xlsx", workbook(Sheet1=acled_weekly(*(row | riots for row in totals))))
    printed = ""
    for command in commands:
        if command == "tocsin run":
            path = tmp_path / "tocsin.toml"
            chosen = f'countries = {[place["country"] for place in WORLD[:7]]}\nforecasters = ["logistic"]\n'
            path.write_text(chosen + path.read_text())
        printed += tocsin(command.removeprefix("tocsin ") + " --no-orchestrate" * (command == "tocsin run")).out
    assert "Not ranked: 1 of the countries" in printed
    assert WORLD[5]["name"] in printed
    assert WORLD[6]["name"] not in printed
    forecasts = Project(tmp_path / "tocsin.toml").forecasts(model="auto")
    assert set(forecasts["origin"]) == {"2023-12"}
    assert set(forecasts.select("target", "country").rows()) == {
        (target, place["country"]) for target in ("armed_violence", "domestic_crisis") for place in WORLD[:7]
    }
    assert any(WORLD[5]["name"] in path.read_text() for path in tmp_path.glob("*.html"))
