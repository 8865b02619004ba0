"""What a user finds in the lake after a run."""

import re

import polars as pl
import pytest
from sklearn.metrics import brier_score_loss

from support.worlds import backfill, edit, forecasts, run, small_world
from tocsin.cli import main


def exported(world, table, suffix):
    out = world.parent / f"{table}.{suffix}"
    main(["export", table, "--config", str(world), "--out", str(out)])
    return {"csv": pl.read_csv, "parquet": pl.read_parquet, "json": pl.read_json}[suffix](out)


def test_exported_forecasts_and_scores_agree_with_the_events_file(world):
    backfill(world, "2019-03", "2019-04")
    table, scores = exported(world, "forecasts", "csv"), exported(world, "scores", "parquet")

    assert ",".join(table.columns) == "origin,period,horizon,target,country,model,probability,outcome,run_id,basis"
    assert exported(world, "forecasts", "json").shape == table.shape
    models = {"persistence", "rate_12m", "logistic", "neural", "trees", "network", "mean", "auto"}
    assert models <= set(table["model"])
    assert table.group_by("model").len()["len"].unique().to_list() == [3 * 2 * 8]
    assert table.filter(pl.col("outcome").is_null())["period"].unique().to_list() == ["2019-07"]

    events = pl.read_csv(world.parent / "events.csv")
    deaths = events.group_by(country="iso3", period=pl.col("event_date").str.head(7)).agg(pl.sum("fatalities"))
    known = table.drop_nulls("outcome").join(deaths, ("country", "period"), "left").fill_null(0)
    assert (known["outcome"] == (known["fatalities"] >= 25)).all()
    answers = known.filter(model="auto", horizon=1)
    score = scores.filter(model="auto", horizon=1, subset="all").row(0, named=True)
    assert score["rows"] == answers.height
    assert score["brier"] == pytest.approx(brier_score_loss(answers["outcome"], answers["probability"], pos_label=1))


def test_a_run_says_why_rows_were_set_aside(world, capsys):
    events = world.parent / "events.csv"
    strays = (
        pl.read_csv(events).head(3).with_columns(event_id=-pl.int_range(1, 4), iso3=pl.Series(["ZZZ", "ZZZ", None]))
    )
    events.write_text(events.read_text() + strays.write_csv(include_header=False))
    main(["run", "--as-of", "2019-02", "--config", str(world), "--no-orchestrate"])
    assert re.search(r"3 of [\d,]+ rows set aside: most often unknown country", capsys.readouterr().err)


def test_a_quarterly_run_uses_the_last_whole_quarter(tmp_path):
    config = small_world(tmp_path, months=56)
    edit(config, 'period = "month"', 'period = "quarter"')
    run(config)
    assert forecasts(config, "2019Q2")["period"].unique().sort().to_list() == ["2019Q3", "2020Q1"]


def test_exporting_from_an_empty_lake_says_what_to_do(tmp_path):
    with pytest.raises(SystemExit, match="nothing is published"):
        main(["export", "scores", "--lake", str(tmp_path / "lake"), "--out", str(tmp_path / "scores.csv")])
    assert not list(tmp_path.iterdir())
