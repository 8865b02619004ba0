"""A forecast is scored against the question that it answered, whatever becomes of the configuration."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support import released
from support.worlds import edit, run, small_world
from tocsin import Project
from tocsin.data_lake import Lake, OriginResult, Publication
from tocsin.ensemble.outcomes import settle
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.periods import Calendar

QUICK = 'forecasters = ["logistic"]'


@pytest.fixture(scope="module")
def _published(tmp_path_factory):
    """The data end in 2019-03, so the origin 2019-02 has its outcomes at one month and not yet at three."""
    config = small_world(tmp_path_factory.mktemp("record"), months=51, settings=QUICK)
    run(config, "2019-02")
    return config


@pytest.fixture
def world(_published, tmp_path):
    """Three more months of data have come since."""
    return small_world(shutil.copytree(_published.parent, tmp_path / "world"), months=54, settings=QUICK)


def assert_first_run_stands(world, published):
    """Its forecasts are all there, with what the events file says of 25 deaths, also where that was unknown then."""
    then = Project(published).forecasts()
    now = Project(world).forecasts().filter(run_id=then["run_id"][0])
    assert_frame_equal(now.drop("outcome"), then.drop("outcome"))
    assert then["outcome"].has_nulls()
    assert now["outcome"].to_list() == at_least(25, now, world)


def at_least(threshold, rows, world):
    events = pl.read_csv(world.parent / "events.csv")
    deaths = events.group_by(country="iso3", period=pl.col("event_date").str.head(7)).agg(pl.sum("fatalities"))
    totals = rows.join(deaths, ("country", "period"), "left", maintain_order="left")["fatalities"].fill_null(0)
    return (totals >= threshold).cast(pl.Int8).to_list()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("at_least = 25", "at_least = 200"),
        ('column = "deaths"\nat_least = 25', 'column = "events"\nat_least = 12'),
        ("at_least = 25", 'at_least = 25\nwhere = { type = "Protests" }'),
    ],
)
def test_a_changed_definition_starts_a_record_of_its_own(world, _published, old, new):
    edit(world, old, new)
    changed, *others = run(world, "2019-02").warnings
    assert '"armed_violence" has changed' in changed and '"armed_violence (2)"' in changed
    assert not [warning for warning in others if "revised" in warning]

    assert_first_run_stands(world, _published)
    scored = Project(world).scores(model="auto").filter(subset="all")
    assert scored.select("target", "rows").rows() == [("armed_violence", 8)] * 2 + [("armed_violence (2)", 8)] * 2
    assert Project(world).forecasts(target="armed_violence")["target"].n_unique() == 2
    assert not [warning for warning in run(world, "2019-02").warnings if "has changed" in warning]


def test_the_new_definition_has_its_own_outcomes_and_the_old_one_can_be_taken_up_again(world):
    edit(world, "at_least = 25", "at_least = 60")
    run(world, "2019-02")
    rows = Project(world).forecasts(target="armed_violence (2)")
    assert rows["outcome"].to_list() == at_least(60, rows, world) != at_least(25, rows, world)

    edit(world, "at_least = 60", "at_least = 25")
    run(world, "2019-03")
    scored = Project(world).scores(model="auto").filter(subset="all", horizon=1)
    assert scored.select("target", "rows").rows() == [("armed_violence", 16), ("armed_violence (2)", 8)]


@pytest.mark.parametrize("column", ["deaths", "events"])
def test_a_renamed_or_replaced_target_keeps_its_record(world, _published, column):
    edit(world, 'name = "armed_violence"', 'name = "unrest"')
    edit(world, 'column = "deaths"', f'column = "{column}"')
    assert any('"armed_violence" is no longer' in warning for warning in run(world, "2019-02").warnings)
    assert_first_run_stands(world, _published)
    assert set(Project(world).scores()["target"]) == {"armed_violence", "unrest"}
    assert "armed_violence" in str(Project(world).explain("Mali", target="armed_violence"))


def test_narrowing_countries_and_horizons_hides_nothing(world, _published):
    edit(world, "horizons = [1, 3]", "horizons = [1]")
    edit(world, '"BEN", ', "")
    second = run(world, "2019-02").run_id

    then, now = Project(_published).forecasts(), Project(world).forecasts()
    assert_frame_equal(now.select(now.columns[:6]), then.select(then.columns[:6]))
    assert (now["run_id"] == second).to_list() == ((now["horizon"] == 1) & (now["country"] != "BEN")).to_list()
    assert now["outcome"].to_list() == at_least(25, now, world)
    assert Project(world).scores(model="auto").filter(subset="all")["rows"].to_list() == [8, 8]
    assert "2019-05" in str(Project(world).explain("Mali", horizon=3))
    assert "Benin" in str(Project(world).explain("Benin"))


def test_outcomes_outlast_the_source_that_gave_them(world, _published):
    edit(world, 'name = "events"', 'name = "other"')
    edit(world, 'source = "events"', 'source = "other"')
    for _ in range(2):
        run(world, "2019-02")
    then = Project(_published).forecasts()
    assert_frame_equal(Project(world).forecasts().filter(target="armed_violence"), then)


def test_a_lake_in_which_release_0_1_0_mixed_two_definitions_is_scored_apart(tmp_path):
    project = Project(released.unpack(tmp_path) / "tocsin.toml")
    lake, before, scores = Lake(tmp_path / "lake"), project.forecasts(), project.scores()
    last = lake.run()
    # What that release wrote when `at_least` was raised: the same names, other outcomes, and pooled scores.
    settings = last.settings | {"targets": [target | {"at_least": 200.0} for target in last.settings["targets"]]}
    outcomes = lake.table(last, "outcomes").with_columns(outcome=(pl.col("value") >= 200).cast(pl.Int8))
    forecasts = lake.newest("forecasts", ["2020-01"]).drop("run_id").with_columns(pl.col("probability") / 2)
    tables = {"outcomes": outcomes, "scores": scores.clear(), "sources": lake.table(last, "sources")}
    lake.publish(Publication("run", [OriginResult("2020-01", {"forecasts": forecasts})], tables, settings=settings))

    is_first = ~pl.col("target").str.ends_with("(2)")
    assert_frame_equal(project.forecasts().filter(is_first), before)
    assert_frame_equal(project.scores().filter(is_first), scores)
    assert project.forecasts().filter(~is_first).height == forecasts.height


def test_only_what_changes_the_question_changes_a_definition():
    target = {"name": "a", "source": "s", "column": "deaths", "at_least": 25, "where": {"type": ["x", "y"]}}

    def definition(columns=None, path="a.csv", **changes):
        source = {"name": "s", "path": path, "columns": {"deaths": "best", "date": "day"} | (columns or {})}
        return definitions_in({"sources": [source], "targets": [target | changes]})["a"]

    same = [definition(description="d", horizons=[2]), definition(column="Deaths", at_least=25.0, window=1)]
    same += [definition(where={"type": ["Y", "x"]}), definition({"date": "when"}, "newer.csv")]
    assert set(same) == {definition()}
    others = [definition(window=2), definition(level="grid"), definition({"deaths": "high"}), definition(where={})]
    others += [definition(kind="count", at_least=None), definition(at_least=None), definition(at_least=26)]
    assert len({definition(), *others}) == len(others) + 1


def test_a_past_that_is_partly_unknown_is_not_quiet():
    months = [f"2019-{month:02d}" for month in range(1, 13)] + ["2020-01"]
    known = {"AAA": months, "BBB": months[6:], "CCC": months[6:]}
    rows = [(month, country, None, 30.0 * (country == "CCC")) for country, own in known.items() for month in own]
    values = pl.DataFrame(rows, {"period": str, "country": str, "place": str, "value": float}, orient="row")
    forecasts = pl.DataFrame({"country": [*known, "DDD"]}).with_columns(origin=pl.lit("2019-12"), horizon=1)
    assert settle(forecasts, values, 25, Calendar()).select("quiet", "outcome").rows() == [
        (True, 0),
        (None, 0),
        (False, 1),
        (None, None),
    ]


def test_a_place_without_a_row_has_its_countrys_default():
    months = [f"2019-{month:02d}" for month in range(1, 13)] + ["2020-01"]
    rows = [(month, "AAA", None, 0.0) for month in months] + [
        ("2019-03", "AAA", "a", 4.0),
        ("2020-01", "AAA", "b", 2.0),
    ]
    values = pl.DataFrame(rows, {"period": str, "country": str, "place": str, "value": float}, orient="row")
    forecasts = pl.DataFrame({"place": list("abc")}).with_columns(
        country=pl.lit("AAA"), origin=pl.lit("2019-12"), horizon=1
    )
    assert settle(forecasts, values, 1, Calendar()).select("quiet", "value").rows() == [
        (False, 0),
        (True, 2),
        (True, 0),
    ]


def test_a_fault_in_the_report_does_not_stop_the_forecasts(world, monkeypatch):
    monkeypatch.setattr("tocsin.record.report.render_page", lambda *_: 1 / 0)
    manifest = run(world, "2019-03")
    assert manifest.new_origins == ["2019-03"] and not manifest.files
    assert "report could not be made (ZeroDivisionError" in manifest.warnings[-1]


def test_a_preview_writes_nothing(_published):
    lake = Project(_published).lake
    files, last = lake.store.sizes("runs"), lake.run()
    draft = Publication("run", [OriginResult("2019-03", {"t": pl.DataFrame({"a": [1]})})], settings=last.settings)
    assert lake.preview(draft).newest("t")["a"].to_list() == [1]
    assert (lake.store.sizes("runs"), lake.run()) == (files, last)


@pytest.mark.parametrize("last", ["2019-04", "2018-06"])
def test_a_late_source_holds_back_only_its_own_target(world, last):
    events = pl.read_csv(world.parent / "events.csv")
    events.filter(pl.col("event_date").str.head(7) <= last).write_csv(world.parent / "slow.csv")
    text = world.read_text()
    source = text[text.index("[[sources]]") : text.rindex("[[sources]]")].replace('= "events', '= "slow')
    target = text[text.index("[[targets]]") :].replace("armed_violence", "behind").replace('"events"', '"slow"')
    world.write_text(text + source.replace('kind = "slow"', 'kind = "events"') + target)

    manifest = run(world)

    latest = Project(world).forecasts().filter(run_id=manifest.run_id).select("target", "origin").unique()
    assert dict(latest.rows()) == {"armed_violence": "2019-06", "behind": last}
    assert any('"behind" has no forecast from 2019-06' in warning for warning in manifest.warnings)
    assert last in str(Project(world).explain("Mali", target="behind"))
    assert run(world).new_origins == []
