import json
from datetime import UTC, datetime
from uuid import uuid4

import polars as pl
import pytest

from support.worlds import edit, lake_of, run
from tocsin.cli import main
from tocsin.data_lake import Output
from tocsin.data_lake.attempts import Attempt, note_attempt
from tocsin.flows.project import Project
from tocsin.flows.schedule.status import status_of


@pytest.fixture(scope="module")
def revised(copy_world):
    """A world whose one origin has a second vintage, from revised deaths and another seed."""
    config = copy_world()
    events = config.parent / "events.csv"
    deaths = pl.when(pl.col("event_date").str.starts_with("2019-01")).then(90).otherwise("fatalities")
    pl.read_csv(events).with_columns(fatalities=deaths).write_csv(events)
    edit(config, "archive_years", "seed = 7\narchive_years")
    run(config, "2019-01")
    return config


@pytest.fixture
def tocsin(capsys):
    def call(config, *arguments):
        capsys.readouterr()
        main([*map(str, arguments), "--config", str(config)])
        return capsys.readouterr().out

    return call


def status_at(world, *day):
    return status_of(Project.open(world, str(lake_of(world))), datetime(*day, tzinfo=UTC))


def test_status_is_content_until_the_next_origin_is_due(world):
    status = status_at(world, 2019, 3, 4)
    assert (status.latest_origin, status.due_origin, status.problems) == ("2019-01", "2019-01", [])
    assert (status.next_run, status.next_origin) == (datetime(2019, 3, 5, 6, tzinfo=UTC), "2019-02")
    assert status_at(world, 2019, 3, 6).problems == ["The origin 2019-02 is due and is not published."]
    events, context = status_at(world, 2019, 6, 6).sources
    assert (events.complete_to, events.months_behind, events.stale, context.stale) == ("2019-02", 3, True, False)


def test_status_tells_a_running_attempt_from_a_killed_one(world):
    lake = lake_of(world)
    note_attempt(lake, Attempt(flow_run_id=uuid4(), started=datetime.now(UTC)))
    with lake.lock():
        assert status_at(world, 2019, 3, 4).last_attempt.state == "running"
    assert status_at(world, 2019, 3, 4).problems == ["The last attempt was killed."]


def test_the_next_run_after_late_data_is_its_retry(world, monkeypatch):
    monkeypatch.setattr("tocsin.flows.schedule.status.served_api_url", lambda _: "http://127.0.0.1:4200/api")
    note_attempt(
        lake_of(world), Attempt(flow_run_id=uuid4(), started=datetime(2019, 3, 6, 1, tzinfo=UTC), state="late")
    )
    status = status_at(world, 2019, 3, 6, 2)
    assert (status.next_run, status.next_origin) == (datetime(2019, 3, 6, 7, tzinfo=UTC), "2019-02")


def test_status_prints_text_or_json_and_creates_no_lake(world, tocsin, tmp_path):
    run_id = lake_of(world).run().run_id
    assert run_id in tocsin(world, "status")
    assert json.loads(tocsin(world, "status", "--json"))["last_run"]["run_id"] == run_id
    assert "start with `tocsin run`" in tocsin(world, "status", "--lake", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_diff_names_the_causes_and_the_changes(revised, tocsin, tmp_path):
    first, second = lake_of(revised).runs()
    listed = tocsin(revised, "vintages", "2019-01")
    assert first.run_id in listed and second.run_id in listed

    printed = " ".join(tocsin(revised, "diff", "--out", tmp_path / "changes.csv").split())
    assert "data events: events.csv revised" in printed and "setting seed 0 to 7" in printed
    assert "context.csv" not in printed and "folder" not in printed

    changes = pl.read_csv(tmp_path / "changes.csv").sort("horizon", "country", "model")
    old, new = (
        lake_of(revised).table(run, "forecasts").sort("horizon", "country", "model")["probability"]
        for run in (first, second)
    )
    assert changes["change"].to_list() == pytest.approx((new - old).to_list())
    assert changes["change"].abs().max() > 0.1
    assert "seed 7 to 0" in " ".join(tocsin(revised, "diff", "--old", "2", "--new", first.run_id).split())


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["diff", "2001-01"], "nothing is published for the origin 2001-01"),
        (["diff", "--old", "3"], 'no vintage "3"'),
        (["diff", "--new", "1"], "nothing to compare"),
        (["vintages", "January"], "not a month"),
    ],
)
def test_a_vintage_that_does_not_exist_is_explained(revised, tocsin, arguments, complaint):
    with pytest.raises(SystemExit, match=complaint):
        tocsin(revised, *arguments)


def test_prune_takes_only_what_no_published_run_needs(world, tocsin):
    lake = lake_of(world)
    notes = lake.local_folder / "cache" / "mine" / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("not Tocsin's")
    unused = lake.save("combine", "f" * 32, Output({"forecasts": pl.DataFrame({"a": [1]})}))

    assert "Would delete 2 files" in tocsin(world, "prune", "--dry-run")
    assert lake.find("combine", unused.key)
    with lake.lock(), pytest.raises(SystemExit, match="another run is writing"):
        tocsin(world, "prune")
    assert "Deleted 2 files" in tocsin(world, "prune")
    assert not lake.find("combine", unused.key)
    assert notes.exists()
    assert run(world, "2019-01").computed == []


def test_prune_of_superseded_runs_keeps_the_newest_cache_and_every_vintage(revised, tocsin):
    lake = lake_of(revised)
    first, second = lake.runs()
    assert "Deleted 0 files" in tocsin(revised, "prune")
    tocsin(revised, "prune", "--superseded")
    assert all(lake.find(call.stage, call.key) for call in second.stages)
    assert not any(lake.find(call.stage, call.key) for call in first.stages if call.stage == "combine")
    assert lake.table(first, "forecasts").height


@pytest.mark.parametrize(
    "arguments",
    ["run", "backfill --from 2019 --to 2019", "serve --port 0", "status", "vintages", "diff", "prune"],
)
def test_a_lake_of_a_newer_format_is_refused_and_untouched(world, tocsin, arguments):
    folder = lake_of(world).local_folder
    (folder / "lake.json").write_text('{"format": 2}')
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with pytest.raises(SystemExit, match=r"this lake has format 2.*Upgrade Tocsin"):
        tocsin(world, *arguments.split())
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_serve_will_not_listen_beyond_this_machine_without_a_password(world, tocsin, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr(
        "tocsin.flows.schedule.service.running_server", lambda *_, **__: pytest.fail("it would have listened")
    )
    with pytest.raises(SystemExit, match="Set PREFECT_SERVER_API_AUTH_STRING"):
        tocsin(world, "serve", "--host", "0.0.0.0")
