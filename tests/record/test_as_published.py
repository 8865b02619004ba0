"""`backfill --as-published`, through the real pipeline around invented forecasts that change with the data."""

import re
from datetime import UTC, date, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.clock import set_day
from support.invented_runs import COUNTRIES, FIRST, invent_forecasts, label
from support.publishers import ucdp, ucdp_world
from support.resaving import as_text, zipped
from support.web import serving
from tocsin import Config, Project
from tocsin.cli.track_record import print_track_record
from tocsin.data_lake import runs
from tocsin.monitoring import markdown
from tocsin.record.basis import describe_basis
from tocsin.record.scores import scores_by_basis
from tocsin.schemas.errors import InputError
from tocsin.terminal import results_console

DAYS = {"2019-01": "2019-02-21", "2019-02": "2019-03-22", "2019-04": "2019-05-20"}
"""By the last month of each edition. March first came with April."""


@pytest.fixture(autouse=True)
def invented(monkeypatch):
    invent_forecasts(monkeypatch)


def project_of(folder, *sources, lake="lake", **settings):
    targets = [
        {"name": "war", "source": "s", "column": "deaths", "at_least": 25},
        {"name": "toll", "source": sources[-1]["name"], "column": "deaths", "kind": "count"},
    ]
    config = Config(horizons=[1], countries=COUNTRIES, sources=sources, targets=targets, folder=folder, **settings)
    return Project(config, folder / lake)


def table_source(folder, name="s", days=DAYS, only=None):
    """Every edition revises every month."""
    rows = [
        (day, country, label(month), (7 * month + 11 * number + 13 * row) % 50)
        for number, (last, day) in enumerate(days.items())
        for month in range(FIRST, FIRST + 24)
        for row, country in enumerate(COUNTRIES)
        if label(month) <= last
    ]
    table = pl.DataFrame(rows, ["out", "iso3", "period", "deaths"], orient="row")
    (table.filter(out=only).drop("out") if only else table).write_csv(folder / f"{name}{only}.csv")
    return {
        "name": name,
        "kind": "counts",
        "path": f"{name}{only}.csv",
        "columns": {} if only else {"published": "out"},
    }


def test_each_origin_gets_the_forecast_of_its_own_edition_and_todays_outcome(tmp_path, capsys):
    project = project_of(tmp_path, table_source(tmp_path))
    run = project.backfill("2018-12", "2019-03", as_published=True, orchestrate=False)
    days = {origin: str(edition.day) for origin, edition in run.editions.items()}
    assert days == {"2019-01": "2019-02-21", "2019-02": "2019-03-22", "2019-03": "2019-05-20"}
    assert 'The source "s" has no edition from the time of 2018-12. No forecast was made there.' in run.warnings

    alone = project_of(tmp_path, table_source(tmp_path, only=days["2019-01"]), lake="alone")
    alone.run(orchestrate=False)
    project.backfill("2019-01", "2019-03", orchestrate=False)
    for table, figure in (("forecasts", "probability"), ("distributions", "mean")):
        then, now = (project.table(table, origin="2019-01", basis=basis) for basis in ("as published", "revised"))
        assert_frame_equal(*(rows.drop("run_id", "basis", "outcome") for rows in (then, alone.table(table))))
        assert then["outcome"].equals(now["outcome"]) and not then["outcome"].has_nulls()
        assert not then[figure].equals(now[figure])

    record = project.record
    scores = [scores_by_basis(record, table) for table in ("scores", "count_scores")]
    assert project.count_scores(basis="as published").equals(project.count_scores(basis="as published", origin="2019"))
    print_track_record(results_console(), *scores)
    for shown in (capsys.readouterr().out, markdown.scores(*scores)):
        assert re.search(r"(?s)As published.*war.*toll.*Revised.*war.*toll", shown)
    assert "backtest on the data as published on 2019-05-20" in describe_basis(record, run)[0]


def test_a_late_source_gives_no_hindsight_to_the_targets_of_a_prompt_one(tmp_path):
    slow = table_source(tmp_path, "slow", {"2019-01": "2019-04-01", "2019-04": "2019-07-01"})
    project = project_of(tmp_path, table_source(tmp_path, days={"2018-12": "2019-01-20"} | DAYS), slow)
    project.backfill("2019-01", "2019-02", as_published=True, orchestrate=False)
    # In February the slow source had no edition yet, so a run of that day could not have read it.
    assert project.forecasts().is_empty()
    slow = table_source(tmp_path, "slow", {"2018-11": "2019-01-01", "2019-01": "2019-04-01", "2019-04": "2019-07-01"})
    project = project_of(tmp_path, table_source(tmp_path), slow, lake="both")
    project.backfill("2019-01", "2019-01", as_published=True, orchestrate=False)
    alone = project_of(tmp_path, table_source(tmp_path, only=DAYS["2019-01"]), lake="alone")
    alone.run(orchestrate=False)
    assert project.forecasts()["probability"].equals(alone.forecasts()["probability"])
    assert set(project.distributions().select("origin", "basis").rows()) == {("2019-01", "as published")}


def test_without_an_edition_the_error_says_what_would_work(tmp_path):
    with pytest.raises(InputError, match=r"no edition from the time of 2018-10 to 2018-12\..* origins from 2019-01 on"):
        project_of(tmp_path, table_source(tmp_path)).backfill(
            "2018-10", "2018-12", as_published=True, orchestrate=False
        )
    plain = project_of(tmp_path, table_source(tmp_path, only=DAYS["2019-04"]))
    with pytest.raises(InputError, match="no source has editions"):
        plain.backfill("2019-01", "2019-02", as_published=True, orchestrate=False)
    assert not plain.record.runs


def test_a_followed_source_tells_what_is_new_and_replays_what_was_out(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")

    def yearly(year):
        days = [f"{each}-{month:02d}-{day}" for each in range(2023, year) for month in range(1, 13) for day in (1, 28)]
        return {f"/ged/ged{year % 100}1-csv.zip": zipped({"GED.csv": as_text(ucdp(*ucdp_world(days)))})}

    def candidates(name, *months):
        rows = ucdp(*({"id": month, "date_end": f"2026-{month:02d}-09", "country_id": 434} for month in months))
        return {f"/candidateged/GEDEvent_v26_{name}.csv": as_text(rows).encode()}

    with serving() as server:
        server.files = yearly(2025) | yearly(2026) | candidates("0_1", 1) | candidates("0_2", 2)
        addresses = [f"{server.url}/ged/ged261-csv.zip", f"{server.url}/candidateged/GEDEvent_v{{yy}}_0_{{m}}.csv"]
        pinned = project_of(tmp_path, {"name": "s", "kind": "events", "path": addresses, "download_from": "2026-01"})
        set_day(monkeypatch, date(2026, 3, 25))
        told = [" ".join(pinned.run(orchestrate=False).warnings) for _ in range(2)]
        assert ['follow = "ucdp"' in text for text in told] == [True, False]

        server.files |= candidates("0_3", 3) | candidates("01_26_03", 1, 2, 3)
        set_day(monkeypatch, date(2026, 4, 25))
        project = project_of(tmp_path, {"name": "s", "kind": "events", "path": f"{server.url}/", "follow": "ucdp"})
        assert project.run(orchestrate=False).notes == (
            'The source "s" took from UCDP corrections of 2026-01 to 2026-03; the Candidate events of 2026-03.',
        )
        run = project.backfill("2025-12", "2026-01", as_published=True, orchestrate=False)
    assert [target.label for target in project.record.targets] == ["war", "toll"]
    assert run.notes == ()
    assert {origin: edition.files for origin, edition in run.editions.items()} == {
        "2026-01": {"s": ("ged251-csv.zip", "GEDEvent_v26_0_1.csv")}
    }
    assert any("no edition from the time of 2025-12" in text for text in run.warnings)
    assert any(text.startswith("As published on 2026-02-20") and "2025-01 to 2025-12" in text for text in run.warnings)


def test_a_backfill_on_revised_data_leaves_the_live_record_of_every_kind_and_level(world, monkeypatch):
    class Then(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2019, 4, 25, tzinfo=UTC)

    with monkeypatch.context() as patch:
        patch.setattr(runs, "datetime", Then)
        live = world.run().run_id
    world.last, world.revised = world.last + 1, {("BEN", world.last): 999}
    project = world.project
    later = project.backfill("2019-03", "2019-03", orchestrate=False).run_id
    for basis, run in (("live", live), ("revised", later)):
        tables = [project.table(name, basis=basis) for name in ("forecasts", "distributions", "scores", "count_scores")]
        made = {row for table in tables[:2] for row in table["target", "run_id"].rows()}
        assert made == {(target, run) for target in world.targets}
        scored = {target for table in tables[2:] for target in table["target"]}
        assert scored == set(world.targets)
    assert not project.count_scores(basis="live")["crps"].equals(project.count_scores(basis="revised")["crps"])
