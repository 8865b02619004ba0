"""Whatever a user of a release could type, configure, import or call is still there.

`surface.json` is what `tests/support/surface.py` printed under 0.1.0, and `surface-0.2.0.json` what `offered.py` did.
"""

import importlib
import json
import pkgutil
from pathlib import Path

import pytest

from support.offered import as_constant
from support.surface import arguments_of, broken_calls, commands, configuration_keys, fields_of, function_of
from tocsin import Project

RELEASES = {
    version: json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for version, name in (("0.1.0", "surface.json"), ("0.2.0", "surface-0.2.0.json"))
}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_every_command_and_flag_remains_and_no_more_is_required(release):
    current = commands()
    for name, flags in release["commands"].items():
        assert set(flags) <= set(current[name]), name
        assert [flag for flag, required in current[name].items() if required and not flags.get(flag)] == [], name


def test_every_configuration_key_and_choice_remains_and_no_more_is_required(release):
    released, current = release["keys"], configuration_keys()
    assert set(released) <= set(current)
    for key, now in current.items():
        then = released.get(key, {"required": False, "choices": []})
        assert set(then["choices"]) <= set(now["choices"]), key
        is_in_a_released_section = key.rpartition(".")[0] in {"", *released}
        assert then["required"] or not (now["required"] and is_in_a_released_section), key


def breaks(module, path, released):
    owner, _, member = path.partition(".")
    if not hasattr(module, owner):
        return ["is gone"]
    value = getattr(module, owner)
    if member and not hasattr(value, member):
        return [] if released is None and member in fields_of(value) else ["is gone"]
    if released is None:
        return []
    current = arguments_of(function_of(getattr(value, member) if member else value))
    return ["can no longer be called"] if current is None else broken_calls(released, current)


def test_every_module_function_class_and_method_remains_and_takes_the_same_calls(release):
    problems = []
    for name, paths in release["modules"].items():
        module = importlib.import_module(name)
        problems += [f"{name}.{path}: {each}" for path, then in paths.items() for each in breaks(module, path, then)]
    assert not problems, "\n".join(problems)


def test_every_offered_constant_has_its_value():
    released = RELEASES["0.2.0"]["constants"]
    assert {name: as_constant(pkgutil.resolve_name(name)) for name in released} == released


def test_every_table_is_still_a_method():
    assert [table for table in RELEASES["0.2.0"]["tables"] if not callable(getattr(Project, table, None))] == []


def test_what_was_not_offered_can_still_be_imported_from_where_it_was():
    gone = [
        f"{module}.{name}"
        for module, names in RELEASES["0.2.0"]["imports"].items()
        for name in names.split()
        if not hasattr(importlib.import_module(module), name)
    ]
    assert gone == []


@pytest.mark.parametrize(
    ("entry_point", "name", "parameters"),
    [
        ("tocsin.flows.retrain.retrain", "retrain", {"config", "lake", "as_of", "workers"}),
        ("tocsin.flows.retrain.backfill", "backfill", {"config", "lake", "first", "last", "workers", "dask"}),
        ("tocsin.flows.deployments.served_retrain", "retrain", set()),
        ("tocsin.flows.deployments.served_backfill", "backfill", {"first", "last"}),
    ],
)
def test_prefect_finds_the_flows_of_deployments_already_registered(entry_point, name, parameters):
    from prefect.flows import load_flow_from_entrypoint

    flow = load_flow_from_entrypoint(entry_point, use_placeholder_flow=False)
    assert flow.name == name
    assert parameters <= set(flow.parameters.properties)


@pytest.mark.parametrize(
    ("released", "current", "is_broken"),
    [
        ("a, b=", "a, b=, c=, *, d=", False),
        ("a, /, *, b", "renamed, b=", False),
        ("a, b", "*args, **kwargs", False),
        ("a, b=", "a, b", True),
        ("a, b=", "a, c=, b=", True),
        ("a, b=", "a, *, b=", True),
        ("a, b=", "a", True),
        ("a", "a, *, b", True),
        ("a", "a, /", True),
        ("a, **options", "a", True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(released, current, is_broken):
    assert bool(broken_calls(released, current)) == is_broken
