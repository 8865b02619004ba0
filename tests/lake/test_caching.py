import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

import polars as pl
import pytest
from prefect import flow

from tocsin.data_lake import Lake
from tocsin.schemas.errors import InputError
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.periods import Calendar
from tocsin.tasks.runtime.caching import Output, digest_value, stage, stage_log

CALLS = []


@stage("halve", run_name="halve {number}")
def halve(lake, number, offset=0):
    CALLS.append(number)
    if number < 0:
        raise InputError("negative")
    return Output({"t": pl.DataFrame({"n": [number // 2 + offset]})})


@stage("total")
def total(lake, parts):
    return Output({}, {"total": sum(lake.read(part, "t").item() for part in parts)})


@flow
def add_halves(location, numbers):
    lake = Lake(location)
    with stage_log() as log:
        result = total(lake, [halve.submit(lake, number) for number in numbers])
    return result, {call.name: call.cached for call in log.calls()}


@pytest.mark.usefixtures("prefect_server")
class TestInAFlow:
    def test_only_what_changed_is_computed(self, tmp_path):
        first, calls = add_halves(tmp_path, [2, 4])
        assert (first.meta, calls) == ({"total": 3}, {"halve 2": False, "halve 4": False, "total": False})
        assert add_halves(tmp_path, [2, 4]) == (first, {"halve 2": True, "halve 4": True, "total": True})
        assert add_halves(tmp_path, [2, 6])[1] == {"halve 2": True, "halve 6": False, "total": False}

    def test_a_new_input_with_the_same_result_stops_there(self, tmp_path):
        add_halves(tmp_path, [4])
        assert add_halves(tmp_path, [5])[1] == {"halve 5": False, "total": True}

    def test_a_deleted_artifact_alone_is_recomputed(self, tmp_path):
        add_halves(tmp_path, [2])
        shutil.rmtree(tmp_path / "cache" / "halve")
        assert add_halves(tmp_path, [2])[1] == {"halve 2": False, "total": True}

    def test_equal_tasks_at_once_are_computed_once(self, tmp_path):
        add_halves(tmp_path, [808] * 6)
        assert CALLS.count(808) == 1

    def test_a_failure_reaches_the_caller_and_caches_nothing(self, tmp_path):
        with pytest.raises(InputError, match="negative"):
            flow(lambda: halve(Lake(tmp_path), -1), name="fail")()
        assert not (tmp_path / "cache").exists()


def test_a_key_ignores_the_lake_and_how_arguments_are_written():
    assert halve.key(Lake("a"), 2) == halve.key(number=2, offset=0, lake=Lake("b")) != halve.key(Lake("a"), 2, 1)


@dataclass
class Labelled:
    label: str
    digest: str


def test_something_with_a_digest_stands_for_that_alone():
    assert digest_value(Labelled("a", "x")) == digest_value(Labelled("b", "x")) != digest_value(Labelled("a", "y"))


def test_different_values_have_different_digests():
    values = [None, 0, 0.0, False, "0", [0], [[0]], {0}, {0: 0}, {"0": 0}, "x", Labelled("a", "x"), {"digest": "x"}]
    values += [Calendar("month"), Calendar("quarter"), NetworkSettings(), pl.DataFrame({"a": [0]})]
    assert len({digest_value(value) for value in values}) == len(values)


def test_a_value_that_cannot_be_digested_is_refused():
    with pytest.raises(TypeError, match="cannot be part of a cache key"):
        digest_value({"model": object()})


def test_digests_are_the_same_in_another_process():
    value = (
        "[{'a', 'b', 'c', 'd'}, Calendar(), pl.DataFrame({'a': ['x', None]}), module_digest('tocsin.schemas.config')]"
    )
    imports = (
        "import polars as pl; from tocsin.schemas.periods import Calendar; "
        "from tocsin.tasks.runtime.caching import digest_value; "
        "from tocsin.tasks.runtime.code_digest import module_digest"
    )
    here = {}
    exec(f"{imports}; digest = digest_value({value})", here)
    there = subprocess.run(
        [sys.executable, "-c", f"{imports}; print(digest_value({value}))"],
        env={**os.environ, "PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert there.stdout.strip() == here["digest"]
