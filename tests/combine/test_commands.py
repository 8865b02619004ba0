"""`tocsin combine` and `tocsin compare`, as a user runs them."""

import io
import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support.panels import chances, noisy_panel
from tocsin.cli import main
from tocsin.cli.combine import combine
from tocsin.cli.combine_options import PanelFlags
from tocsin.combine import METHODS, AutoCombiner

FORECASTS, OUTCOMES, _ = noisy_panel(60)
PANEL = pl.DataFrame(FORECASTS, schema=["ann", "bo", "cy"]).with_columns(
    question=pl.format("q{}", pl.row_index()), outcome=pl.when(pl.row_index() < 50).then(pl.Series(OUTCOMES))
)


@pytest.fixture
def tocsin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    PANEL.write_csv("panel.csv")

    def run(arguments):
        main(arguments.split())
        return capsys.readouterr()

    return run


def test_combine_forecasts_every_question_and_says_what_it_relied_on(tocsin):
    out, err = tocsin("combine panel.csv --weights weights.csv")
    found, fitted = pl.read_csv(io.StringIO(out)), AutoCombiner().fit(FORECASTS[:50], OUTCOMES[:50])
    assert found.columns == ["question", "probability", "outcome"]
    assert found.drop("probability").equals(PANEL["question", "outcome"])
    assert found["probability"].to_numpy() == pytest.approx(chances(fitted, FORECASTS))
    assert "auto learned from 50 questions" in err
    assert "It relied on " in err
    assert "Forecasters used: 3 of 3" in err
    assert dict(pl.read_csv("weights.csv").rows())["bo"] == pytest.approx(fitted.forecaster_weights_[1])


@pytest.mark.parametrize("method", ["auto", "realboost", "bayes_averages4", "Extremized"])
def test_with_no_outcomes_it_pools_and_says_so(tocsin, method):
    _, err = tocsin(f"combine panel.csv --ignore outcome --method {method} --out out.parquet")
    assert "no outcomes to learn from, so the forecasts were pooled with the plain mean" in err
    assert pl.read_parquet("out.parquet")["probability"].to_numpy() == pytest.approx(FORECASTS.mean(axis=1))


def test_a_saved_combiner_is_applied_by_name(tocsin):
    first, _ = tocsin("combine panel.csv --save saved.json")
    PANEL["cy", "question", "outcome", "bo", "ann"].write_csv("turned.csv")
    assert tocsin("combine turned.csv --load saved.json").out == first
    PANEL.rename({"bo": "di"}).write_csv("changed.csv")
    _, err = tocsin("combine changed.csv --load saved.json")
    assert 'without a record: "di"' in err
    assert 'Absent from this panel: "bo"' in err
    PANEL.rename(str.upper).write_csv("strangers.csv")
    with pytest.raises(SystemExit, match="Give the forecasters the same names"):
        tocsin("combine strangers.csv --load saved.json")


def test_names_from_a_file_stay_text(tocsin):
    PANEL.rename({"ann": "[red]\x1b[2J", "bo": "=1+1"}).with_columns(question="=" + pl.col("question")).write_csv(
        "odd.csv"
    )
    out, err = tocsin("combine odd.csv --method mean")
    assert "\n'=q0," in out
    table, _ = tocsin("compare odd.csv --method mean --out table.csv")
    assert "[red]" in table
    assert "\x1b" not in err + table
    assert "\n'=1+1," in Path("table.csv").read_text()


def test_compare_scores_every_method_and_forecaster(tocsin):
    out, err = tocsin("compare panel.csv --cv 2 --out table.json")
    table = pl.read_json("table.json")
    assert set(table["name"]) == {*METHODS, "ann", "bo", "cy"}
    assert table.filter(name="mean")["brier"].item() == pytest.approx(np.mean((FORECASTS.mean(1) - OUTCOMES)[:50] ** 2))
    assert re.search(r"method +errors +Brier +vs mean +log loss +calibration +refinement +P×R +coverage +used", out)
    for name, errors, brier in table["name", "errors", "brier"].rows():
        assert re.search(rf"^{name} +{errors} +{brier:.4f} ", out, re.MULTILINE)
    assert "Left out 10 questions with no outcome" in err


def test_compare_says_when_a_method_loses(tocsin):
    assert "realboost lost to the mean" in tocsin("compare panel.csv --cv loo --method realboost").out


def test_one_outcome_class_shows_what_is_undefined(tocsin):
    PANEL.with_columns(outcome=0).write_csv("quiet.csv")
    out, _ = tocsin("compare quiet.csv --cv time --method ebma,adaboost")
    assert " n/a " in out
    assert "nan" not in out.lower()


def test_a_test_file_is_the_same_as_a_column_of_folds(tocsin):
    PANEL[:30].write_csv("past.csv")
    PANEL[30:].with_columns(question=PANEL["question"][:30]).write_csv("later.csv")
    PANEL.with_columns(part=pl.Series([-1] * 30 + [0] * 30)).write_csv("both.csv")
    tocsin("compare past.csv --test later.csv --method stacking --out one.csv")
    tocsin("compare both.csv --cv part --method stacking --out other.csv")
    assert pl.read_csv("one.csv")["questions"].to_list() == [20] * 5
    assert Path("one.csv").read_text() == Path("other.csv").read_text()


@pytest.mark.parametrize(("name", "mark"), [("plot.png", b"\x89PNG"), ("plot.svg", b"<!-- median -->")])
def test_the_reliability_plot(tocsin, name, mark):
    tocsin(f"compare panel.csv --method median --plot {name}")
    assert mark in Path(name).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("combine absent.csv", "absent.csv: there is no such file"),
        ("combine panel.csv --method realbost", 'Did you mean "realboost"'),
        ("combine panel.csv --out panel.csv", "also read or written"),
        ("combine panel.csv --out a.json --save a.json", "also read or written"),
        ("combine panel.csv --out a.txt --save a.json", "End it in .csv"),
        ("combine panel.csv --load panel.csv", "not a saved combiner"),
        ("combine panel.csv --load a.json --method mean", "Leave out --method"),
        ("compare panel.csv --ignore outcome", "panel.csv: 0 of the 60 questions.*--outcome"),
        ("compare panel.csv --cv folds", 'no column "folds"'),
        ("compare panel.csv --cv 1", "at least 2 folds"),
        ("compare panel.csv --test panel.csv", "another file"),
        ("compare panel.csv --plot a.gif", "End it in .png"),
        ("compare panel.csv --threshold 50", "--threshold must be"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(tocsin, arguments, message):
    with pytest.raises(SystemExit, match=message):
        tocsin(arguments)
    assert [path.name for path in Path().iterdir()] == ["panel.csv"]
    assert pl.read_csv("panel.csv").shape == PANEL.shape


@pytest.mark.parametrize(
    ("arguments", "questions"),
    [
        ("icews_calibration.csv --test icews_test.csv --outcome Insurgency", 348),
        ("niamey_rain.csv --cv time", 55),
        ("solar_flares_C1.csv --outcome rlz.C1 --missing -0.01 --cv 2", 731),
        ("acx2023_blind_forecasts.csv --outcomes acx2023_outcomes.csv --cv 2", 50),
        ("gjp_survey_fcasts_mini.yr1.csv --outcomes gjp_ifps.csv.gz --cv loo", 14),
    ],
)
def test_published_files_are_compared_as_they_are(tocsin, shared_data, monkeypatch, arguments, questions):
    monkeypatch.chdir(shared_data / "panels" / "as-published")
    assert f"Methods on {questions} questions" in tocsin(f"compare {arguments} --method boosting").out


def test_help_and_manual_name_every_method_and_option():
    manual = (Path(__file__).parents[2] / "docs" / "combining.md").read_text(encoding="utf-8")
    assert set(METHODS) <= set(re.findall(r"[\w-]+", combine.__doc__))
    assert [name for name in METHODS if f"`{name}`" not in manual] == []
    assert [flag.name for flag in fields(PanelFlags) if f"--{flag.name.replace('_', '-')}" not in manual] == []


def test_both_commands_run_without_the_pipeline_and_without_unicode(tocsin):
    PANEL.rename({"ann": "Zoë"}).with_columns(question="é" + pl.col("question")).write_csv("accents.csv")
    program = (
        "import sys; from tocsin.cli import main; main(['compare', 'accents.csv', '--method', 'median']); "
        "main(['combine', 'accents.csv']); sys.exit(bool({'prefect', 'great_expectations'} & sys.modules.keys()))"
    )
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert "\néq0," in done.stdout.decode()
