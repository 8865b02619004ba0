"""Sites through whole runs: added, moved and removed in one lake."""

import json
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from support.place_worlds import place_world
from support.worlds import computed_stages, edit
from tocsin import Project
from tocsin.drivers.groups import Driver
from tocsin.drivers.moves import Moves
from tocsin.drivers.observed import observed_at
from tocsin.drivers.surroundings import Surroundings
from tocsin.features import reference_circles
from tocsin.record.models import FittedModels
from tocsin.record.open_questions import open_questions
from tocsin.schemas.errors import InputError
from tocsin.tasks.actors import recent_events

SITES = {"North": (10.3, 1.4, 120), "Border": (9.5, 1.3, 120), "South": (6.9, 1.6, 80)}


def list_sites(folder, sites):
    rows = "".join(f"{name},{north},{east},{km}\n" for name, (north, east, km) in sites.items())
    (folder / "sites.csv").write_text("name,latitude,longitude,radius_km\n" + rows)


def tolls(folder, site):
    """By month, by the haversine formula."""
    events, (north, east, km) = pl.read_csv(folder / "events.csv", try_parse_dates=True), site
    y, x = np.radians(events["latitude"].to_numpy()), np.radians(events["longitude"].to_numpy() - east)
    half = np.sin((y - np.radians(north)) / 2) ** 2 + np.cos(y) * np.cos(np.radians(north)) * np.sin(x / 2) ** 2
    inside = events.filter(pl.Series(2 * 6371 * np.arcsin(np.sqrt(half)) <= km))
    return dict(inside.group_by(pl.col("event_date").dt.strftime("%Y-%m")).agg(pl.sum("fatalities")).rows())


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    config = place_world(folder, targets=[("site", "event"), ("site", "count")], countries=("BEN", "TGO"))
    config.write_text(config.read_text() + '\n[sites]\npath = "sites.csv"\n\n[population]\npath = "people.csv"\n')
    pl.read_csv(folder / "events.csv").with_columns(actor1=pl.lit("Rebels")).write_csv(folder / "events.csv")
    (folder / "people.csv").write_text("name,population\nNorth,250000\n")
    project, seen = Project(config), SimpleNamespace(folder=folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference_circles, "CIRCLES", 40)
        list_sites(folder, {"North": SITES["North"]})
        project.run("2018-01", orchestrate=False)
        seen.alone = project.forecasts(), project.distributions()
        list_sites(folder, SITES | {"Abroad": (12.4, -1.5, 30)})
        project.run("2018-01", orchestrate=False)
        seen.added, seen.together = project.record.last, (project.forecasts(), project.distributions())
        list_sites(folder, {"North": SITES["North"], "Border": (9, 1.3, 60)})
        project.run("2018-02", orchestrate=False)
        seen.project = project
        yield seen


def test_a_new_site_refits_nothing_and_moves_no_other(story):
    assert not any("fit" in stage for stage in computed_stages(story.added))
    assert not any("revised" in warning for warning in story.added.warnings)
    for alone, together in zip(story.alone, story.together, strict=True):
        assert set(together["place"]) == set(SITES)
        assert together.filter(place="North").drop("run_id").equals(alone.drop("run_id"))


def test_each_forecast_is_scored_on_its_own_circle_across_borders_even_once_the_site_is_gone(story):
    grounds = SITES | {"Border~2": (9, 1.3, 60)}
    rows = story.project.distributions(model="auto")
    assert set(rows.filter(origin="2018-02")["place"]) == {"North", "Border~2"}
    assert set(rows.filter(origin="2018-01")["place"]) == set(SITES)
    expected = [tolls(story.folder, grounds[place]).get(period, 0) for place, period in rows["place", "period"].rows()]
    assert rows["outcome"].to_list() == expected
    assert len(set(expected)) > 2
    assert story.project.forecasts(place="Border")["place"].unique().to_list() == ["Border~2"]


def test_a_sites_incidents_are_those_in_its_circle(story):
    incidents = story.project.incidents(origin="2018-01")
    months = ("2017-11", "2017-12", "2018-01")
    by_site = {name: tolls(story.folder, site) for name, site in SITES.items()}
    assert set(incidents["place"]) == {name for name, own in by_site.items() if any(map(own.get, months))} != set()
    assert all(
        0 < deaths <= by_site[place][date[:7]] for place, date, deaths in incidents["place", "date", "deaths"].rows()
    )


def test_a_sites_season_is_that_of_the_ground_around_it(story):
    texts = story.project.drivers(origin="2018-02").filter(driver="season")["text"]
    assert texts.len()
    assert texts.str.contains("the ground up to 200 km beyond its edge had on average").all()


def newest_models(story):
    (target,) = story.project.record.choose("site_event")
    return FittedModels.find(story.project.record, target, target.vintages["2018-02"][-1])


def test_what_changed_around_a_site_is_told_of_the_ground_whichever_way_it_moved(story):
    record, models = story.project.record, newest_models(story)
    question, counts = models.track.questions["site_event"], record.lake.read_all(models.track.counts)
    observed = observed_at("site", "events", counts, question.calendar, models.origin, models.words.lags, None)
    given = Surroundings(question, models.words, observed, ["North"])
    around = Driver("neighbours", "neighbours", variables=(given.own,))
    inside = tolls(story.folder, SITES["North"])
    for direction in (1, -1):
        text = Moves(given, models.origin - 1).of_counts(around).write(0, direction)
        quoted = re.findall(r"he ground up to (\d+) km beyond its edge had (\w+) deaths? in February 2018", text)
        assert quoted, text
        for km, toll in quoted:
            wider = tolls(story.folder, (10.3, 1.4, 120 + int(km)))
            assert int(toll.replace("no", "0")) == wider.get("2018-02", 0) - inside.get("2018-02", 0)


def test_a_desk_is_shown_a_sites_recent_figures(story):
    sheet = open_questions(story.project.record, ["North"], ["site_count"], [1])
    own, months = tolls(story.folder, SITES["North"]), story.project.record.values(story.project.record.targets[0])
    last = [own.get(month, 0) for month in months["period"].unique().sort() if month <= "2018-02"][-12:]
    assert sum(last) > 0
    assert sheet["latest", "mean of last 3", "mean of last 12"].row(0) == pytest.approx(
        (last[-1], np.mean(last[-3:]), np.mean(last)), abs=0.051
    )


def test_a_site_outside_the_countries_is_named_in_a_warning(story):
    assert '[sites]: "Abroad" is outside `countries`, and not forecast.' in story.added.warnings
    assert not any("outside `countries`" in warning for warning in story.project.record.last.warnings)


def test_people_are_counted_where_a_table_has_them_and_are_otherwise_unknown(story):
    project, chosen = story.project, {"origin": "2018-02", "place": "North"}
    assert dict(project.places()["place", "population"].drop_nulls().rows()) == {"North": 250_000}
    tolls, chances = (project.exposure(target=f"site_{kind}", **chosen) for kind in ("count", "event"))
    assert tolls["per_100k"].to_list() == pytest.approx(project.distributions(model="auto", **chosen)["mean"] / 2.5)
    expected = 250_000 * project.forecasts(model="auto", **chosen)["probability"]
    assert chances["people_exposed"].to_list() == pytest.approx(expected, abs=0.5)
    assert project.exposure(place="South")["people_exposed"].unique().to_list() == [None]


def test_one_setting_keeps_positions_off_the_page_even_before_the_next_run(story):
    def sites_on_page(config):
        page = Project(story.folder / config).report(story.folder / "page.html").read_text()
        return json.JSONDecoder().raw_decode(page[page.index('"site":{"starts"') + len('"site":') :])[0]

    assert {"middles", "steps"} < sites_on_page("tocsin.toml").keys()
    edit(
        shutil.copy(story.folder / "tocsin.toml", story.folder / "hidden.toml"),
        "[sites]",
        "[sites]\nhide_positions = true",
    )
    hidden = sites_on_page("hidden.toml")
    assert (hidden.keys(), sorted(hidden["names"])) == ({"starts", "ids", "names", "isHidden"}, ["Border", "North"])


def test_a_point_is_explained_for_each_site_that_holds_it_with_figures_from_its_own_ground(story):
    assert not any("could not be worked out" in warning for warning in story.project.record.last.warnings)
    both = story.project.explain("9.4N 1.3E", target="site_count", suppose=["deaths=200"])
    assert set(both.drivers()["place"]) == {"North", "Border~2"}
    assert (both.what_if()["supposed"] != both.what_if()["published"]).all()
    text = " ".join(str(both).split())
    assert "About 250,000 people live there. This is not a count of victims." in text
    months = ("2017-09", "2017-10", "2017-11", "2017-12", "2018-01", "2018-02")
    inside, wider = (sum(tolls(story.folder, (10.3, 1.4, km)).get(month, 0) for month in months) for km in (120, 195))
    said = " ".join(story.project.drivers(origin="2018-02", place="North", target="site_event")["text"])
    assert f"the ground up to 75 km beyond its edge had {wider - inside} deaths" in said
    assert set(story.project.explain((10.5, 1.4)).drivers()["place"]) == {"North"}
    with pytest.raises(InputError, match=r"No place that was forecast holds latitude 6\.9, longitude 1\.6"):
        story.project.explain("6.9, 1.6")


def test_a_site_has_the_actors_of_the_events_that_it_holds(story):
    totals = (
        story.project.table("actors", origin="2018-01", target="site_count").group_by("place").agg(pl.sum("deaths"))
    )
    months = ("2017-11", "2017-12", "2018-01")
    expected = {name: sum(tolls(story.folder, site).get(month, 0) for month in months) for name, site in SITES.items()}
    assert dict(totals.filter(pl.col("deaths") > 0).rows()) == {name: toll for name, toll in expected.items() if toll}
    assert sum(expected.values()) > 0


def test_actors_are_named_only_in_the_countries_that_are_learned_from(story):
    def named(**settings):
        models = newest_models(story)
        of_countries = tuple(target.model_copy(update={"level": "country"}) for target in models.track.config.targets)
        config = models.track.config.model_copy(update={"targets": of_countries, **settings})
        models = replace(models, track=replace(models.track, config=config))
        return set(recent_events(story.project.record.lake, models, ["site_event"])[0].rows["country"])

    assert named() == {"BEN", "TGO"}
    assert named(learn_from="world") == {"BEN", "BFA", "TGO"}
