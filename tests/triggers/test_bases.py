"""A lake with several bases, as `explain`, a run's last lines, `trigger` and the report read it."""

import re
import shlex

import polars as pl
import pytest

from support.invented_runs import COUNTRIES, FIRST, label
from tocsin import Config, Project
from tocsin.cli.outlook import print_outlook
from tocsin.project.trigger_account import accounts_of
from tocsin.record.report import published_at
from tocsin.schemas.errors import InputError

DAYS = {"2019-01": "2019-02-21", "2019-02": "2019-03-22", "2019-03": "2019-04-20", "2019-04": "2019-05-20"}


@pytest.fixture
def project(desk):
    """Every edition revises every month. Its rule fires at every place, but for the cool-down."""
    rows = [
        (day, country, label(month), (7 * month + 11 * number + 13 * row) % 50)
        for number, (last, day) in enumerate(DAYS.items())
        for month in range(FIRST, FIRST + 24)
        for row, country in enumerate(COUNTRIES)
        if label(month) <= last
    ]
    pl.DataFrame(rows, ["day", "iso3", "period", "deaths"], orient="row").write_csv(desk.folder / "s.csv")
    source = {"name": "s", "kind": "counts", "path": "s.csv", "columns": {"published": "day"}}
    config = Config(
        horizons=[1],
        countries=COUNTRIES,
        sources=[source],
        targets=[{"name": "war", "source": "s", "column": "deaths", "at_least": 25}],
        triggers=[{"name": "alarm", "target": "war", "threshold": 0.001, "cool_down": 1}],
        folder=desk.folder,
    )
    return Project(config, desk.folder / "lake")


def backfill(project, first, last, *, as_published=False):
    return project.backfill(first, last, as_published=as_published, orchestrate=False)


def account(project, basis=None):
    return str(accounts_of(project.record, project.config, None, None, basis=basis)[0])


def compared(project, origin, basis=None):
    """The chance that an explanation starts from, and its words."""
    (own,) = project.explain("Togo", as_of=origin, basis=basis)._accounts
    since = own.target.origin_before(origin)
    words = " ".join([*own._opening(), *own._what_changed().lines])
    return own._answers_at(since, own.like_for_like)["probability"].item(), words


def test_explain_compares_like_with_like_or_says_that_it_cannot(project):
    def chance(origin, basis):
        return project.forecasts(origin=origin, basis=basis, model="auto", place="Togo")["probability"].item()

    backfill(project, "2019-02", "2019-03")
    assert "was made" not in compared(project, "2019-03")[1]
    backfill(project, "2019-01", "2019-02", as_published=True)
    before, words = compared(project, "2019-03")
    assert before == chance("2019-02", "revised") != chance("2019-02", "as-published")
    assert "This forecast was made afterwards, on revised data." in words
    assert "Both were made afterwards, on revised data." in words

    backfill(project, "2019-02", "2019-02")
    revised = project.explain("Togo", as_of="2019-02")
    assert revised._accounts[0].answer == chance("2019-02", "revised")
    assert (
        "differ in basis: that outlook was made afterwards, on the data as published" in compared(project, "2019-02")[1]
    )
    before, words = compared(project, "2019-02", "as-published")
    assert before == chance("2019-01", "as-published")
    assert "Both were made afterwards, on the data as published." in words
    assert "from the origin 2019-02" in str(project.explain("Togo", basis="as-published"))
    for basis, message in (("as-published", "no such forecast from the origin 2019-03"), ("each", "of one basis")):
        with pytest.raises(InputError, match=message):
            project.explain("Togo", as_of="2019-03", basis=basis)


def test_a_backfill_prints_the_triggers_of_its_own_origin_and_basis(project, capsys):
    backfill(project, "2019-01", "2019-03")
    print_outlook(project.lake, project.config, backfill(project, "2019-02", "2019-02", as_published=True))
    printed = capsys.readouterr().out
    assert "Triggers that fire from the origin 2019-02" in printed
    assert re.findall(r"alarm +action +\w+ +(\S+)", printed) == ["2019-02"] * 3
    assert "`tocsin trigger --basis as-published`" in printed


def test_what_was_issued_on_another_basis_does_not_silence_a_backtest(project):
    project.run("2019-02", orchestrate=False)
    backfill(project, "2019-02", "2019-02", as_published=True)
    for basis in ("as-published", "revised"):
        assert project.activations(basis=basis)["country"].to_list() == list(COUNTRIES)


def test_a_record_as_published_is_filled_in_as_published_and_a_spliced_one_says_so(project):
    backfill(project, "2019-01", "2019-01", as_published=True)
    backfill(project, "2019-03", "2019-03", as_published=True)
    assert "spliced" not in account(project)
    (advice,) = re.findall(r"tocsin backfill (.*)", account(project))
    assert shlex.split(advice) == ["--target", "war", "--from", "2019-02", "--to", "2019-02", "--as-published"]
    backfill(project, "2019-02", "2019-02", as_published=True)
    assert set(project.trigger_scores()["basis"]) == {"as published"}
    assert published_at(project.record, "2019-03").outlooks["war"].bases == ["as published"]

    backfill(project, "2019-02", "2019-02")
    assert "This record is spliced" in account(project)
    assert re.findall(r"tocsin trigger alarm --basis (\S+)", account(project)) == ["as-published", "revised"]
    assert "spliced" not in account(project, "as-published")
    scores = project.trigger_scores()
    assert (scores.columns[-1], set(scores["basis"])) == ("basis", {"mixed"})
    assert set(project.trigger_scores(origin="2019-02")["basis"]) == {"revised"}
    assert published_at(project.record, "2019-03").outlooks["war"].bases == ["as published", "revised"]
