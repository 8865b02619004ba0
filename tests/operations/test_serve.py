"""One real `tocsin serve`, from its start to its stop, watched through a real browser."""

import signal
import subprocess
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import httpx
import networkx as nx
import psutil
import pytest

from support.commands import command, confined, eventually
from support.prefect_server import without_prefect
from support.worlds import edit, lake_of, small_world
from tocsin.cli import main
from tocsin.schemas.periods import Calendar, month_of

DUE = month_of(datetime.now(UTC)) - 1
NEEDS_WEBGL = True
PASSWORD = "analyst:correct-horse"
label = Calendar().label


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A lake that `tocsin run` last wrote two months ago, with no server up, and that is now served."""
    folder = tmp_path_factory.mktemp("serve")
    config = small_world(folder / "sahel", months=DUE + 1 - 2015 * 12, settings='forecasters = ["logistic"]')
    # Not until the tests are over, but within this month.
    tick = datetime.now(UTC) + timedelta(minutes=50)
    minute = tick.minute if month_of(tick) == DUE + 1 else "*"
    edit(config, "[[sources]]", f'[operations]\ncron = "{minute} * * * *"\n\n[[sources]]')
    refused = folder / "refused.txt"
    environment = confined(without_prefect(PREFECT_SERVER_API_AUTH_STRING=PASSWORD), refused)
    subprocess.run(command(config, "run", "--as-of", label(DUE - 2)), env=environment, check=True)

    with subprocess.Popen(command(config, "serve", "--port", "0"), env=environment, stdout=subprocess.PIPE) as process:
        try:
            url = process.stdout.readline().decode().removeprefix("Prefect UI: ").strip()
            with httpx.Client(
                base_url=f"{url}/api", auth=tuple(PASSWORD.split(":")), timeout=120, trust_env=False
            ) as api:
                yield SimpleNamespace(config=config, process=process, url=url, api=api, refused=refused)
        finally:
            process.terminate()


def find(served, kind, **filters):
    return served.api.post(f"/{kind}/filter", json=filters).raise_for_status().json()


def ended(served, run):
    def look():
        state = served.api.get(f"/flow_runs/{run['id']}").json()["state"]
        return state if state["type"] not in ("SCHEDULED", "PENDING", "RUNNING") else None

    return eventually(look, seconds=600)


def deployment(served, flow):
    return find(served, "deployments", flows={"name": {"any_": [flow]}})[0]


@pytest.fixture(scope="module")
def scheduled_run(served):
    """The first run that the cron schedule made, with its start brought forward to now."""
    runs = eventually(lambda: [run for run in find(served, "flow_runs") if run["auto_scheduled"]])
    first = min(runs, key=lambda run: run["expected_start_time"])
    now = {"type": "SCHEDULED", "state_details": {"scheduled_time": datetime.now(UTC).isoformat()}}
    served.api.post(f"/flow_runs/{first['id']}/set_state", json={"state": now, "force": True}).raise_for_status()
    assert ended(served, first)["type"] == "COMPLETED"
    return first


@pytest.fixture(scope="module")
def signed_in(served, browser):
    page = browser.new_page(viewport={"width": 1300, "height": 1000})
    page.set_default_timeout(120_000)
    page.route(
        "**/*", lambda route: route.continue_() if route.request.url.startswith(f"{served.url}/") else route.abort()
    )
    page.goto(served.url)
    page.locator("input[type=password]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_text("Deployments").first.wait_for()
    return page


@pytest.fixture
def page(signed_in):
    yield signed_in
    # A run's page redraws its graph without pause, which takes a core from the runs.
    signed_in.goto("about:blank")


def open_run(served, page, run, tab):
    page.goto(f"{served.url}/v2/runs/flow-run/{run['id']}?tab={tab}")


def test_missed_months_are_caught_up_and_the_schedule_fires_and_publishes(served, scheduled_run):
    by_hand, caught_up, *later = lake_of(served.config).runs()
    assert by_hand.new_origins == [label(DUE - 2)]
    assert caught_up.new_origins == [label(DUE - 1), label(DUE)]
    assert any(run.run_id in ended(served, scheduled_run)["message"] for run in (caught_up, *later))


def test_a_run_made_with_no_server_is_there_whole(served):
    (run,) = find(served, "flow_runs", flow_runs={"name": {"any_": [f"retrain {label(DUE - 2)}"]}})
    own = {"id": {"any_": [run["id"]]}}
    tasks = {task["name"]: task["state_name"] for task in find(served, "task_runs", flow_runs=own)}
    assert {call.name: "Completed" for call in lake_of(served.config).runs()[0].stages}.items() <= tasks.items()
    keys = {artifact["key"] for artifact in find(served, "artifacts", flow_runs=own)}
    assert keys >= {"sahel-outlook", "sahel-scores", "sahel-quality", "sahel-network"}


def test_the_ui_shows_the_scheduled_run_with_its_outlook_and_network(served, scheduled_run, page):
    open_run(served, page, scheduled_run, "Artifacts")
    page.get_by_text(f"retrain {label(DUE)}").first.wait_for()
    page.get_by_text("sahel-outlook").click()
    page.get_by_role("cell", name="Mali").first.wait_for()

    open_run(served, page, scheduled_run, "Artifacts")
    page.get_by_text("sahel-network").click()
    picture = page.locator("img[src^='data:image/png']").first
    assert eventually(lambda: picture.evaluate("image => image.naturalWidth")) > 500


def test_a_backfill_typed_in_the_ui_publishes_and_shows_its_scores(served, scheduled_run, page):
    backfill = deployment(served, "backfill")
    assert set(backfill["parameter_openapi_schema"]["properties"]) == {"first", "last"}
    page.goto(f"{served.url}/v2/deployments/deployment/{backfill['id']}/run")
    page.get_by_label("first", exact=True).fill(label(DUE - 3))
    page.get_by_label("last", exact=True).fill(label(DUE - 2))
    with page.expect_response("**/create_flow_run"):
        page.get_by_role("button", name="Submit").click()

    (run,) = find(served, "flow_runs", deployments={"id": {"any_": [backfill["id"]]}})
    page.goto("about:blank")
    assert ended(served, run)["type"] == "COMPLETED"
    assert lake_of(served.config).run().new_origins == [label(DUE - 3)]

    tasks = find(served, "task_runs", flow_runs={"id": {"any_": [run["id"]]}})
    assert "Cached" in {task["state_name"] for task in tasks}
    open_run(served, page, run, "Artifacts")
    page.get_by_text(f"backfill {label(DUE - 3)} to {label(DUE - 2)}").first.wait_for()
    page.get_by_text("Learning and combining: 2 of 2").wait_for()
    page.get_by_text("sahel-scores").click()
    page.get_by_role("columnheader", name="rate_12m").first.wait_for()


def test_prefect_s_own_links_lead_to_the_ui_that_it_is_keeping(served):
    answer = served.api.get(f"{served.url}/runs/flow-run/1?tab=Logs", headers={"Accept": "text/html"})
    assert answer.headers["location"] == "/v2/runs/flow-run/1?tab=Logs"
    assert served.api.get(f"{served.url}/ui-settings").json()["available_uis"] == ["v2"]


def test_the_graph_is_sent_each_edge_once_and_leads_from_the_sources_to_publishing(served):
    (run,) = find(served, "flow_runs", flow_runs={"name": {"any_": [f"retrain {label(DUE - 2)}"]}})
    nodes = dict(served.api.get(f"/flow_runs/{run['id']}/graph-v2").json()["nodes"])
    edges = [(node["label"], nodes[child["id"]]["label"]) for node in nodes.values() for child in node["children"]]
    assert len(set(edges)) == len(edges) < 2 * len(nodes)
    assert nx.has_path(nx.DiGraph(edges), "ingest events", "publish")


def test_the_api_wants_the_password_and_refuses_other_sites(served):
    assert served.api.post("/flow_runs/filter", auth=None).status_code == 401
    answer = served.api.post("/flow_runs/filter", headers={"Origin": "http://127.0.0.1:1"})
    assert "access-control-allow-origin" not in answer.headers


def test_status_finds_the_server_and_a_second_serve_is_refused(served, capsys):
    main(["status", "--config", str(served.config)])
    assert served.url in capsys.readouterr().out
    with pytest.raises(SystemExit, match=f"already served, at {served.url}"):
        main(["serve", "--port", "0", "--config", str(served.config)])


def test_it_stops_cleanly_having_contacted_nothing_else(served):
    children = psutil.Process(served.process.pid).children(recursive=True)
    served.process.send_signal(signal.SIGINT)
    assert served.process.wait(120) == 0
    assert children and not any(child.is_running() for child in children)
    assert served.refused.read_text() == ""
    files = [file for file in (served.config.parent / "lake").rglob("*") if file.is_file()]
    assert not any(b"correct-horse" in file.read_bytes() for file in files)
