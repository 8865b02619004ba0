"""Provinces and cells through the whole pipeline, and out again."""

import json

import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

from support.place_worlds import place_world
from support.worlds import computed_stages, edit, run
from tocsin import Project
from tocsin.cli import main
from tocsin.kinds.event import Event
from tocsin.places import cell_number, natural_earth
from tocsin.schemas.errors import InputError


def test_countries_limits_the_places_and_each_has_a_forecast_of_each_kind(published):
    project = Project(published)
    places = project.places()
    assert set(places["country"]) == {"BEN", "TGO"}
    assert set(places.filter(level="province")["place"]) == set(natural_earth().within(["BEN", "TGO"]).ids)
    for level in ("province", "grid"):
        wanted = places.filter(level=level).select("country", "place").sort("place")
        for table, kind in (("forecasts", "event"), ("distributions", "count")):
            rows = project.table(table, target=f"{level}_{kind}", model="auto", origin="2018-02").filter(horizon=2)
            assert_frame_equal(rows.select("country", "place").sort("place"), wanted)
    assert project.forecasts().columns[-2:] == ["place", "basis"]
    assert project.forecasts(target="country_event")["place"].count() == 0


def test_outcomes_and_the_baseline_equal_those_counted_from_the_file(published):
    events = pl.read_csv(published.parent / "events.csv")
    events = events.with_columns(
        period=pl.col("event_date").str.head(7),
        place=pl.Series(cell_number(events["latitude"], events["longitude"])).cast(pl.String),
    )
    deaths = events.group_by("period", "place").agg(pl.sum("fatalities"))
    rows = Project(published).distributions(target="grid_count", model="auto").join(deaths, ("period", "place"), "left")
    assert rows["outcome"].sum() > 0
    assert rows["outcome"].to_list() == rows["fatalities"].fill_null(0).to_list()

    year = deaths.filter(pl.col("period").is_between(pl.lit("2017-03"), pl.lit("2018-02")), pl.col("fatalities") > 0)
    rates = Project(published).forecasts(target="grid_event", model="rate_12m", origin="2018-02")
    rates = rates.join(year.group_by("place").len(), "place", "left")
    assert rates["probability"].to_list() == pytest.approx((rates["len"].fill_null(0) / 12).to_list())


def test_onsets_are_scored_apart_beside_the_baselines(published):
    scores = Project(published).scores(target="province_event").filter(horizon=1)
    rows = dict(scores.filter(model="auto").select("subset", "rows").rows())
    assert rows["onset"] + rows["continuing"] == rows["all"] == 2 * 17
    assert {"persistence", "rate_12m"} <= set(scores["model"])


def test_the_network_runs_where_places_are_few(published, capsys):
    project = Project(published)
    assert "network" in project.forecasts(target="province_event")["model"]
    assert "network" not in project.weights(target="grid_event")["model"]
    main(["network", "--target", "province_event", "--config", str(published)])
    assert "province_event" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="most_places"):
        main(["network", "--target", "grid_event", "--config", str(published)])


def test_provinces_do_not_contradict_their_country(published):
    project, key = Project(published), ("origin", "horizon", "country")
    events = project.forecasts(model="auto")
    parts = (
        events.filter(target="province_event").group_by(key).agg(most=pl.max("probability"), all=pl.sum("probability"))
    )
    both = events.filter(target="country_event").join(parts, key)
    assert both.height == 8
    assert (both["most"] <= both["probability"]).all() and (both["probability"] <= both["all"] + 1e-9).all()

    counts = project.distributions(model="auto")
    parts = counts.filter(target="province_count").group_by(key).agg(pl.sum("mean"), pl.max("q95", "at_least_25"))
    both = counts.filter(target="country_count").join(parts, key)
    assert both["mean_right"].to_list() == pytest.approx(both["mean"].to_list(), rel=0.05)
    assert (both["q95_right"] <= both["q95"]).all() and (both["at_least_25_right"] <= both["at_least_25"]).all()


def test_a_place_is_chosen_by_name_or_id(published):
    project = Project(published)
    for written in ("BJ-AL", "alibori", "Alibori department", "Alibori, Benin"):
        assert set(project.forecasts(place=written)["place"]) == {"BJ-AL"}
    cell = project.places().filter(level="grid")["place"][0]
    assert set(project.draws(place=cell, origin="2018-02")["place"]) == {cell}
    assert project.forecasts(place="Togo").select("country", "target").n_unique() == 3
    with pytest.raises(InputError, match=r'"Aliborri" is neither a country nor a place.*Alibori'):
        project.forecasts(place="Aliborri")


def test_geojson_has_each_outline_with_its_forecasts(published, tmp_path):
    def exported(table, *options):
        main(["export", table, "--out", str(tmp_path / "a.geojson"), "--config", str(published), *options])
        return json.loads((tmp_path / "a.geojson").read_text(encoding="utf-8"))["features"]

    project, features = Project(published), exported("places")
    assert len(features) == project.places().height
    for feature in features:
        own, shape = feature["properties"], shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid and shape.contains(shapely.Point(own["longitude"], own["latitude"]))
    (alibori,) = (each["properties"] for each in features if each["properties"]["place"] == "BJ-AL")
    chosen = {"place": "BJ-AL", "model": "auto", "origin": "2018-02"}
    assert alibori["province_event_probability_h2"] == project.forecasts(**chosen)["probability"][1]
    assert alibori["province_count_q95_h1"] == project.distributions(**chosen)["q95"][0]
    rows = [each["properties"] for each in exported("forecasts", "--place", "Alibori", "--origin", "2018-01")]
    assert [(row["period"], row["model"]) for row in rows] == [("2018-02", "auto"), ("2018-03", "auto")]
    with pytest.raises(SystemExit, match="GeoJSON holds provinces and cells"):
        exported("forecasts", "--target", "country_event")


def test_a_new_origin_stores_its_own_rows_and_no_places_again(world):
    manifest = run(world, "2018-03")
    assert "fit_forecaster" not in computed_stages(manifest)
    assert set(manifest.carried) >= {"places", "outlines", "grounds"}
    assert not list((world.parent / "lake" / "runs" / manifest.run_id).glob("outlines*"))
    assert {entry.origin for entry in manifest.origins} == {"2018-03"}
    assert Project(world).places().height and json.loads(Project(world).geojson())["features"]


def test_own_outlines_may_be_renamed_but_not_redrawn_and_diff_names_them(tmp_path, capsys):
    config = place_world(tmp_path, targets=[("province", "event")], countries=["TGO"], own_outlines=True)
    edit(config, "most_places = 30", "most_places = 0")
    run(config, "2018-01")
    outlines = tmp_path / "provinces.geojson"
    edit(outlines, '"name":"Kara"', '"name":"=Kara [bold]"')
    edit(config, "local_neural =", "local_logistic = { penalty = 0.1 }, local_neural =")
    run(config, "2018-01")
    main(["diff", "--place", "TG-K", "--config", str(config)])
    assert "=Kara [bold] (TGO)" in capsys.readouterr().out

    edit(outlines, '"place":"TG-K"', '"place":"TG-X"')
    with pytest.raises(InputError, match=r'provinces.geojson: .* 1 gone \(such as "TG-K"\), 1 new .* another lake'):
        run(config, "2018-02")
    edit(outlines, '"place":"TG-X"', '"place":"TG-K"')
    document = json.loads(outlines.read_text(encoding="utf-8"))
    document["features"][0]["geometry"]["coordinates"][0][0][1][0] += 0.01
    outlines.write_text(json.dumps(document))
    with pytest.raises(InputError, match="1 drawn otherwise"):
        run(config, "2018-02")
    assert Project(config).record.origins == ["2018-01"]


def test_scores_that_grew_month_by_month_equal_those_taken_at_once(tmp_path, monkeypatch):
    targets = [("province", "event"), ("province", "count")]
    run(config := place_world(tmp_path, 38, targets, ["TGO"]), "2018-01")
    tallied, tally = [], Event.tally
    monkeypatch.setattr(Event, "tally", lambda self, rows: tallied.append(set(rows["horizon"])) or tally(self, rows))
    run(place_world(tmp_path, 39, targets, ["TGO"]), "2018-01")
    assert tallied == [{2}]
    for table in ("scores", "count_scores"):
        grown = Project(config).table(table)
        assert set(grown["horizon"]) == {1, 2}
        assert_frame_equal(grown, Project(config).table(table, origin="2018-01"), check_exact=True)
