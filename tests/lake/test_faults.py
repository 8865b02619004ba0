"""A writer fails at every single step of saving and publishing."""

import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from tocsin.data_lake import Lake, OriginResult, Output, Publication

# Forked from a process that has imported polars but has not yet started its threads, so that each trial is quick.
TRIALS = """
import itertools, os, resource, signal, sys
from lake.test_faults import Lake, write
from support.faults import inject
from tocsin.schemas.errors import LakeError

fault, folder = sys.argv[1:]
for step in itertools.count(1):
    if os.fork() == 0:
        lake = Lake(f"{folder}/{step}")
        write(lake, 0.1)
        if fault == "cut":
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (step * 150, step * 150))
        else:
            inject(fault, step, lake.location)
        try:
            write(lake, 0.2)
        except LakeError:
            os._exit(3)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    if status == 0:
        break
    assert status == (-signal.SIGKILL if fault == "kill" else 3), status
"""


def write(lake, probability):
    with lake.lock(wait=False):
        key, table = str(probability), pl.DataFrame({"probability": [probability]})
        artifact = lake.find("forecast", key) or lake.save("forecast", key, Output({"a": table, "b": table}))
        tables = {"forecasts": lake.read(artifact, "a"), "weights": lake.read(artifact, "b")}
        origins = [OriginResult(origin, tables) for origin in ("jan", "feb")]
        lake.publish(Publication("backfill", origins, {"scores": table}, {"report.html": key.encode()}))


def published(lake):
    tables = [lake.newest("forecasts"), lake.newest("weights"), lake.latest("scores")]
    return [*pl.concat(table["probability"] for table in tables), float(lake.file(lake.run(), "report.html"))]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.parametrize(("fault", "least_trials"), [("kill", 25), ("fill", 20), ("cut", 5)])
def test_readers_see_a_whole_run_or_none_and_the_next_run_finishes(tmp_path, fault, least_trials):
    subprocess.run([sys.executable, "-c", TRIALS, fault, tmp_path], cwd=Path(__file__).parents[1], check=True)
    lakes = [Lake(folder) for folder in tmp_path.iterdir()]
    assert len(lakes) >= least_trials
    for lake in lakes:
        assert published(lake) == [{1: 0.1, 2: 0.2}[len(lake.runs())]] * 6
        if fault != "kill":
            assert not list(Path(lake.location).rglob("*.partial"))
        write(lake, 0.2)
        assert published(lake) == [0.2] * 6
        assert sum(len(run.new_origins) for run in lake.runs()) == 4
