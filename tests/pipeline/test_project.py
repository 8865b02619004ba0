"""The pipeline from Python: in a notebook, from frames, and with or without Prefect."""

import json
import subprocess
import sys
from itertools import pairwise

import nbformat
import polars as pl
import pytest
from nbclient import NotebookClient
from polars.testing import assert_frame_equal
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter

import tocsin
from support.commands import confined, eventually
from support.prefect_server import without_prefect
from support.worlds import lake_of, run
from tocsin.cli import main
from tocsin.data_lake.attempts import last_attempt

AS_IT_IS = """
import gc, logging, os, warnings
import numpy, polars, scipy.linalg, threadpoolctl

def state():
    pools = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    root = logging.getLogger()
    settings = dict(os.environ), os.getcwd(), root.level, list(root.handlers), list(warnings.filters)
    return pools, (*settings, gc.isenabled(), gc.get_threshold(), numpy.geterr(), polars.Config.state())

threadpoolctl.threadpool_limits(2)
pools, settings = state()
"""
EXAMPLE = """
import tocsin

project = tocsin.Project("tocsin.toml", lake="notebook")
project.run(as_of="2019-02")
project.backfill("2019-01", "2019Q1", orchestrate=False)
project.forecasts(model="auto").write_parquet("auto.parquet")
project.report("outlook.html")
project.explain("MLI")
"""
UNCHANGED = """
assert state()[1] == settings, [now for now, then in zip(state()[1], settings) if now != then]
assert pools.items() <= state()[0].items(), state()[0]
import prefect.settings
assert prefect.settings.get_current_settings().api.url is None
"""


def test_a_notebook_gives_the_commands_forecasts_and_is_left_as_it_was(world, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, (AS_IT_IS, EXAMPLE, UNCHANGED))))
    environment = confined(without_prefect(HOME=str(tmp_path)), tmp_path / "refused.txt")
    NotebookClient(notebook, timeout=600).execute(cwd=str(world.parent), env=environment)

    assert (tmp_path / "refused.txt").read_text() == ""
    assert "Mali" in notebook.cells[1].outputs[-1]["data"]["text/plain"]
    assert "SIMULATED" in (world.parent / "outlook.html").read_text(encoding="utf-8")
    main(["backfill", "--from", "2019-01", "--to", "2019Q1", "--config", str(world)])
    main(["export", "forecasts", "--model", "auto", "--config", str(world), "--out", str(tmp_path / "auto.parquet")])
    ours, theirs = (pl.read_parquet(folder / "auto.parquet").drop("run_id") for folder in (world.parent, tmp_path))
    assert ours.height == 3 * 2 * 8
    assert_frame_equal(ours, theirs, check_exact=True)


def test_a_rerun_without_prefect_loads_neither_it_nor_the_checks(world):
    program = "import sys, tocsin; run = tocsin.Project().run('2019-02', orchestrate=False); "
    program += "print(len(run.computed), {'prefect', 'great_expectations'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", program], cwd=world.parent, capture_output=True, text=True)
    assert done.stdout.strip() == "0 set()", done.stderr


def test_a_script_that_calls_a_flow_sends_no_telemetry(world, prefect_server, tmp_path):
    program = (
        "import json, os, sys; from tocsin.flows import retrain as flows\n"
        "flows.orchestrate = lambda *_: print(json.dumps(dict(os.environ)))\n"
        "flows.retrain('tocsin.toml', 'lake'); assert 'DO_NOT_TRACK' not in os.environ"
    )
    environment = without_prefect(HOME=str(tmp_path), PREFECT_API_URL=prefect_server)
    environment.pop("DO_NOT_TRACK")
    environment = confined(environment, tmp_path / "refused.txt")
    done = subprocess.run([sys.executable, "-c", program], cwd=world.parent, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["DO_NOT_TRACK"] == "1"
    assert (tmp_path / "refused.txt").read_text() == ""


def test_the_tasks_are_joined_by_their_dependencies_in_the_ui(world, prefect_server):
    manifest = run(world, "2019-02", orchestrate=True)
    assert manifest.computed == []
    own = FlowRunFilter(id={"any_": [last_attempt(lake_of(world)).flow_run_id]})
    with get_client(sync_client=True) as client:

        def every_task():
            tasks = client.read_task_runs(flow_run_filter=own)
            return len(tasks) >= len(manifest.stages) + 2 and {task.id: task for task in tasks}

        tasks = eventually(every_task, seconds=60)
    arrows = {
        (tasks[given.id].name.split()[0], task.name.split()[0])
        for task in tasks.values()
        for inputs in task.task_inputs.values()
        for given in inputs
    }
    chain = ["ingest", "count", "join", "fit", "base", "discretize", "learn", "learn", "boost", "evaluate", "publish"]
    assert set(pairwise(chain)) <= arrows


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_frames_give_what_files_give(world, tmp_path, library):
    config = tocsin.Project(world).config
    events, context = (pl.read_csv(world.parent / source.path, try_parse_dates=True) for source in config.sources)
    if library == "pandas":
        events, context = events.to_pandas(), context.to_pandas().set_index(["iso3", "year"])
    sources = [
        tocsin.Source(**config.sources[0].model_dump(exclude={"path"}), frame=events),
        config.sources[1].model_dump() | {"path": context},
    ]
    project = tocsin.Project(tocsin.Config(**config.model_dump() | {"sources": sources}), lake=world.parent / "lake")

    manifest = project.run("2019-02", orchestrate=library == "pandas")

    assert {call.stage for call in manifest.computed} <= {"ingest", "count", "join_context"}
    assert manifest.new_origins == []
    assert project.run("2019-02", orchestrate=False).computed == []


def test_rows_are_chosen_by_origin_target_model_and_place(world):
    project = tocsin.Project(world)
    project.backfill("2018-12", "2019-01", orchestrate=False)
    whole = project.forecasts()
    chosen = project.forecasts(origin="2019Q1", target="armed_violence", model="auto", place="mali")
    assert_frame_equal(chosen, whole.filter(pl.col("origin") > "2019", model="auto", country="MLI"))
    assert project.scores(origin="2018-12", model="auto").filter(subset="all")["rows"].to_list() == [8, 8]
    assert project.weights(origin="2018")["origin"].unique().to_list() == ["2018-12"]
    assert project.status().latest_origin == "2019-02"
    for rows, complaint in [
        ({"model": "atuo"}, 'Did you mean "auto"'),
        ({"target": "armed"}, "no forecast of"),
        ({"origin": "2001"}, "nothing is published for the origin"),
        ({"place": "Atlantis"}, "Atlantis"),
    ]:
        with pytest.raises(tocsin.TocsinError, match=complaint):
            project.forecasts(**rows)
    with pytest.raises(tocsin.TocsinError, match="has no model"):
        project.checks(model="auto")
