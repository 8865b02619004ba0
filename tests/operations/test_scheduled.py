"""Scheduled runs on a real Prefect server, each started here at a chosen scheduled time."""

import asyncio
import uuid
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.flow_engine import run_flow
from prefect.schedules import Cron
from prefect.states import Pending, Running, Scheduled

from support.worlds import edit, lake_of, run, small_world
from tocsin.cli import main
from tocsin.data_lake.attempts import Attempt, last_attempt, note_attempt
from tocsin.flows.deployments import CONFIG_VARIABLE, LAKE_VARIABLE, served_retrain
from tocsin.flows.project import Project
from tocsin.flows.schedule.supervisor import Supervisor, close_orphans

MARCH, APRIL, MAY = (datetime(2019, month, 5, 6, tzinfo=UTC) for month in (3, 4, 5))


@pytest.fixture
def client(prefect_server):
    with get_client(sync_client=True) as client:
        yield client


@pytest.fixture
def fire(world, client, monkeypatch):
    """Runs the flow as it was scheduled for a time, or a run of it again, and gives the run as the server has it."""
    monkeypatch.setenv(CONFIG_VARIABLE, str(world))
    monkeypatch.setenv(LAKE_VARIABLE, str(lake_of(world)))

    def fire(when):
        if isinstance(when, datetime):
            when = client.create_flow_run(served_retrain, state=Scheduled(scheduled_time=when))
        # Forced, or the server would make a retry wait for its hour.
        client.set_flow_run_state(when.id, Pending(), force=True)
        run_flow(served_retrain, flow_run=client.read_flow_run(when.id), return_type="state")
        return client.read_flow_run(when.id)

    return fire


def grow(world, months, operations=""):
    """Data for more months, and a schedule whose next run is most of a year away."""
    small_world(world.parent, months, 'forecasters = ["logistic"]')
    far = (datetime.now(UTC).month + 9) % 12 + 1
    edit(world, "[[sources]]", f'[operations]\ncron = "0 6 5 {far} *"\n{operations}\n\n[[sources]]')


def test_late_data_waits_and_the_retry_keeps_its_origin(world, fire, webhook):
    grow(world, 50, 'notify = ["late", "published"]')
    # The data end in 2019-02, which is still owed, so that much is published.
    assert fire(APRIL).state.is_completed()
    assert lake_of(world).run().span == "2019-02"

    waiting = fire(fire(APRIL))
    assert waiting.state.name == "AwaitingData"
    assert waiting.state.message == 'The origin 2019-03 is due, but the source "events" is complete only to 2019-02.'
    assert timedelta(hours=5) < waiting.next_scheduled_start_time - datetime.now(UTC) <= timedelta(hours=6)
    assert len(lake_of(world).runs()) == 2

    grow(world, 53, 'notify = ["late", "published"]')
    done = fire(waiting)
    assert (done.state.name, done.name) == ("Completed", "retrain 2019-03")
    assert [notice["event"] for notice in webhook.notices] == ["published", "late", "published"]


def test_a_month_that_is_covered_but_empty_is_neither_forecast_nor_caught_up(world, fire):
    grow(world, 52)
    events = world.parent / "events.csv"
    pl.read_csv(events).filter(~pl.col("event_date").str.starts_with("2019-02")).write_csv(events)

    waiting = fire(MARCH)
    assert waiting.state.name == "AwaitingData"
    assert 'the source "events" has nothing in 2019-02' in waiting.state.message

    assert fire(MAY).name == "retrain 2019-03 to 2019-04"
    assert lake_of(world).run().new_origins == ["2019-03", "2019-04"]


def test_late_data_ends_the_run_when_the_schedule_comes_before_a_retry(world, fire):
    grow(world, 49, "retry_hours = 8784")
    late = fire(MARCH)
    assert (late.state.name, late.state.is_final()) == ("LateData", True)
    assert last_attempt(lake_of(world)).state == "late"


def test_failures_reach_the_webhook_and_status(world, fire, webhook, capsys):
    (world.parent / "events.csv").unlink()
    assert fire(MARCH).state.is_failed()
    with pytest.raises(SystemExit, match="1"):
        main(["status", "--check", "--config", str(world)])
    assert "events.csv" in capsys.readouterr().out

    edit(world, "horizons", "horizens")
    assert fire(MARCH).state.is_failed()
    missing, misspelt = webhook.notices
    assert (missing["event"], missing["project"]) == ("failed", "world")
    assert "events.csv" in missing["text"] and "horizens" in misspelt["text"]


def test_warnings_are_published_and_sent_and_a_dead_webhook_fails_no_run(world, webhook, capsys):
    events = world.parent / "events.csv"
    thinned = pl.col("event_date").str.contains("^2019-02") & (pl.int_range(pl.len()) % 8 > 0)
    edit(world, 'path = "events.csv"', 'path = "events.csv"\ncomplete_through = "2019-02"')
    pl.read_csv(events).filter(~thinned).write_csv(events)

    manifest = run(world)
    (notice,) = webhook.notices
    assert (notice["event"], notice["run_id"]) == ("warning", manifest.run_id)
    for words in ('"events" is stale', '"events" fell to', '"events" was revised'):
        assert words in notice["message"] and any(words in warning for warning in manifest.warnings)

    webhook.statuses.append(404)
    run(world)
    printed = capsys.readouterr().err
    assert "status 404" in printed and "s3cret" not in printed


@pytest.fixture
def deployment(prefect_server):
    return RunnerDeployment.from_flow(
        served_retrain, uuid.uuid4().hex, schedule=Cron("0 6 5 * *"), entrypoint_type=EntrypointType.MODULE_PATH
    ).apply()


def look(world, deployment, client, now, has_looked=False):
    """The start times of the deployment's runs after the supervisor has looked."""

    async def supervise():
        async with get_client() as own:
            await Supervisor(Project.open(world, str(lake_of(world))), own, deployment, has_looked).look(now)

    asyncio.run(supervise())
    runs = client.read_flow_runs(deployment_filter=DeploymentFilter(id={"any_": [deployment]}))
    return [run.expected_start_time for run in runs]


def test_the_supervisor_adds_one_run_for_what_is_due_and_unpublished(world, deployment, client):
    assert look(world, deployment, client, MARCH - timedelta(days=1)) == []
    now = MARCH + timedelta(days=1)
    assert look(world, deployment, client, now) == [now]
    assert look(world, deployment, client, now) == [now]


def test_the_supervisor_retries_later_and_respects_a_pause(world, deployment, client):
    client.pause_deployment(deployment)
    assert look(world, deployment, client, MARCH) == []
    client.resume_deployment(deployment)
    assert look(world, deployment, client, MARCH, has_looked=True) == [MARCH + timedelta(hours=6)]


def test_runs_that_died_with_the_machine_are_marked_crashed_and_reported_once(world, deployment, client, webhook):
    writer, queued = (client.create_flow_run_from_deployment(deployment, state=Running()) for _ in range(2))
    note_attempt(lake_of(world), Attempt(flow_run_id=writer.id, started=MARCH))
    for _ in range(2):
        look(world, deployment, client, MARCH)
    assert client.read_flow_run(writer.id).state.is_crashed()
    assert ["killed" in notice["message"] for notice in webhook.notices] == [True]

    async def restart():
        async with get_client() as own:
            await close_orphans(own, [deployment])

    asyncio.run(restart())
    assert client.read_flow_run(queued.id).state.is_crashed()
