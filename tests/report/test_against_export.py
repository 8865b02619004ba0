"""The page of a real run shows the numbers that `tocsin export` writes."""

from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from support.pages import choose, values
from support.worlds import backfill, edit, lake_of
from tocsin.cli import main
from tocsin.simulation import write_world

ORIGIN = "2019-03"
VIEWS = [(target, horizon) for target in ("armed_violence", "mass_protest") for horizon in (1, 3)]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    config = write_world(folder, countries=10, months=54, horizons=(1, 3))
    edit(config, "archive_years = 4", "archive_years = 1")
    run = backfill(config, "2019-01", ORIGIN)
    for table in ("forecasts", "scores", "weights"):
        main(["export", table, "--config", str(config), "--out", str(folder / f"{table}.csv")])
    return SimpleNamespace(
        config=config,
        page=Path(lake_of(config).address(run, "report.html")),
        **{table: pl.read_csv(folder / f"{table}.csv") for table in ("forecasts", "scores", "weights")},
    )


def test_the_command_writes_the_page_that_the_run_wrote(exported, tmp_path):
    main(["report", "--config", str(exported.config), "--out", str(tmp_path / "new" / "outlook.html")])
    assert (tmp_path / "new" / "outlook.html").read_bytes() == exported.page.read_bytes()


def test_the_table_and_its_download_hold_the_exported_forecasts(exported, open_page):
    page = open_page(exported.page)
    for target, horizon in VIEWS:
        choose(page, target, horizon)
        expected = exported.forecasts.filter(origin=ORIGIN, target=target, horizon=horizon, model="auto")
        shown = values(page, "#table tbody tr", "country")
        assert {code: value for code, (value, _) in shown.items()} == dict(expected["country", "probability"].rows())
        for value, text in shown.values():
            assert float(text.strip("<>%")) == pytest.approx(100 * value, abs=1 if ">" in text else 0.5)

        with page.expect_download() as download:
            page.click("#download")
        columns = ["origin", "period", "horizon", "target", "country", "probability", "outcome"]
        saved = pl.read_csv(download.value.path())
        assert saved[columns].sort("country").rows() == expected[columns].sort("country").rows()
        assert saved["simulated"].all()
        assert "simulated" in download.value.suggested_filename


def test_a_country_shows_the_exported_forecasters_and_the_change(exported, open_page):
    page = open_page(exported.page)
    choose(page, "mass_protest", 3)
    page.fill("#search", "nigeria")
    page.click("#table tbody button")
    own = exported.forecasts.filter(target="mass_protest", horizon=3, country="NGA")
    now = dict(own.filter(origin=ORIGIN)["model", "probability"].rows())
    shown = values(page, "#opinions tr", "model")
    assert set(shown) == {"auto", *exported.weights.filter(role="forecaster")["model"]}
    assert {model: value for model, (value, _) in shown.items()} == pytest.approx(
        {model: now[model] for model in shown}, abs=1e-6
    )
    change = now["auto"] - own.filter(origin="2019-02", model="auto")["probability"].item()
    assert float(page.text_content("#table tbody td.change").replace("−", "-")) == pytest.approx(100 * change, abs=0.5)


def test_the_track_record_holds_the_exported_scores(exported, open_page):
    page = open_page(exported.page)
    for (target, horizon, subset), scores in exported.scores.group_by("target", "horizon", "subset"):
        choose(page, target, horizon)
        page.check(f"input[name=subset][value={subset}]", force=True)
        rivals = scores.filter(
            pl.col("model").is_in(["auto", "persistence", "rate_12m", "mean"]) | pl.col("best_single")
        )
        shown = {model: value for model, (value, _) in values(page, "#rivals tbody tr", "model").items()}
        assert shown == pytest.approx(dict(rivals["model", "brier"].rows()))

        answer = scores.filter(model="auto").row(0, named=True)
        assert f"Over {answer['rows']} forecast" in page.inner_text("#verdict")
        assert ("It lost to" in page.inner_text("#verdict")) == (rivals["brier"].min() < answer["brier"])
        at_half = page.locator("#threshold-words tr.answer td").all_inner_texts()[1:]
        for text, expected in zip(at_half, (answer["precision"], answer["recall"]), strict=True):
            assert text == "–" if expected is None else float(text[:-1]) == pytest.approx(100 * expected, abs=0.5)


def test_the_method_shows_the_runs_weights_network_sources_and_checks(exported, open_page):
    page = open_page(exported.page, "target=mass_protest&horizon=3")
    weights = exported.weights.filter(origin=ORIGIN, target="mass_protest", horizon=3)
    for (role,), own in weights.group_by("role"):
        shown = {model: value for model, (value, _) in values(page, f"#{role}-weights tbody tr", "model").items()}
        assert shown == pytest.approx(dict(own["model", "weight"].rows()), abs=1e-4)
    assert page.text_content("#network .chosen text") == "Mass protest"
    assert "Simulated by Tocsin" in page.inner_text("#sources")
    assert "Jun 2019" in page.inner_text("#sources")
    checks = lake_of(exported.config).latest("checks").height
    assert f"{checks} of {checks} checks passed" in page.inner_text("#checks")
