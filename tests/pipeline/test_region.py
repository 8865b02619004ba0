"""A regional outlook learns from the whole world, and publishes only its own countries."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.worlds import computed_stages, edit, lake_of, run, small_world
from tocsin import Project, countries
from tocsin.cli.init import init
from tocsin.features.country_periods import learned_countries
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError


def regional(folder, written):
    init(folder, countries=written)
    return load_config(folder / "tocsin.toml")


def test_a_region_gets_the_worlds_forecasts_of_its_own_countries(tmp_path):
    world = small_world(tmp_path, settings='forecasters = ["logistic"]')
    listed = next(line for line in world.read_text().splitlines() if line.startswith("countries"))
    region = list(load_config(world).countries[:2])
    edit(world, listed, "# everywhere")
    run(world, "2019-02")
    whole = Project(world).forecasts().filter(pl.col("country").is_in(region)).drop("run_id")

    for folder in ("runs", "manifests"):
        (tmp_path / "lake" / folder).rename(tmp_path / folder)
    edit(world, "# everywhere", f'countries = {region}\nlearn_from = "world"')
    made = run(world, "2019-02")
    assert computed_stages(made) <= {"keep_region", "evaluate"}
    assert_frame_equal(Project(world).forecasts().drop("run_id"), whole)
    tables = [lake_of(world).table(made, name) for name in (*made.tables, *made.origin_tables)]
    named = [set(table["country"].drop_nulls()) for table in tables if "country" in table.columns and table.height]
    assert set().union(*named) == set(region)
    assert countries.name(region[0]) in str(Project(world).explain(region[0]))


@pytest.mark.parametrize(
    ("written", "codes"),
    [
        ("Mali,Niger", ("MLI", "NER")),
        (" NER , mali,", ("MLI", "NER")),
        ("Congo, Dem. Rep.,Chad", ("COD", "TCD")),
        ("Congo,Chad", ("COG", "TCD")),
    ],
)
def test_init_writes_a_region_that_learns_from_every_state(tmp_path, written, codes):
    config = regional(tmp_path, written)
    assert (config.countries, learned_countries(config)) == (codes, None)


def test_a_territory_of_the_region_is_learned_beside_the_states(tmp_path):
    assert {"PSE", "JOR", "MLI"} < set(learned_countries(regional(tmp_path, "PSE,Jordan")))


@pytest.mark.parametrize(("written", "message"), [("Mali,Nigar", '--countries: "Nigar" is an unknown'), (",", "one")])
def test_init_writes_nothing_for_an_unknown_country(tmp_path, written, message):
    with pytest.raises(InputError, match=message):
        regional(tmp_path, written)
    assert not list(tmp_path.iterdir())
