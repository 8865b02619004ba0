"""Counts, labels and the lagged join, on files small enough to follow."""

import numpy as np
import pytest

from support.worlds import prepared
from tocsin.features.panel import Feature, Panel
from tocsin.forecasters import Problem
from tocsin.forecasters.base import Question
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError

CONFIGURATION = """
period = "{period}"
countries = ["MLI", "Niger", "TCD"]
[[sources]]
name = "totals"
kind = "counts"
path = "totals.csv"
country_codes = "iso3"
columns = {{ country = "iso", period = "when" }}
{source}
[[sources]]
name = "slow"
kind = "context"
path = "slow.csv"
country_codes = "iso3"
columns = {{ country = "iso", period = "year" }}
delay_months = 3
[[targets]]
name = "deadly"
source = "totals"
column = "deaths"
at_least = 25
{target}
"""
MALI = [10, 10, 5, 30, 0, 0, 25]
TOTALS = "".join(f"MLI,2020-{month:02d},{deaths}\n" for month, deaths in enumerate(MALI, 1)) + "NER,2020-02,40\n"


def world(folder, period="month", source="", target="", totals=TOTALS):
    (folder / "totals.csv").write_text("iso,when,deaths\n" + totals)
    (folder / "slow.csv").write_text("iso,year,income\nMLI,2018,700\nMLI,2019,800\nMLI,2020,900\nNER,2000,300\n")
    (folder / "tocsin.toml").write_text(CONFIGURATION.format(period=period, source=source, target=target))
    return prepared(folder / "tocsin.toml")


def outcomes(counts, country):
    return counts.outcomes.filter(country=country)["outcome"].to_list()


def test_an_unlisted_country_is_unknown_unless_absent_means_zero(tmp_path):
    counts = world(tmp_path)[1]
    assert [outcomes(counts, country) for country in ("MLI", "NER", "TCD")] == [[0, 0, 0, 1, 0, 0, 1], [1], []]
    counts = world(tmp_path, source='absent = "zero"')[1]
    assert outcomes(counts, "NER") == [0, 1, 0, 0, 0, 0, 0] and outcomes(counts, "TCD") == [0] * 7


def test_a_quarter_adds_its_months_and_needs_all_three(tmp_path):
    counts = world(tmp_path, period="quarter")[1]
    assert outcomes(counts, "MLI") == [1, 1] and outcomes(counts, "NER") == []


def test_quarterly_rows_serve_quarters_but_not_months(tmp_path):
    totals = "MLI,2020Q1,30\nMLI,2020Q2,3\n"
    assert outcomes(world(tmp_path, period="quarter", totals=totals)[1], "MLI") == [1, 0]
    with pytest.raises(InputError, match='period = "quarter"'):
        world(tmp_path, totals=totals)


def test_context_arrives_after_its_delay_and_is_missing_when_absent_or_ancient(tmp_path):
    panel = world(tmp_path)[2]
    income = panel.column(Feature("context", "slow", "income", "now").name)
    assert income[panel.units == "MLI"].tolist() == [700, 700, 800, 800, 800, 800, 800]
    assert np.isnan(income[panel.units != "MLI"]).all()


def test_an_outcome_is_not_learned_from_before_it_arrives(tmp_path):
    config, _, panel = world(tmp_path, source="delay_months = 2")
    problem = Problem(Question.of(config, config.targets[0]), panel).at(config.calendar.first_of("2020-06"))
    # April's outcome is the newest that June knows, and it answers the question that was asked in March.
    np.testing.assert_array_equal(problem.outcomes(1)[problem.panel.units == "MLI"], [0, 0, 1, *[np.nan] * 3])


def test_hidden_history_hides_the_labels_and_the_column_that_they_come_from(tmp_path):
    config, _, panel = world(tmp_path, target="use_history = false")
    problem = Problem(Question.of(config, config.targets[0]), panel)
    assert [f.variable for f in problem.features("history", "events", "neighbours", "context")] == ["income"]


def test_the_panel_survives_its_tables(tmp_path):
    panel = world(tmp_path)[2]
    restored = Panel.from_tables(*panel.to_tables().values())
    assert restored.features == panel.features
    assert restored.digests().equals(panel.digests())


def test_a_window_adds_up_the_outcome_and_must_fit_in_the_data(tmp_path):
    counts = world(tmp_path, target="window = 3\nhorizons = [3]")[1]
    assert counts.outcomes.select("outcome", "value").rows() == [(1, 25), (1, 45), (1, 35), (1, 30), (1, 25)]
    with pytest.raises(InputError, match="no 12 months in a row"):
        world(tmp_path, target="window = 12\nhorizons = [12]")


@pytest.mark.parametrize("units", [1, 1024, 1025, 5000])
def test_later_values_are_the_same_units_however_many_there_are(units):
    kept = np.random.default_rng(units).random(4 * units) < 0.8
    origins, unit = np.repeat(np.arange(4, dtype=np.int32), units)[kept], np.tile(np.arange(units), 4)[kept]
    panel = Panel(origins, np.char.zfill(unit.astype(str), 5), (), np.empty((kept.sum(), 0), np.float32)).through(2)
    values = (10.0 * unit + origins)[origins <= 2]
    for periods in (1, -2):
        wanted = np.where(np.isin(values + periods, values), values + periods, np.nan)
        np.testing.assert_array_equal(panel.later(values, periods), wanted)


@pytest.mark.parametrize(
    ("column", "visible"),
    [
        ("deaths", {"events", "events:battle", "role:rebels", "actors", "target:by_events"}),
        ("events", {"deaths", "deaths:battle", "target:by_deaths"}),
    ],
)
def test_hidden_history_hides_the_parts_that_add_up_to_the_label_and_other_targets_on_them(column, visible):
    targets = [
        {"name": name, "source": "log", "column": own, "at_least": 5, "use_history": name != "blind"}
        for name, own in [("blind", column), ("by_deaths", "deaths"), ("by_events", "events")]
    ]
    config = Config(sources=[{"name": "log", "kind": "events", "path": "log.csv"}], targets=targets)
    counts = ["events", "events:battle", "deaths", "deaths:battle", "role:rebels", "actors"]
    features = [Feature("events", "log", name, "now") for name in (*counts, *(f"target:{t['name']}" for t in targets))]
    panel = Panel(np.zeros(1, np.int32), np.array(["MLI"]), tuple(features), np.zeros((1, 9), np.float32))
    assert {f.variable for f in Problem(Question.of(config, config.targets[0]), panel).features("events")} == visible


def test_hidden_history_hides_the_column_however_it_is_spelt(tmp_path):
    config, _, panel = world(tmp_path, target="use_history = false")
    target = config.targets[0].model_copy(update={"column": "Deaths"})
    assert Problem(Question.of(config, target), panel).features("events") == []
