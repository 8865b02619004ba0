"""Whatever a user of 0.1.0 could type, configure, import or call is still there.

`surface.json` is what `tests/support/surface.py` printed under that release.
"""

import importlib
import json
from pathlib import Path

import pytest

from support.surface import arguments_of, broken_calls, commands, configuration_keys, fields_of, function_of

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))


def test_every_command_and_flag_remains_and_no_more_is_required():
    current = commands()
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= set(current[name]), name
        assert [flag for flag, required in current[name].items() if required and not flags.get(flag)] == [], name


def test_every_configuration_key_and_choice_remains_and_no_more_is_required():
    released, current = RELEASED["keys"], configuration_keys()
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


def test_every_module_function_class_and_method_remains_and_takes_the_same_calls():
    problems = []
    for name, paths in RELEASED["modules"].items():
        module = importlib.import_module(name)
        problems += [f"{name}.{path}: {each}" for path, then in paths.items() for each in breaks(module, path, then)]
    assert not problems, "\n".join(problems)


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
