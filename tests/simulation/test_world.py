import polars as pl
import pytest

from tocsin.cli.demo import place_world
from tocsin.countries import neighbours, states
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError
from tocsin.simulation import COUNTRIES, FIRST_YEAR, WORLD_FILES, simulate, write_world
from tocsin.sources import load_source, locate

START = FIRST_YEAR * 12


def contents(folder):
    return {name: (folder / name).read_bytes() for name in WORLD_FILES}


def test_the_countries_are_states_and_each_borders_an_earlier_one():
    assert set(COUNTRIES) <= set(states(START, START)["country"])
    borders = neighbours(START)
    assert all(set(borders[country]) & set(COUNTRIES[:place]) for place, country in enumerate(COUNTRIES) if place)


def test_a_seed_fixes_the_files_and_more_months_only_append(tmp_path):
    short, longer, other = (
        contents(write_world(tmp_path / name, seed, countries=6, months=months).parent)
        for name, seed, months in [("short", 1, 23), ("longer", 1, 30), ("other", 2, 23)]
    )
    assert longer["tocsin.toml"] == short["tocsin.toml"]
    for name in ("events.csv", "context.csv"):
        assert longer[name].startswith(short[name])
        assert len(longer[name]) > len(short[name])
        assert other[name] != short[name]


@pytest.mark.parametrize("countries", [1, 30])
def test_the_files_load_whole_as_configured(tmp_path, countries):
    config = load_config(write_world(tmp_path, countries=countries, months=26, horizons=[1, 3]))
    events, context = (
        load_source(source, locate(source, config.folder, tmp_path), config.targets_of(source))
        for source in config.sources
    )
    assert (config.simulated, config.horizons, len(config.countries)) == (True, (1, 3), countries)
    assert events.coverage.select("first_month", "last_month").unique().rows() == [(START, START + 25)]
    assert {"target:armed_violence", "target:mass_protest"} <= set(events.values["variable"])
    assert context.values["variable"].n_unique() == 4
    assert events.set_aside.height == context.set_aside.height == 0


def test_war_persists_spreads_and_follows_poverty():
    world = simulate(months=600)
    deaths = world.events.group_by("iso3", month=pl.col("event_date").dt.truncate("1mo")).agg(pl.sum("fatalities"))
    wide = deaths.pivot("iso3", index="month", values="fatalities").sort("month").fill_null(0)
    war = (wide.select(COUNTRIES).to_numpy() >= 25).astype(float)
    before, after = war[:-1], war[1:]
    assert after[before == 1].mean() > 8 * after[before == 0].mean()

    borders = neighbours(START)
    next_door = before @ [[other in borders[country] for other in COUNTRIES] for country in COUNTRIES]
    # Against each country's own usual rate, since fragile countries need no neighbour to go to war.
    calm = before == 0
    expected = calm * (after * calm).sum(axis=0) / calm.sum(axis=0)
    exposed, spared = (
        after[rows].sum() / expected[rows].sum() for rows in (calm & (next_door >= 2), calm & (next_door == 0))
    )
    assert exposed > 1.3 * spared

    income = world.context.group_by("iso3", maintain_order=True).agg(pl.mean("income"))["income"]
    poor = (income < income.median()).to_numpy()
    assert war[:, poor].mean() > 2 * war[:, ~poor].mean()


@pytest.mark.parametrize("request_", [{"countries": 0}, {"countries": 31}, {"countries": []}, {"months": 0}])
def test_an_impossible_world_is_refused(tmp_path, request_):
    with pytest.raises(InputError):
        write_world(tmp_path, **request_)


def test_the_demo_can_be_placed_again_and_restores_a_deleted_file(tmp_path):
    before = contents(place_world(tmp_path / "new" / "demo").parent)
    (tmp_path / "new/demo/events.csv").unlink()
    (tmp_path / "new/demo/lake").mkdir()
    assert contents(place_world(tmp_path / "new/demo").parent) == before


@pytest.mark.parametrize("name", [*WORLD_FILES, "lake", "report.html"])
def test_the_demo_leaves_a_users_files_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: this is not the demo's own"):
        place_world(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]
