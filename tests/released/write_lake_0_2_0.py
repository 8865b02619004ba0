"""How `lake-0.2.0.tar.xz` was written. It is a record of that release, so only that release's Python may run this.

    PYTHONPATH=tests python tests/released/write_lake_0_2_0.py EMPTY_FOLDER

Every event, outline and forecast in it is invented.
"""

import json
import os
import sys
from pathlib import Path

import numpy as np
import polars as pl

from support.released import ARCHIVE_0_2_0, PROSE_0_2_0, TABLES_0_2_0, pack, printed_by
from tocsin.simulation import write_world

SETTINGS = """\
forecasters = ["logistic", "trees"]
count_forecasters = ["own_record", "quantile_forest"]
forecaster_settings = { quantile_forest = { trees = 4 } }
network = { most_places = 0, max_rounds = 1, compare_priors = false }
"""
FURTHER = """
[[targets]]
name = "province_violence"
level = "province"
source = "events"
column = "deaths"
at_least = 1

[[targets]]
name = "province_deaths"
kind = "count"
level = "province"
source = "events"
column = "deaths"

[provinces]
path = "provinces.geojson"

[[sources]]
name = "desk"
kind = "forecasts"
path = "desk.csv"
country_codes = "iso3"
"""
COUNTRIES = ("BEN", "BFA", "NER", "TGO")


def write_project():
    path = write_world(Path(), 1, COUNTRIES, months=54, horizons=(1, 3), refit_months=24, with_count=True)
    text = path.read_text().replace("archive_years = 4\n", f"archive_years = 1\n{SETTINGS}")
    path.write_text(text.replace('"fatalities"', '"fatalities", latitude = "lat", longitude = "lon"') + FURTHER)

    # Three square provinces side by side for each country.
    random, events = np.random.default_rng(0), pl.read_csv("events.csv")
    rows = np.array([COUNTRIES.index(country) for country in events["iso3"]])
    columns = random.choice(3, events.height, p=[0.7, 0.25, 0.05])
    events.with_columns(lat=pl.Series(10.5 + rows), lon=pl.Series(1.5 + columns)).write_csv("events.csv")
    features = [
        {
            "type": "Feature",
            "properties": {"id": f"{country}-{x}", "name": f"{side} {country.title()}", "country": country},
            "geometry": {"type": "Polygon", "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]]},
        }
        for y, country in enumerate(COUNTRIES, start=10)
        for x, side in enumerate(("West", "Middle", "East"), start=1)
    ]
    Path("provinces.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    origins = [f"{year}-{month:02d}" for year in (2018, 2019) for month in range(1, 13)][:18]
    said = [
        (o, c, 1, "armed_violence", "desk", round(random.uniform(0.05, 0.9), 2)) for o in origins for c in COUNTRIES
    ]
    pl.DataFrame(said, ["origin", "country", "horizon", "target", "model", "probability"], orient="row").write_csv(
        "desk.csv"
    )


def write_lake():
    """A backfill, a later run, and that run again on revised data, which adds a vintage."""
    printed_by("backfill --from 2019-02 --to 2019-03 --no-orchestrate", ".")
    printed_by("run --as-of 2019-04 --no-orchestrate", ".")
    events = pl.read_csv("events.csv")
    revised = (pl.col("event_date").str.starts_with("2019-04")) & (pl.col("iso3") == "NER")
    events.with_columns(pl.col("fatalities") + 30 * revised).write_csv("events.csv")
    printed_by("run --as-of 2019-04 --no-orchestrate", ".")
    printed_by("prune --superseded", ".")


def record():
    for manifest in Path("lake/manifests").iterdir():
        manifest.write_text(manifest.read_text().replace(str(Path.cwd()), "/project"))
    Path("then").mkdir()
    for name, line in TABLES_0_2_0.items():
        printed_by(f"{line} --out then/{name}", ".")
    for name, line in PROSE_0_2_0.items():
        Path("then", name).write_text(printed_by(line, ".").replace(str(Path.cwd()), "/project"))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write_project()
    write_lake()
    record()
    pack(ARCHIVE_0_2_0)
