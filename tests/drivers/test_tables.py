"""The tables `drivers` and `changes`, from a real run of both kinds at every level."""

import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.worlds import computed_stages, edit, run
from tocsin import Project
from tocsin.cli import main
from tocsin.forecasters import Forecaster, register, registry
from tocsin.schemas.errors import InputError

EARLIER, ORIGIN = "2019-02", "2019-03"
KEY = ["origin", "horizon", "target", "country", "place"]


def answers(project, **chosen):
    chance = pl.col("probability")
    events = project.forecasts(model="auto", **chosen).select(*KEY, total=(chance / (1 - chance)).log())
    counts = project.distributions(model="auto", **chosen).select(*KEY, total=pl.col("mean").log1p())
    return pl.concat([events, counts])


def assert_add_up(rows, totals):
    sums = rows.group_by(KEY).agg(total=pl.col("contribution").sum())
    assert totals.height
    assert_frame_equal(sums.sort(KEY), totals.sort(KEY), abs_tol=1e-9, rel_tol=0)


def events_of(config):
    return pl.read_csv(config.parent / "events.csv")


def test_every_forecast_has_drivers_that_add_up_to_it(project):
    drivers = project.drivers()
    assert drivers.columns == [*KEY, "driver", "text", "contribution"]
    assert_add_up(drivers, answers(project).filter(pl.col("target") != "cell_toll"))
    assert drivers.filter(driver="base").height == drivers.n_unique(KEY)
    assert drivers["text"].str.contains(r"^\S.*\.$").all()
    assert not drivers["text"].str.contains(r"\bnan\b|None\b.*None|target:").any()
    named = set(drivers["driver"])
    assert {"recent violence", "longer record", "protests", "neighbours", "its country", "income"} < named
    assert "unexplained" not in named
    assert set(drivers.filter(driver="this horizon")["horizon"]) == {2, 4, 5}


def test_only_a_province_is_moved_to_agree_with_its_country(project):
    drivers = project.drivers()
    assert set(drivers.filter(driver="its country's forecast")["target"]) <= {"local"}
    assert set(drivers.filter(driver="agreement")["target"]) == {"armed_violence", "toll"}


def test_the_event_and_the_count_give_one_chance(project):
    counts = project.distributions(model="auto", target="toll").select(*KEY[:2], "country", probability="at_least_25")
    events = project.forecasts(model="auto", target="armed_violence").select(counts.columns)
    assert_frame_equal(events, counts, check_exact=True, check_row_order=False)
    assert "agreement" in project.table("checks")["suite"]


def test_a_sentence_quotes_the_source(project, world):
    deaths = (
        events_of(world)
        .group_by(country="iso3", month=pl.col("event_date").str.head(7))
        .agg(deaths=pl.col("fatalities").sum())
    )
    country, now = deaths.filter(month=ORIGIN).sort("deaths").select("country", "deaths").row(-1)
    half_year = deaths.filter(pl.col("month").is_between(pl.lit("2018-10"), pl.lit(ORIGIN)), country=country)
    rows = project.drivers(origin=ORIGIN, place=country, target="toll").filter(driver="recent violence")
    expected = (
        f"There were {half_year['deaths'].sum():,} deaths in the 6 months to March 2019, {now:,} of them in March."
    )
    assert rows["text"][0].startswith(expected)
    assert rows["contribution"][0] > 0


def test_changes_add_up_to_the_move_since_the_last_outlook(project):
    stored = answers(project).filter(pl.col("target") != "cell_toll")
    both = stored.filter(origin=ORIGIN).join(stored.filter(origin=EARLIER), KEY[1:], nulls_equal=True)
    changes = project.changes()
    assert_add_up(changes, both.select(*KEY, total=pl.col("total") - pl.col("total_right")))
    assert set(changes["since"]) == {EARLIER}
    assert "relearning" in changes["driver"]
    assert "revised data" not in changes["driver"]


def test_cells_are_worked_out_on_request(project):
    cell = project.distributions(target="cell_toll", model="auto", origin=ORIGIN).sort("mean")["place"][-1]
    totals = answers(project, place=cell)
    drivers = project.drivers(place=cell)
    assert_add_up(drivers, totals)
    assert "unexplained" not in drivers["driver"]
    assert project.changes(place=cell)["contribution"].sum() == pytest.approx(np.diff(totals["total"])[0], abs=1e-9)
    with pytest.raises(InputError, match="too many cells"):
        project.drivers(target="cell_toll")


def test_later_data_changes_no_driver(project, world, copy):
    shutil.rmtree(copy.parent / "lake")
    events_of(copy).filter(pl.col("event_date") < "2019-04-16").write_csv(copy.parent / "events.csv")
    context = pl.read_csv(copy.parent / "context.csv")
    context.filter(pl.col("year") < 2019).write_csv(copy.parent / "context.csv")
    copy.write_text(world.read_text())
    run(copy, ORIGIN)
    assert_frame_equal(Project(copy).drivers(), project.drivers(origin=ORIGIN), check_exact=True)


def test_a_revision_is_a_part_of_its_own(copy):
    events = events_of(copy)
    revised = events.filter(pl.col("event_date").str.starts_with(EARLIER)).row(0, named=True)
    deaths = pl.when(event_id=revised["event_id"]).then(900).otherwise("fatalities")
    events.with_columns(fatalities=deaths).write_csv(copy.parent / "events.csv")
    run(copy, ORIGIN)
    rows = Project(copy).changes(target="toll").filter(driver="revised data", horizon=1)
    largest = rows.sort(pl.col("contribution").abs()).row(-1, named=True)
    assert largest["country"] == revised["iso3"]
    assert largest["contribution"] > 0.05
    assert "February 2019" in largest["text"]


def test_a_second_run_finds_them_cached_and_stores_no_change_again(copy):
    first, again = run(copy, ORIGIN), run(copy, ORIGIN)
    assert "drivers" not in computed_stages(first)
    assert not [name for name in again.tables if name.startswith("changes")]
    assert Project(copy).changes(target="toll").height


class ByPosition(Forecaster):
    """Right for the real rows, and for no others."""

    def fit(self, problem, horizon):
        return {}

    def predict(self, model, problem):
        return np.linspace(0.1, 0.6, 6)


def test_a_forecaster_that_cannot_be_questioned_is_a_driver_itself(copy, monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry._registered))
    register("by_position", ByPosition)
    edit(copy, '"spatial"]', '"by_position"]')
    run(copy, ORIGIN)
    drivers = Project(copy).drivers(origin=ORIGIN, target="armed_violence")
    assert (
        "gave 60.0%, and cannot be asked why" in drivers.filter(driver="forecast by by_position")["text"].str.join()[0]
    )
    assert "unexplained" not in drivers["driver"]


def test_export_writes_them_and_refuses_another_model(project, world, tmp_path):
    arguments = ["export", "drivers", "--config", str(world), "--out", str(tmp_path / "drivers.parquet")]
    main([*arguments, "--origin", ORIGIN, "--target", "toll", "--model", "auto"])
    assert_frame_equal(pl.read_parquet(tmp_path / "drivers.parquet"), project.drivers(origin=ORIGIN, target="toll"))
    with pytest.raises(SystemExit, match="only auto"):
        main([*arguments, "--model", "logistic"])


def test_the_actors_and_incidents_are_those_of_the_file(project, world):
    events = events_of(world).filter(pl.col("event_date").str.head(7).is_between(pl.lit("2019-01"), pl.lit(ORIGIN)))
    by_country = events.group_by(country="iso3").agg(deaths=pl.sum("fatalities"), worst=pl.max("fatalities"))
    incidents = project.table("incidents", origin=ORIGIN, target="toll")
    worst = incidents.group_by("country").agg(worst=pl.max("deaths"))
    assert_frame_equal(worst, by_country.filter(pl.col("worst") > 0).drop("deaths"), check_row_order=False)
    assert incidents["location"].null_count() == 0
    actors = project.table("actors", origin=ORIGIN)
    assert actors.columns[:10] == [
        *KEY[:1],
        *KEY[2:],
        "actor1",
        "actor2",
        "events",
        "deaths",
        "deaths_before",
        "is_new",
    ]
    assert actors.is_empty()
    for target in ("local", "cell_toll"):
        local = project.table("incidents", origin=ORIGIN, target=target)
        assert local["place"].null_count() == 0
        assert local["deaths"].max() == worst["worst"].max()


def test_scores_can_be_chosen_by_place(project):
    rows = project.distributions(model="auto", target="toll", place="Niger").drop_nulls("outcome")
    scores = project.table("change_scores", model="auto", target="toll", place="Niger").filter(question="escalation")
    errors = (rows["escalation"] - (rows["outcome"] >= rows["escalation_at"])) ** 2
    assert scores["horizon", "rows", "brier"].rows() == [
        (*own, pytest.approx(errors.filter(rows["horizon"] == own[0]).mean()))
        for own in rows.group_by("horizon").len().sort("horizon").rows()
    ]
    for table in ("scores", "count_scores"):
        whole, own = (project.table(table, model="auto", place=place).filter(subset="all") for place in (None, "Niger"))
        assert 0 < own["rows"].sum() < whole["rows"].sum()
    assert project.scores(place="Niger", target="armed_violence", model="auto").filter(subset="all")["rows"][0] == 2
