"""A desk's month: the sheet goes out, comes back filled in, moves the answer and is scored."""

import shutil
import subprocess

import numpy as np
import openpyxl
import polars as pl
import pytest

from support.place_worlds import place_world
from tocsin import Project
from tocsin.cli import main
from tocsin.schemas.source_settings import Source
from tocsin.sources import load_source

DESK = '\n[[sources]]\nname = "desk"\nkind = "forecasts"\npath = "desk/*"\n'
TARGETS = [("country", "event"), ("country", "count"), ("province", "count")]


def filled(sheet, out, chance, toll):
    book = openpyxl.load_workbook(sheet)
    header, *rows = book["Questions"].rows
    for row in rows:
        cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
        is_event = cells["target"].value.endswith("event")
        for name, value in (
            {"probability": chance} if is_event else dict(zip(("low", "best", "high"), toll, strict=True))
        ).items():
            cells[name].value = value
        cells["reason"].value = "=1+1"
    book.save(out)


@pytest.fixture(scope="module")
def months(tmp_path_factory):
    """The project, and its runs before the desk answers, once it has, and a month on, after Bo has changed her mind."""
    folder = tmp_path_factory.mktemp("desk")
    config = place_world(folder, months=42, targets=TARGETS, countries=("BEN", "TGO", "BFA"))
    events, text = (
        folder / "events.csv",
        config.read_text().replace("network = { most_places = 30", "network = { most_places = 0"),
    )
    whole = events.read_text()
    config.write_text(text)
    events.write_text("".join(line for line in whole.splitlines(keepends=True) if "2018-06-" not in line))
    project = Project(config)
    project.run("2018-05", orchestrate=False)
    alone = pl.concat([project.distributions(model="auto"), project.forecasts(model="auto")], how="diagonal_relaxed")

    (folder / "desk").mkdir()
    main(["desk", "Benin", "Borgou", "--out", str(folder / "sheet.xlsx"), "--config", str(config)])
    filled(folder / "sheet.xlsx", folder / "desk" / "2018-05 bo.xlsx", 0.35, (1, 5, 40))
    # Ann brings a year of her own, in which she always knew the next month's toll.
    tolls = project.record.values(project.record.choose("country_count")[0]).filter(pl.col("period") >= "2017-04")
    past = (
        tolls.sort("period")
        .select("country", "period", origin=pl.col("period").shift().over("country"), best="value")
        .drop_nulls()
    )
    now = pl.DataFrame({"country": ["BEN"], "period": ["2018-06"], "origin": ["2018-05"], "best": [500.0]})
    ann = pl.concat([past, now]).with_columns(
        target=pl.lit("country_count"), low=pl.col("best") * 0.8, high=pl.col("best") * 1.2
    )
    ann.write_csv(folder / "desk" / "ann.csv")
    config.write_text(config.read_text() + DESK)
    answered = project.run("2018-05", orchestrate=False)

    events.write_text(whole)
    filled(folder / "sheet.xlsx", folder / "desk" / "2018-05 bo.xlsx", 1, (1, 5, 40))
    return project, alone, answered, project.run("2018-06", orchestrate=False)


def test_the_sheet_has_recent_figures_and_checked_cells_and_hides_the_model(months, tmp_path):
    project = months[0]
    questions = project.desk("Benin", "Borgou", out=tmp_path / "sheet.xlsx", people=["Ann", "Bo"])
    assert questions["place"].to_list() == [None] * 4 + ["Borgou"] * 2
    toll = (
        project.record.values(project.record.choose("country_count")[0]).filter(country="BEN").sort("period")["value"]
    )
    assert questions.filter(target="country_count").select("latest", "mean of last 12").row(0) == (
        toll[-1],
        round(toll[-12:].mean(), 1),
    )
    sheet = openpyxl.load_workbook(tmp_path / "sheet.xlsx")["Questions"]
    headers = [cell.value for cell in sheet[1]]
    assert headers[-5:] == ["Bo probability", "Bo low", "Bo best", "Bo high", "reason"]
    assert not any("tocsin" in header for header in headers)
    assert len(sheet.data_validations.dataValidation) == 6 * 8
    shown = project.desk("Benin", out=tmp_path / "sheet.xlsx", targets=["country_event"], show_model=True)
    published = project.forecasts(model="auto", origin="2018-06", place="Benin")
    assert shown["tocsin probability"].to_list() == published["probability"].to_list()


def test_a_sheet_with_answers_is_not_written_over(months, tmp_path):
    project = months[0]
    shutil.copy(project.config.folder / "desk" / "2018-05 bo.xlsx", tmp_path / "bo.xlsx")
    with pytest.raises(SystemExit, match="may hold somebody's answers"):
        main(["desk", "--out", str(tmp_path / "bo.xlsx"), "--lake", str(project.lake)])


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_a_sheet_saved_by_libreoffice_reads_the_same(months, tmp_path):
    original = months[0].config.folder / "desk" / "2018-05 bo.xlsx"
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "ods", "--outdir", tmp_path, original], check=True
    )
    source = Source(name="desk", kind="forecasts", path="*")
    before, after = (load_source(source, [path]).forecasts for path in (original, tmp_path / "2018-05 bo.ods"))
    assert before.height == 6
    assert after.equals(before)


def test_a_record_moves_the_toll_and_a_newcomer_is_told_why_she_does_not(months):
    project, alone, answered, _ = months
    weights = {
        row[:2]: row[2:] for row in project.desk_weights(origin="2018-05")["model", "target", "weight", "reason"].rows()
    }
    assert weights["ann", "country_count"][0] > 0.5
    assert {weights["bo", f"{level}_{kind}"][0] for level, kind in TARGETS} == {0}
    assert "none of its forecasts has an outcome" in weights["bo", "province_count"][1]
    by_horizon = project.weights(origin="2018-05", model="ann")["weight"]
    assert (by_horizon[0] > 0.5, by_horizon[1]) == (True, 0)

    aided = project.distributions(origin="2018-05", target="country_count")
    moved = (
        aided.filter(model="auto")
        .join(alone, ("target", "country", "horizon"))
        .filter(pl.col("q50") != pl.col("q50_right"))
    )
    assert moved.select("country", "horizon", pl.col("q50") > 3 * pl.col("q50_right")).rows() == [("BEN", 1, True)]
    assert aided.filter(model="bo")["q50"].to_list() == [5, 5]
    drivers = project.drivers(origin="2018-05", target="country_count", place="Benin").filter(horizon=1)
    assert drivers.filter(driver="forecast by ann")["contribution"].item() > 1
    assert not [warning for warning in answered.warnings if "could not be worked out" in warning]


def test_people_are_scored_beside_tocsin_and_hindsight_apart(months, capsys):
    project, _, answered, later = months
    assert any('by "ann" that were first seen after their outcomes' in warning for warning in answered.warnings)
    assert any('by "bo" that were changed after' in warning for warning in later.warnings)
    versions = project.desk_forecasts(target="country_event").filter(horizon=1)
    assert versions["version", "probability", "hindsight"].rows() == [(1, 0.35, False), (2, 1, True)]

    scores = {row["target"]: row for row in project.desk_scores(model="bo").filter(hindsight=False).to_dicts()}
    published = project.forecasts(origin="2018-05", place="Benin", model="auto").row(0, named=True)
    assert scores["country_event"]["score"] == pytest.approx((0.35 - published["outcome"]) ** 2)
    assert [(row["forecasts"], row["settled"], row["shared"]) for row in scores.values()] == [(2, 1, 1)] * 3
    assert project.desk_scores(model="ann").filter("hindsight")["skill"].item() > 0.5
    assert "bo" not in project.count_scores()["model"]

    main(["desk", "--lake", str(project.lake)])
    said = capsys.readouterr().out
    assert "In hindsight" in said
    assert "100% of 90%" in said


def test_tocsins_side_is_what_it_published_before_there_was_a_desk(months):
    project, alone, _, _ = months
    key = ["origin", "target", "horizon", "country", "place"]
    said = project.desk_forecasts(model="bo").filter(version=1).join(alone, key, nulls_equal=True, suffix="_alone")
    chances = said.filter(target="country_event")
    assert chances.height == 2
    assert chances["tocsin_probability"].to_list() == pytest.approx(chances["probability_alone"].to_list())

    tolls = said.filter(pl.col("target") != "country_event", horizon=1)
    assert tolls.height == 2
    levels = np.array([0.05, 0.5, 0.95])
    errors = np.log1p(tolls.select("outcome").to_numpy()) - np.log1p(
        tolls.select("q05_alone", "q50_alone", "q95_alone").to_numpy()
    )
    assert tolls["tocsin_loss"].to_list() == pytest.approx((2 * errors * (levels - (errors < 0))).mean(axis=1))
