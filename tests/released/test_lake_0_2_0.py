"""A lake of 0.2.0, with counts, provinces, drivers and an outside forecaster, opens whole and can be added to."""

from collections import Counter

import polars as pl
import pytest

from support.released import (
    ARCHIVE_0_2_0,
    PROSE_0_2_0,
    TABLES_0_2_0,
    assert_same_table,
    figures_in,
    printed_by,
    record_of,
    unpack,
)
from tocsin import Project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released"), ARCHIVE_0_2_0)


@pytest.mark.parametrize("name", TABLES_0_2_0)
def test_a_table_is_what_it_was(project, name):
    printed_by(f"{TABLES_0_2_0[name]} --out {name}", project)
    assert_same_table(pl.read_parquet(project / name), pl.read_parquet(project / "then" / name))


@pytest.mark.parametrize("name", PROSE_0_2_0)
def test_an_account_in_words_keeps_its_figures(project, name):
    then = figures_in((project / "then" / name).read_text(encoding="utf-8"))
    assert then
    assert then - figures_in(printed_by(PROSE_0_2_0[name], project)) == Counter()


@pytest.mark.parametrize(("place", "unit"), [("Niger", "NER"), ("West Ben", "BEN-1")])
def test_explain_gives_the_stored_reasons(project, place, unit):
    stored = pl.read_parquet(project / "then" / "drivers.parquet").filter(
        pl.coalesce("place", "country") == unit, pl.col("driver") != "base", origin="2019-04", horizon=1
    )
    weightiest = stored.sort(pl.col("contribution").abs())["text"][-1]
    assert weightiest[1:] in " ".join(printed_by(f"explain {unit}", project).split())
    assert place in printed_by(f"explain {unit} --as-of 2019-03", project)


def test_a_what_if_is_answered_or_says_how_to_make_the_models_again(project):
    said = " ".join(printed_by("explain Niger --target deaths --set income=500", project).split())
    assert "with these figures" in said or "tocsin run --as-of 2019-04" in said


def test_its_escalations_have_their_lines_and_a_record(project):
    opened = Project(project / "tocsin.toml")
    assert opened.distributions(model="auto")["escalation_at"].null_count() == 0
    assert set(opened.change_scores(model="auto", target="deaths")["question"]) >= {"escalation"}
    assert opened.actors().is_empty()


def test_the_report_shows_every_target(project):
    printed_by("report --out page.html", project)
    page = (project / "page.html").read_text(encoding="utf-8")
    assert [name for name in ("armed_violence", "province_violence", "province_deaths") if name not in page] == []


def test_a_new_run_continues_every_track_record(tmp_path):
    before = record_of(unpack(tmp_path, ARCHIVE_0_2_0))
    project = Project(tmp_path / "tocsin.toml")
    run = project.run("2019-05", orchestrate=False)
    assert (run.number, run.new_origins) == (4, ["2019-05"])
    assert before.items() < record_of(tmp_path).items()

    for table, scores in (("forecasts", "scores"), ("distributions", "count_scores")):
        then, now = pl.read_parquet(tmp_path / "then" / f"{table}.parquet"), project.table(table)
        assert_same_table(now.filter(pl.col("origin") < "2019-05"), then)
        assert set(now.filter(origin="2019-05")["target"]) == set(then["target"])
        scored = project.table(scores, model="auto").filter(subset="all", horizon=1)
        assert set(scored["rows"]) == {4 * 4, 4 * 12}
    assert project.changes(origin="2019-05")["target"].n_unique() == 5
