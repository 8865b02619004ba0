"""Whatever is wrong with a setting or an argument, the error is a TocsinError that says where."""

import inspect
import pickle
from contextlib import suppress
from datetime import date

import polars as pl
import pytest
from pydantic import ValidationError

from support.faults import full_disk
from support.invented_runs import World, invent_forecasts
from support.records import Record
from support.worlds import edit
from tocsin import Config, Project, Source, Target, TocsinError
from tocsin.monitoring.thresholds import check_threshold
from tocsin.schemas.config import load_config

SOURCE = {"name": "log", "kind": "events", "path": "events.csv"}
TARGET = {"name": "war", "source": "log", "column": "deaths", "at_least": 25}
WHOLE = {"sources": [SOURCE], "targets": [TARGET]}
TOML = """{top}
[[sources]]
name = "log"
kind = "events"
path = "events.csv"
{source}
[[targets]]
name = "war"
source = "log"
column = "deaths"
{target}
"""


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


@pytest.mark.parametrize(
    ("where", "line", "words"),
    [
        ("top", "countries = " + "[" * 5000 + "]" * 5000, "nested more than 32 deep"),
        ("top", "forecaster_settings = " + "{a = " * 5000 + "1" + "}" * 5000, "nested more than 32 deep"),
        ("top", "forecaster_settings" + ".a" * 50_000 + " = 1", "nested more than 32 deep"),
        ("top", "[folder" + ".a" * 300 + "]", '"folder" is nested more than 32 deep'),
        ("top", "seed = " + "9" * 5000, "thousands of digits"),
        ("top", "seed = 0x" + "f" * 5000, "seed: a number of thousands of digits cannot be used"),
        ("top", "refit_months = 1000000000000", "refit_months: 1000000000000 is too large. Give at most 120,000"),
        ("top", "archive_years = 1000000000000", "archive_years: 1000000000000 is too large"),
        ("top", "operations = { workers = 1000000 }", "operations, workers: 1000000 is too large"),
        ("top", 'folder = "a\\u0000"', "NUL"),
        ("source", "delay_months = 1000000000000", 'sources "log", delay_months: 1000000000000 is too large'),
        ("source", 'sheet = "a\\u0000"', "NUL"),
        ("target", "at_least = 1e300", "too large"),
        ("target", "at_least = nan", "finite"),
        ("target", 'kind = "count"\nthresholds = [1, 99999999999999999999]', "thresholds number 2"),
    ],
    ids=lambda text: text[:30],
)
def test_a_huge_deep_or_empty_setting_is_refused_in_a_line(tmp_path, where, line, words):
    path = tmp_path / "tocsin.toml"
    path.write_text(TOML.format(**{"top": "", "source": "", "target": ""} | {where: line}))
    with pytest.raises(TocsinError) as refusal:
        load_config(path)
    message = str(refusal.value).removeprefix(str(path))
    assert words in message and len(message) < 200


def test_a_column_that_can_be_negative_may_have_any_threshold():
    assert Target(**TARGET | {"column": "goldstein", "at_least": -2}).at_least == -2


@pytest.mark.parametrize(
    ("at_least", "totals", "words"),
    [(-2, [-5, 3], None), (25, [0, 0], None), (25, [0, 9], None), (2500, [0, 9], "above 9"), (2, [0, 1], "above 1")],
)
def test_a_threshold_that_the_data_cannot_reach_is_warned_of(at_least, totals, words):
    warnings = list(check_threshold(Target(**TARGET | {"column": "tone", "at_least": at_least}), pl.Series(totals)))
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(("column", "at_least"), [("hurt", 0), ("deaths", 0), ("deaths", -3)])
def test_a_threshold_that_the_data_cannot_miss_stops_the_run(tmp_path, monkeypatch, column, at_least):
    invent_forecasts(monkeypatch)
    project = World(tmp_path, targets=("war",), at_least=at_least).project
    edit(tmp_path / "tocsin.toml", 'column = "deaths"', f'column = "{column}"')
    events = tmp_path / "prompt.csv"
    pl.read_csv(events).with_columns(hurt="deaths").write_csv(events)
    with pytest.raises(TocsinError, match=f'"{column}" is never below 0'):
        project.run(orchestrate=False)
    assert project.lake.runs() == []
    edit(tmp_path / "tocsin.toml", f"at_least = {at_least}", "at_least = 1")
    assert project.run(orchestrate=False).new_origins


def test_what_a_release_accepted_and_stored_still_opens():
    stored = {"sources": [SOURCE | {"delay_months": 10**6}], "targets": [TARGET | {"at_least": 0}]}
    config = Config.from_stored(stored)
    assert (config.sources[0].delay, config.tracks()[0].targets[0].at_least) == (10**6, 0)
    with pytest.raises(TocsinError):
        Config.model_validate(stored)


@pytest.mark.parametrize(("section", "valid"), [(Config, WHOLE), (Source, SOURCE), (Target, TARGET)])
def test_any_value_of_any_key_is_accepted_or_refused_by_name(section, valid):
    loop = []
    loop.append(loop)
    refused = set()
    for key in section.model_fields:
        for value in (None, object(), -1, 10**30, 10**5000, float("nan"), "\0", "", b"\xff", date(2020, 1, 1), {1: 2}):
            for wrapped in (value, [value], {"a": value}, loop, nested(40)):
                try:
                    section(**valid | {key: wrapped})
                except TocsinError as error:
                    assert str(error).startswith(section.__name__) and len(str(error)) < 600
                    refused.add(key)
    assert refused == set(section.model_fields)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Config(**WHOLE | {"sources": [SOURCE | {"path": 5}]}),
        lambda: Config.model_validate(WHOLE | {"sources": [SOURCE | {"path": 5}]}),
        lambda: Config.model_validate_json('{"sources": [{"name": "a", "kind": "events", "path": 5}]}'),
    ],
)
def test_programs_that_catch_pydantic_s_error_still_do(make):
    with pytest.raises(ValidationError) as refusal:
        make()
    for error in (refusal.value, pickle.loads(pickle.dumps(refusal.value))):
        assert isinstance(error, TocsinError) and isinstance(error, ValueError)
        assert error.errors()[0]["loc"][:3] == ("sources", 0, "path")
        assert str(error).splitlines()[0] == (
            "Config, sources number 1, path: 5 cannot be used. Input should be a valid string."
        )


def test_a_path_in_place_of_settings_is_told_where_it_goes():
    with pytest.raises(TocsinError, match=r"use Project\(path\)") as refusal:
        Config("tocsin.toml")
    assert isinstance(refusal.value, TypeError)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """It has published invented forecasts, and has no data from which to run."""
    folder = tmp_path_factory.mktemp("arguments")
    (folder / "tocsin.toml").write_text(TOML.format(top="", source="", target="at_least = 25"))
    Record(first="2019-11").publish((project := Project(folder / "tocsin.toml")).lake)
    return project


VALID = {"first": "2019", "last": "2019", "name": "forecasts", "orchestrate": False}
METHODS = {name: each for name, each in vars(Project).items() if inspect.isfunction(each) and name[0] != "_"}


@pytest.mark.parametrize("method", METHODS)
def test_every_wrong_argument_of_every_method_gives_our_error(project, method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call, parameters = getattr(project, method), list(inspect.signature(METHODS[method]).parameters.values())[1:]
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    valid = {each.name: VALID.get(each.name, "Mali") for each in named if each.default is each.empty}
    valid |= {each.name: False for each in named if each.name == "orchestrate"}
    # The tables share their choice of rows, so two stand for all.
    rows = ["origin", "target", "model", "place"] if method in ("forecasts", "draws") else []
    for name in [*(each.name for each in named if each.annotation is not bool), *rows]:
        for value in (date(2019, 12, 1), [object()]):
            with suppress(TocsinError):
                call(**valid | {name: value})
    with pytest.raises(TocsinError, match='has no argument "orign"') as refusal:
        call(**valid, orign="2019")
    assert isinstance(refusal.value, TypeError)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda project: project.run(date(2019, 12, 1)), 'Write it as text, such as "2020-12"'),
        (lambda project: project.backfill("2019"), "missing a required argument: 'last'"),
        (lambda project: project.backfill(None, "2019"), "first=None"),
        (lambda project: project.run(workers="many"), "--workers"),
        (lambda project: project.forecasts(model=[object()]), "model=.* cannot be used"),
        (lambda project: project.forecasts(orign="2019"), 'Did you mean "origin"'),
        (lambda project: project.report(5), "out=5"),
        (lambda project: project.report(f"{project.lake}/runs/a.html"), "belongs to the lake"),
        (lambda _: Project(WHOLE), "Give a file's path, or a tocsin.Config"),
        (lambda _: Project(lake=5), "Give a folder's path"),
        (lambda _: Project("a\0"), "NUL"),
    ],
)
def test_a_wrong_argument_is_named(project, call, words):
    with pytest.raises(TocsinError, match=words):
        call(project)


def test_what_the_system_refuses_is_our_error_and_still_its_own(project):
    with pytest.raises(TocsinError, match="File name too long") as refusal:
        project.report("a" * 5000 + ".html")
    assert isinstance(refusal.value, OSError)
    with full_disk(), pytest.raises(TocsinError, match="No space left"):
        project.report(project.lake.local_folder.with_name("report.html"))
