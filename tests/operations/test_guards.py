"""What every command shares: it spares the project's files, keeps text as text, and explains a full disk."""

import inspect
import io
import itertools
import re
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import polars as pl
import pytest
from rich.spinner import Spinner

from support.faults import full_disk
from support.records import Record
from tocsin import Project, TocsinError
from tocsin.cli import app, main
from tocsin.cli.destinations import WRITTEN
from tocsin.cli.streams import plain_streams, write_data
from tocsin.data_lake import Lake
from tocsin.data_lake.attempts import UNWRITABLE, Attempt, last_attempt, note_attempt
from tocsin.schemas.errors import InputError
from tocsin.tables import write_table
from tocsin.terminal import progress_console

CONFIG = """
adjustments = "notes.csv"
provinces = { path = "areas.geojson" }
targets = [{ name = "war", source = "log", column = "deaths", at_least = 25 }]

[[sources]]
name = "log"
kind = "events"
path = ["events.csv", "weeks/*.csv"]
"""
EVENTS = "date,country,deaths\n2020-01-01,Mali,3\n"
COLUMNS = "--column date=date --column country=country"
ESCAPES = "\x1b]0;title\x07\x9b2J\u202e\r"
REQUIRED = {
    "combine": "other.csv",
    "compare": "other.csv",
    "evolve": "other.csv --target deaths",
    "explain": "Mali",
    "export": "forecasts",
    "ingest": "other.csv",
}
COMMANDS = {name: inspect.signature(app[name].default_command).parameters for name in app if not name.startswith("-")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weeks").mkdir()
    for name in ("events.csv", "weeks/1.csv", "areas.geojson", "other.csv"):
        Path(name).write_text(EVENTS)
    Path("notes.csv").write_text("origin,until,country,place,target,factor,author,reason\n")
    Path("link.csv").hardlink_to("events.csv")
    Path("tocsin.toml").write_text(CONFIG)
    Record().publish(Lake("lake"), "2019-12")
    return tmp_path


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split(" "))
    return stop.value.code


@pytest.mark.parametrize(
    ("command", "option"),
    [(name, option) for name, options in COMMANDS.items() for option in WRITTEN if option in options],
)
def test_no_option_of_any_command_replaces_a_file_of_the_project(folder, command, option):
    before, line = (
        files_in(folder),
        " ".join(filter(None, [command, REQUIRED.get(command), f"--{option.replace('_', '-')}"])),
    )
    assert "the project reads this file" in refusal(f"{line} events.csv")
    assert "this is the configuration" in refusal(f"{line} tocsin.toml")
    assert "belongs to the lake" in refusal(f"{line} lake/manifests/000001.json")
    assert files_in(folder) == before


def test_every_file_that_a_project_reads_is_spared_under_any_name_even_if_a_key_is_wrong(folder):
    Path("tocsin.toml").write_text("horizon = 1" + CONFIG)
    for name in ("weeks/1.csv", "weeks/../notes.csv", "areas.geojson", "link.csv"):
        assert "the project reads this file" in refusal(f"export forecasts --out {name}")
    assert "belongs to the lake" in refusal("export forecasts --lake elsewhere --out lake/runs/new.csv")
    for name in ("other.csv", "lake/mine.csv"):
        main(["export", "forecasts", "--out", name])
        assert Path(name).read_text().startswith("origin,")


def test_ingest_may_renew_a_source_that_it_wrote(folder):
    for deaths in (3, 4):
        Path("other.csv").write_text(EVENTS.replace(",3", f",{deaths}"))
        main(f"ingest other.csv {COLUMNS} --column deaths=deaths --out weeks/clean.csv".split())
        assert pl.read_csv("weeks/clean.csv")["deaths"].to_list() == [deaths]


@pytest.mark.parametrize(
    "line",
    [
        f"ingest {ESCAPES}.csv --column date=nope",
        f"ingest {ESCAPES}.csv {COLUMNS} --out {ESCAPES}.json",
        f"export forecasts --out {ESCAPES}/x",
        f"export {ESCAPES} --out x.csv",
        f"status --lake {ESCAPES}",
    ],
    ids=["error", "result", "path", "usage", "table"],
)
def test_no_text_commands_the_terminal(folder, capsys, line):
    Path(f"{ESCAPES}.csv").write_text(f'date,country,"{ESCAPES}"\n2020-01-01,Mali,1\n')
    try:
        main(line.split(" "))
        code = ""
    except SystemExit as stop:
        code = str(stop.code)
    printed = code + "".join(capsys.readouterr())
    assert "title" in printed and not set(printed) & set("\x1b\x07\x9b\u202e\r")


def test_a_spinner_still_draws_on_a_terminal_and_data_are_written_whole(monkeypatch):
    terminal, data = io.StringIO(), io.StringIO()
    for name, value in (("sys.stderr", terminal), ("sys.stdout", data)):
        monkeypatch.setattr(name, value)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with plain_streams():
        console = progress_console()
        with console.status("Reading"):
            console.print(Spinner("line", f"a name{ESCAPES}"))
        write_data("a\tb\r\n")
    drawn = terminal.getvalue()
    assert "\x1b[?25l" in drawn and "\x1b[?25h" in drawn and "a name" in drawn
    assert not re.search("\x1b]|\x9b|\u202e", drawn)
    assert data.getvalue() == "a\tb\r\n"


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".json"])
@pytest.mark.parametrize("batches", [1, 3])
def test_a_table_on_a_full_disk_is_explained_and_the_earlier_file_stays(tmp_path, suffix, batches):
    (path := tmp_path / f"out{suffix}").write_text("earlier")
    with full_disk(), pytest.raises(InputError, match="No space left on device"):
        write_table([pl.DataFrame({"a": [1]})] * batches, path)
    assert files_in(tmp_path) == {path: b"earlier"}


@pytest.mark.parametrize("line", ["init new", "report", "export forecasts --out x.parquet", "demo new"])
def test_a_command_on_a_full_disk_is_explained_and_leaves_no_part_of_a_file(folder, line):
    before = files_in(folder)
    with full_disk():
        assert "No space left on device" in refusal(line)
    assert files_in(folder) == before


@pytest.mark.parametrize("from_the_start", [False, True])
@pytest.mark.parametrize("reserve_helps", [False, True])
def test_a_run_that_filled_the_disk_is_not_called_killed(folder, from_the_start, reserve_helps):
    lake, writes = Lake("lake"), itertools.count()
    note_attempt(lake, Attempt(flow_run_id=uuid4(), started=datetime.now(UTC), state="completed"))
    attempt = Attempt(flow_run_id=uuid4(), started=datetime.now(UTC))
    with full_disk(lambda: from_the_start):
        note_attempt(lake, attempt)
    with full_disk(lambda: not (reserve_helps and next(writes))):
        note_attempt(lake, attempt.model_copy(update={"state": "failed", "message": "No space left"}))

    assert Project().status().problems[0] == "The last attempt failed."
    assert last_attempt(lake).message == ("No space left" if reserve_helps else UNWRITABLE)
    note_attempt(lake, attempt)
    assert Project().status().problems[0] == "The last attempt was killed."


def test_an_error_s_words_are_safe_to_print_from_python_too():
    assert str(TocsinError(f"a{ESCAPES}\nb")) == "a ]0;title  2J  \nb"
