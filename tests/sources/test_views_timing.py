"""When each of VIEWS's runs counts."""

import json
from datetime import date

import polars as pl
import pytest

from support.clock import set_day
from tocsin import Config
from tocsin.ensemble.outside import outside_forecasts
from tocsin.ensemble.views_timing import runs_by_origin
from tocsin.schemas.periods import Calendar
from tocsin.sources import load_source, locate
from tocsin.sources.data import Sighting
from tocsin.sources.web.views_api import runs_sighted

month, label = Calendar().first_of, Calendar().label


def origins(*runs, **sighting):
    seen = {month(runs[-1]): Sighting(**sighting)} if sighting else {}
    return {label(origin): label(run) for origin, run in runs_by_origin(map(month, runs), seen).items()}


@pytest.mark.parametrize(
    ("run", "first"),
    [
        ("2024-01", "2024-03"),
        ("2021-12", "2023-04"),
        ("2022-01", "2022-06"),
        ("2025-03", "2025-06"),
        ("2025-08", "2025-09"),
    ],
)
def test_a_run_is_never_used_before_it_was_out(run, first):
    assert min(origins(run)) == min(origins(run, first_fetched=date(2026, 12, 1), last_absent=None)) == first


def test_a_late_run_does_not_displace_a_newer_one():
    assert origins("2022-03", "2022-04") == {"2022-06": "2022-04"}


def test_each_live_run_uses_the_newest_that_it_could_fetch_and_later_runs_agree(publisher, tmp_path, monkeypatch):
    out = {"2026-01": "2026-02-23", "2026-02": "2026-03-30", "2026-03": "2026-06-02"}
    sources = [{"name": "views", "kind": "forecasts", "path": f"{publisher.url}/", "answers": ["war"]}]
    sources.append({"name": "own", "kind": "counts", "path": "unused"})
    target = {"name": "war", "source": "own", "column": "deaths", "at_least": 25}
    config, used = Config(horizons=[1], sources=sources, targets=[target]), {}
    for origin in range(month("2026-01"), month("2026-06")):
        set_day(monkeypatch, day := f"{label(origin + 1)}-25")
        runs = {f"fatalities003_{run.replace('-', '_')}_t01": month(run) for run, came in out.items() if came <= day}
        publisher.files = {"/": json.dumps({"runs": list(runs)}).encode()}
        for name, run in runs.items():
            # The chance tells the run: 0.1 for January's.
            rows = [{"isoab": "MLI", "year": 2026, "month": n, "main_dich": (run % 12 + 1) / 10} for n in range(1, 13)]
            publisher.files[f"/{name}/cm"] = json.dumps({"data": rows[run % 12 + 1 :]}).encode()
        files = locate(config.sources[0], tmp_path, tmp_path)
        tables = {"views": load_source(config.sources[0], files).forecasts}
        placed, _ = outside_forecasts(config, tables, sightings={"views": runs_sighted(files, tmp_path)})
        so_far = dict(placed.filter(pl.col("origin") <= origin).select("origin", "probability").rows())
        assert so_far.items() >= used.items()
        used = so_far
    assert list(used.values()) == [0.1, 0.1, 0.2, 0.2, 0.3]
