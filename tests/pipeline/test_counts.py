"""A count target through the whole pipeline, and through the commands that read it."""

import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.released import printed_by
from support.worlds import computed_stages, edit, small_world
from tocsin import Project, scores
from tocsin.cli.outlook import print_outlook
from tocsin.distributions import CountForecaster, Distributions, register
from tocsin.schemas.errors import InputError, QualityError
from tocsin.schemas.suites import check

TARGET = """[[targets]]
name = "deaths"
kind = "count"
source = "events"
column = "deaths"
horizons = "1-8"
thresholds = [1, 25, 100]
[forecaster_settings]
quantile_neural = { steps = 50 }
quantile_forest = { trees = 4 }
"""


def count_world(folder, months=54):
    path = small_world(folder, months)
    path.write_text(path.read_text().partition("[[targets]]")[0] + TARGET)
    return path


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(count_world(tmp_path_factory.mktemp("counts")))
    project.backfill("2019-01", "2019-02", orchestrate=False)
    return project


@pytest.fixture
def config(project, tmp_path):
    return shutil.copytree(project.config.folder, tmp_path / "copy") / "tocsin.toml"


def test_the_tables_have_their_columns_and_the_true_totals(project):
    rows = project.distributions()
    assert rows.columns == [
        *("origin", "period", "horizon", "target", "country", "place", "model", "mean", "q05", "q25", "q50", "q75"),
        *("q95", "at_least_1", "at_least_25", "at_least_100", "escalation", "outcome", "run_id"),
        *("escalation_at", "de_escalation", "de_escalation_at", "basis"),
    ]
    assert rows.height == 2 * 8 * 8 * 5
    events = pl.read_csv(project.config.folder / "events.csv").filter(pl.col("event_date").str.starts_with("2019-04"))
    totals = dict(events.group_by("iso3").agg(pl.sum("fatalities")).rows())
    assert all(
        totals.get(country, 0) == seen for country, seen in rows.filter(period="2019-04")["country", "outcome"].rows()
    )
    assert rows.filter(pl.col("period") > "2019-06")["outcome"].is_null().all()


@pytest.mark.parametrize("model", ["auto", "last_12m"])
def test_the_scores_are_those_of_the_exported_draws(project, model):
    draws = project.draws(model=model).filter(horizon=2)["value"].to_numpy().reshape(-1, 1000)
    outcomes = project.distributions(model=model).filter(horizon=2)["outcome"]
    published = project.count_scores(model=model).row(
        by_predicate=(pl.col("horizon") == 2) & (pl.col("subset") == "all"), named=True
    )
    assert published["rows"] == 16
    for name in ("crps", "log_crps", "ignorance", "interval_score"):
        assert published[name] == pytest.approx(getattr(scores, name)(draws, outcomes))


def test_draws_in_the_challenges_layout(project, config):
    printed_by("export draws --layout views --origin 2019-02 --out draws.parquet", config.parent)
    theirs = pl.read_parquet(config.parent / "draws.parquet")
    ours = project.draws(origin="2019-02", place="Mali").filter(period="2019-03")
    assert theirs.columns == ["month_id", "country_id", "draw", "outcome"] and theirs.height == 8 * 8 * 1000
    assert theirs.filter(month_id=471, country_id=50)["outcome"].to_list() == ours["value"].to_list()
    with pytest.raises(InputError, match="--origin 2019-02"):
        project.draws(layout="views")


def test_later_data_changes_no_forecast_and_a_run_equals_the_backfill(project, tmp_path):
    other = Project(count_world(tmp_path))
    deadly = pl.when(pl.col("event_date") >= "2019-03").then(5000).otherwise("fatalities")
    pl.read_csv(tmp_path / "events.csv").with_columns(fatalities=deadly).write_csv(tmp_path / "events.csv")
    other.run("2019-02", orchestrate=False)
    both = (each.distributions(origin="2019-02").drop("outcome", "run_id") for each in (project, other))
    assert_frame_equal(*both, check_exact=True)


def test_a_rerun_is_cached_and_a_revision_makes_a_vintage(config):
    project, events = Project(config), config.parent / "events.csv"
    assert computed_stages(project.run("2019-02", orchestrate=False)) <= {"evaluate"}
    revised = pl.when(pl.col("event_date").str.starts_with("2019-02"), iso3="MLI").then(300).otherwise("fatalities")
    pl.read_csv(events).with_columns(fatalities=revised).write_csv(events)
    assert "fit_forecaster" not in computed_stages(project.run("2019-02", orchestrate=False))
    largest = project.diff().changes.filter(model="auto").row(0, named=True)
    assert largest["country"] == "MLI" and largest["change"] > 0
    assert "Largest changes of auto's mean" in printed_by("diff", config.parent)


class Always(CountForecaster):
    def __init__(self, size: int = 1):
        self.size = size

    def fit(self, problem):
        return {"features": []}

    def predict(self, model, values, horizons):
        return Distributions.from_draws(np.full((len(horizons), len(values), 10), self.size))


def test_a_plug_in_with_its_settings_and_many_horizons_of_an_event_in_80_columns(config, capsys):
    register("always", Always)
    edit(
        config,
        "archive_years",
        'forecasters = ["logistic"]\ncount_forecasters = ["always", "own_record"]\narchive_years',
    )
    event = '[[targets]]\nname = "bad_season"\nsource = "events"\ncolumn = "deaths"\n'
    event += 'at_least = 99\nwindow = 3\nhorizons = "3-10"\n'
    text = config.read_text().partition("[forecaster_settings]")[0]
    config.write_text(text + event + "[forecaster_settings.always]\nsize = 7000\n")
    project = Project(config)
    run = project.run("2019-02", orchestrate=False)
    np.testing.assert_allclose(project.distributions(model="always")["q50"], 7000, rtol=0.002)
    assert project.weights(model="always")["weight"].max() < 0.5

    print_outlook(project.lake, project.config, run)
    printed = capsys.readouterr().out.partition("\nRun ")[0]
    assert max(map(len, printed.splitlines())) <= 80 and "…" not in printed
    for words in ("Expected toll of deaths", "Most likely to escalate", "Highest risks of bad_season", "log CRPS"):
        assert words in printed


@pytest.mark.parametrize("fault", [{"q25": 10**9}, {"at_least_100": 1.0, "at_least_25": 0.5}, {"mean": float("nan")}])
def test_the_suite_refuses_figures_that_contradict_each_other(project, fault):
    rows = project.record.table("distributions", ["2019-02"]).with_columns(origin=1)
    check("distributions", rows, stage="test")
    with pytest.raises(QualityError, match="must"):
        check("distributions", rows.with_columns(**fault), stage="test")


def test_the_suite_refuses_an_archive_with_a_hole():
    keys = {"origin": 1, "horizon": 1, "target": "deaths", "country": "MLI", "season": 0.0}
    numbers = pl.DataFrame({"good": np.zeros((1, 11)), "bad": np.full((1, 11), np.nan)})
    rows = pl.DataFrame(keys).with_columns(last_12m=pl.Series(np.full((1, 12), np.nan)))
    check("count_archive", rows.with_columns(forecasters=numbers.drop("bad").to_struct()), stage="test")
    with pytest.raises(QualityError, match="finite numbers"):
        check("count_archive", rows.with_columns(forecasters=numbers.to_struct()), stage="test")
