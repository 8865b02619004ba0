"""Revisions, late targets, lost files and withdrawn runs, one at a time."""

import json
import re
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.invented_runs import COUNTRIES, label
from tocsin import Project
from tocsin.cli import main
from tocsin.data_lake import Lake, OriginResult, Output, Part, Publication
from tocsin.data_lake.pruning import prune
from tocsin.flows.origins import Request, scheduled_origins
from tocsin.flows.pipeline import attempt
from tocsin.flows.workspace import Workspace
from tocsin.schemas.errors import InputError, LakeError
from tocsin.tasks.runtime.running import without_prefect


def two_months(world, *targets):
    world.targets = targets
    first = world.run()
    world.last += 1
    return first, world.run()


def follow_the_advice(world, read):
    with pytest.raises(LakeError, match="missing or damaged") as refusal:
        read()
    words = re.search(r"tocsin (backfill .*)", str(refusal.value))[1].split()
    return world.project.backfill(words[2], words[4], orchestrate=False)


def test_an_outcome_that_the_source_no_longer_covers_is_no_longer_scored(world):
    two_months(world, "war")
    world.covers = COUNTRIES[1:]
    warnings = world.run().warnings
    assert world.project.forecasts(place="BEN")["outcome"].count() == 0
    assert world.project.scores(model="auto").filter(subset="all")["rows"].to_list() == [2]
    assert world.project.revisions(place="BEN")["now"].is_null().all()
    assert any("on 3 forecasts to" in text and "on 2 forecasts" in text for text in warnings)


def test_a_revision_that_moves_a_score_warns_and_can_be_listed(world, capsys):
    two_months(world, "war")
    (was,) = world.project.scores(model="auto").filter(subset="all")["brier"]
    deaths = {country: world.deaths(country, world.last) for country in COUNTRIES}
    world.revised = {(country, world.last): 90 * (own < 25) for country, own in deaths.items()}
    run = world.run()

    (now,) = world.project.scores(model="auto").filter(subset="all")["brier"]
    assert any(f"Brier score from {was:.4g} on 3 forecasts to {now:.4g}" in text for text in run.warnings)
    assert dict(world.project.revisions()["country", "was"].rows()) == deaths
    history = world.project.score_history(model="auto").filter(subset="all", run_id=run.run_id)
    assert history["score_before", "score", "cause"].rows() == [(was, now, "revised outcomes and a new vintage")]
    main(["vintages", "--config", str(world.folder / "tocsin.toml")])
    assert re.search(rf"{run.run_id} +war +3 +{label(world.last)}", capsys.readouterr().out)


@pytest.mark.parametrize("name", ["forecasts.*.1", "grounds", "outlines", "places", "outcomes", "scores", "sources"])
def test_a_run_goes_on_past_a_damaged_file_and_a_backfill_mends_it(world, name):
    two_months(world, "war", "local")
    tables = world.project.forecasts().drop("run_id"), world.project.scores(), world.project.places()
    for path in (world.folder / "lake" / "runs").glob(f"*/{name}.parquet"):
        path.write_bytes(b"rot")
    world.run()
    world.project.backfill(label(world.last), label(world.last), orchestrate=False)
    now = world.project.forecasts().drop("run_id"), world.project.scores(), world.project.places()
    for table, then in zip(now, tables, strict=True):
        assert_frame_equal(table, then)


def test_a_forecast_with_no_copy_is_reported_lost_and_comes_back_with_its_backup(world):
    world.targets = ("war",)
    first = world.run()
    (path,) = (world.folder / "lake" / "runs" / first.run_id).glob("forecasts.*")
    backup = path.read_bytes()
    path.unlink()
    shutil.rmtree(world.folder / "lake" / "cache")
    world.revised["BEN", world.last] = 99
    assert any(path.name in problem for problem in world.project.status().problems)

    mended = follow_the_advice(world, world.project.forecasts)

    assert path.name in mended.warnings[0] and "no copy" in mended.warnings[0]
    assert world.project.vintages()["run_id"].to_list() == [mended.run_id]
    assert not [text for text in world.run().warnings if path.name in text]
    path.write_bytes(backup)
    assert world.project.vintages()["run_id"].to_list() == [first.run_id, mended.run_id]


def test_a_rerun_keeps_the_forecasts_and_places_of_a_run_that_is_withdrawn(world):
    world.targets = ("war", "local")
    world.run()
    forecasts, second = world.project.forecasts(), world.run()
    (world.folder / "lake" / "manifests" / "000001.json").unlink()
    prune(world.project.lake, superseded=True)

    project = world.project
    assert_frame_equal(project.forecasts(), forecasts.with_columns(run_id=pl.lit(second.run_id)))
    assert len(json.loads(project.geojson())["features"]) == 6
    outlines = world.folder / "provinces.geojson"
    outlines.write_text(outlines.read_text().replace("[3, ", "[4, "))
    with pytest.raises(InputError, match="drawn otherwise"):
        project.run(label(world.last), orchestrate=False)


def test_a_site_that_is_removed_keeps_its_forecasts_when_their_origin_is_run_again(tmp_path):
    lake, target = Lake(tmp_path), {"name": "near", "source": "s", "column": "c", "where": {}, "level": "site"}
    for chance, sites in ((0.1, ["Gao", "Mopti"]), (0.2, ["Gao", "Koro"])):
        rows = pl.DataFrame({"country": "MLI", "place": sites, "model": "auto", "probability": chance})
        rows = rows.with_columns(period=pl.lit("2020-02"), horizon=pl.lit(1, pl.Int32), target=pl.lit("near"))
        part = Part(lake.save("combine", str(chance), Output({"forecasts": rows})), "forecasts", ("near",))
        places = rows.select("place", "country", level=pl.lit("site"), name="place")
        settings = {"period": "month", "horizons": [1], "targets": [target]}
        lake.publish(
            Publication("run", [OriginResult("2020-01", {}, parts=[part])], {"places": places}, settings=settings)
        )

    project = Project(lake=lake)
    assert project.forecasts()["place", "probability"].rows() == [("Gao", 0.2), ("Koro", 0.2), ("Mopti", 0.1)]
    assert project.diff().causes == [("data", "places", "added: Koro"), ("data", "places", "removed: Mopti")]


def test_a_late_target_is_followed_by_itself(world):
    world.targets, world.lag = ("war", "late_toll"), 1
    first = world.run()
    world.last += 1
    world.run()
    origin, project = label(world.last - 1), world.project
    assert project.vintages(origin).height == 2
    assert set(project.lake.newest("forecasts", [origin])["run_id"]) == {first.run_id}
    with pytest.raises(InputError, match="nothing to compare"):
        project.diff(origin)
    prune(project.lake, superseded=True)
    assert all(project.lake.store.sizes(folder) for entry in first.origins for folder in entry.artifacts)


def test_a_schedule_catches_up_on_the_origins_that_a_late_target_missed(world):
    def on_schedule():
        project = world.project
        workspace = Workspace.open(world.folder / "tocsin.toml", str(project.lake))
        issued, config = workspace.issued_origins(), workspace.config
        request = Request("run", lambda read: scheduled_origins(config, read, world.last, issued), world.last, True)
        with without_prefect(1):
            attempt(workspace, request)

    world.targets, first = ("war", "late_toll"), world.last
    for world.last, world.lag in ((first, 0), (first + 2, 2), (first + 3, 0)):
        on_schedule()
    for table in ("forecasts", "distributions"):
        assert sorted(set(world.project.table(table)["origin"])) == [label(first + later) for later in range(4)]
