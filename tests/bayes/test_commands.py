"""The network as a user meets it: a real run with an outside forecaster and awkward data, then the commands."""

import re
import shutil

import numpy as np
import polars as pl
import pyagrum
import pytest
from polars.testing import assert_frame_equal

from support.networks import pyagrum_posteriors
from support.worlds import backfill, edit, forecasts, lake_of, run, small_world
from tocsin.cli import main
from tocsin.schemas.config import load_config
from tocsin.schemas.errors import InputError

EARLIER, ORIGIN = "2019-02", "2019-03"
PUNDIT = "[bold]pundit"

AWKWARD = """
[[targets]]
name = "never"
source = "events"
column = "deaths"
at_least = 1000000

[[sources]]
name = "odd"
kind = "context"
path = "odd.csv"
country_codes = "iso3"
columns = { country = "iso3", period = "month" }
values = ["constant", "blank", "new"]
delay_months = 1
"""
OUTSIDE = """
[[sources]]
name = "outside"
kind = "forecasts"
path = "outside.csv"
country_codes = "iso3"
"""


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The configuration after an outside forecaster has joined, and the forecasts from before it did."""
    config = small_world(tmp_path_factory.mktemp("network"), settings='forecasters = ["logistic"]')
    codes = load_config(config).countries
    months = [f"{year}-{month:02d}" for year in range(2015, 2020) for month in range(1, 13)]
    odd = [
        (code, month, 7, None, rank if month >= EARLIER else None)
        for rank, code in enumerate(codes)
        for month in months
    ]
    pl.DataFrame(odd, ["iso3", "month", "constant", "blank", "new"], orient="row").write_csv(config.parent / "odd.csv")
    config.write_text(config.read_text() + AWKWARD)
    run(config, ORIGIN)
    before = forecasts(config, ORIGIN)

    # It knows the answers, starts late, and skips a month and a country.
    outcomes = lake_of(config).latest("outcomes").filter(target="armed_violence")
    outcomes.select(
        "country",
        "target",
        origin=pl.col("period").replace(months[1:], months[:-1]),
        horizon=1,
        model=pl.lit(PUNDIT),
        probability=0.1 + 0.8 * pl.col("outcome"),
    ).filter(pl.col("origin") >= "2018-01", pl.col("origin") != EARLIER, pl.col("country") != codes[-1]).write_csv(
        config.parent / "outside.csv"
    )
    config.write_text(config.read_text() + OUTSIDE)
    backfill(config, EARLIER, ORIGIN)
    return config, before


@pytest.fixture
def config(history):
    return history[0]


@pytest.fixture
def country(config):
    return load_config(config).countries[0]


@pytest.fixture
def tocsin(config, capsys):
    def command(*words):
        main([*map(str, words), "--config", str(config)])
        return capsys.readouterr().out

    return command


def published(config, country, model):
    return (
        forecasts(config, ORIGIN)
        .filter(country=country, target="armed_violence", horizon=1, model=model)["probability"]
        .item()
    )


def test_an_outside_forecaster_joins_where_it_speaks(history):
    config, before = history
    now = forecasts(config, ORIGIN).filter(target="armed_violence", horizon=1)
    assert (now.filter(model=PUNDIT).height, now.filter(model="auto").height) == (7, 8)
    assert forecasts(config, EARLIER).filter(model=PUNDIT).is_empty()

    both = now.join(before, ("target", "horizon", "country", "model")).filter(model="network")
    said = both.join(now.filter(model=PUNDIT).select("country", said="probability"), "country")
    errors = said.select((pl.col("probability", "probability_right") - pl.col("said")).abs().mean())
    assert errors["probability"].item() < 0.7 * errors["probability_right"].item()


def test_dropping_an_outside_forecaster_leaves_no_trace(history, tmp_path):
    config = shutil.copytree(history[0].parent, tmp_path / "world") / history[0].name
    edit(config, OUTSIDE, "")
    run(config, ORIGIN)
    assert_frame_equal(forecasts(config, ORIGIN), history[1], check_exact=True)

    edit(config, AWKWARD, f'{AWKWARD}\n[network]\nrequired = [["constnat", "never"]]\n')
    with pytest.raises(InputError, match='Did you mean "constant"'):
        run(config, ORIGIN)


def test_awkward_context_is_left_out_and_a_target_without_events_stays_unlikely_but_possible(config):
    nodes = lake_of(config).newest("network_nodes", [ORIGIN])
    assert {"constant", "new"} <= set(nodes["name"])
    assert not {"constant", "blank", "new"} & set(nodes.filter("used")["name"])
    never = forecasts(config, ORIGIN).filter(pl.col("model").is_in(["network", "auto"]), target="never")
    assert never.height == 2 * 2 * 8
    assert never["probability"].is_between(1e-4, 0.1).all()


def test_an_explanation_adds_up_to_the_published_forecast(tocsin, config, country, tmp_path):
    text = tocsin("explain", country.lower(), "--target", "armed_violence", "--out", tmp_path / "parts.csv")
    chance = published(config, country, "network")
    log_odds = np.log(chance / (1 - chance))
    assert pl.read_csv(tmp_path / "parts.csv")["log_odds"].sum() == pytest.approx(log_odds, abs=1e-9)
    assert float(re.search(r"^total +(\S+)", text, re.MULTILINE)[1]) == pytest.approx(log_odds, abs=0.005)
    assert f"auto {published(config, country, 'auto'):.1%}" in text
    for words in ("SIMULATED", "prior", PUNDIT, f"Since the origin {EARLIER}", "How auto weighed"):
        assert words in text
    assert "not cause" not in text


def test_what_if_moves_the_forecast_and_says_that_this_is_no_cause(tocsin, country):
    def chance(value):
        text = tocsin("explain", country, "--target", "armed_violence", "--set", f"{PUNDIT}={value}")
        assert "association, not cause" in text
        return float(re.search(r"What if: network \S+ to [<>]?([\d.]+)%", text)[1])

    assert chance("10%") < chance("missing") < chance(0.9)


def test_the_first_origin_has_nothing_to_compare_with(tocsin, country):
    assert tocsin("explain", country, "--as-of", EARLIER, "--horizon", 3).count("No earlier forecast") == 2


def test_an_export_gives_the_published_forecast_in_pyagrum(tocsin, config, country, tmp_path):
    tocsin("network", "--out", tmp_path / "net.bifxml", "--out", tmp_path / "net.pdf")
    assert (tmp_path / "net.pdf").read_bytes().startswith(b"%PDF")
    lake = lake_of(config)
    values = lake.newest("network_contributions", [ORIGIN]).filter(horizon=1, country=country).drop_nulls("state")
    states = lake.newest("network_states", [ORIGIN]).filter(horizon=1)
    findings = {
        node: "missing" if value is None else int((states.filter(node=node)["cut_above"] <= value).sum())
        for node, value in values.select("node", "value").rows()
    }
    posterior = pyagrum_posteriors(pyagrum.loadBN(str(tmp_path / "net.bifxml")), ["armed_violence"], findings)
    assert posterior["armed_violence"][1] == pytest.approx(published(config, country, "network"), abs=1e-9)


def test_the_network_and_its_rounds_are_described(tocsin):
    text = tocsin("network")
    assert re.search(rf"forecaster +{re.escape(PUNDIT)} +armed_violence", text)
    assert "constant" in text.partition("Left out:")[2]
    assert re.search(r"Round \d: held-out log loss [\d.]+, kept", tocsin("network", "--rounds"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["explain", "Norwya"], "not the name or ISO code"),
        (["explain", "Norway"], "has no forecast"),
        (["explain", "{country}", "--target", "nevre"], 'Did you mean "never"'),
        (["explain", "{country}", "--target", "never", "--set", "never=yes"], "Leave one of them open"),
        (["explain", "{country}", "--set", "constnat=1"], 'Did you mean "constant"'),
        (["explain", "{country}", "--horizon", "2"], "forecast at 1, 3"),
        (["explain", "{country}", "--as-of", "2018-01"], "nothing is published"),
        (["explain", "{country}", "--lake", "{folder}/lake"], "nothing is published"),
        (["network", "--out", "{folder}/net.bif", "--out", "{folder}/net.docx"], "End it in one of"),
    ],
)
def test_a_wrong_request_is_explained_and_writes_nothing(tocsin, country, tmp_path, words, message):
    with pytest.raises(SystemExit, match=message):
        tocsin(*(word.format(country=country, folder=tmp_path) for word in words))
    assert not list(tmp_path.iterdir())
