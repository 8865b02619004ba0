import json
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest

from support.pages import MARKUP
from support.worlds import backfill, edit, lake_of
from tocsin.cli import main
from tocsin.data_lake import Lake
from tocsin.record.report import report_of
from tocsin.simulation import write_world

MORE = """
[[sources]]
name = "desk"
kind = "forecasts"
path = "desk.csv"

[[targets]]
name = "province_deaths"
kind = "count"
level = "province"
source = "events"
column = "deaths"

[[targets]]
name = "cell_violence"
level = "grid"
source = "events"
column = "deaths"
at_least = 1
horizons = [1]
"""


def _build_full(folder):
    config = write_world(
        folder, 0, ["NGA", "BEN", "TGO", "GHA", "BFA"], 54, (1, 3), with_count=True, with_provinces=True
    )
    quick = 'archive_years = 1\nforecasters = ["logistic"]\ncount_forecasters = ["own_record"]'
    edit(config, "archive_years = 4", quick)
    edit(config, "at_least = 25", "at_least = 2")
    before, *targets = config.read_text().split("[[targets]]")
    config.write_text("[[targets]]".join([before, *(t for t in targets if "mass_protest" not in t)]) + MORE)
    edit(folder / "provinces.geojson", '"Borno"', json.dumps(MARKUP))
    theirs = {"country": "Nigeria", "origin": ["2019-01", "2019-02"], "horizon": 1, "target": "armed_violence"}
    pl.DataFrame(theirs | {"probability": [0.2, 0.4], "model": MARKUP}).write_csv(folder / "desk.csv")
    backfill(config, "2019-01", "2019-03")


@pytest.fixture(scope="session")
def full(built_once, tmp_path_factory):
    """A project with every kind and level, backfilled from 2019-01 to 2019-03. Two names are markup."""
    config, folder = built_once("full", _build_full) / "tocsin.toml", tmp_path_factory.mktemp("exports")

    @cache
    def export(table):
        main(["export", table, "--config", str(config), "--out", str(folder / f"{table}.parquet")])
        return pl.read_parquet(folder / f"{table}.parquet")

    lake = lake_of(config)
    run = lake.run()
    return SimpleNamespace(
        config=config, lake=lake, run=run, page=Path(lake.address(run, "report.html")), export=export
    )


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


@pytest.fixture
def open_page(browser, tmp_path):
    """Opens a lake's report, or a file, with the network off. Any error, warning or request fails the test."""
    faults = []

    def open_(source, address="", width=1280, **options):
        file = source
        if isinstance(source, Lake):
            file = tmp_path / "report.html"
            file.write_text(report_of(source), encoding="utf-8")
        context = contexts.enter_context(
            browser.new_context(offline=True, viewport={"width": width, "height": 800}, **options)
        )
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(file.as_uri()) or faults.append(request.url))
        page.goto(f"{file.as_uri()}#{address}")
        return page

    with ExitStack() as contexts:
        yield open_
    assert faults == []
