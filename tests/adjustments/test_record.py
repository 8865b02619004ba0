"""Adjustments in a lake of invented forecasts: what shows, what is scored, and what counts as hindsight."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.desks import RULE
from support.invented_runs import FIRST, label

pytestmark = pytest.mark.filterwarnings("ignore:.*hindsight", "ignore:.*left the table")


def row(origin, factor, country="Benin", target="war", place="", reason="Talks"):
    return f"{label(origin)},{label(origin + 6)},{country},{place},{target},{factor},Ana,{reason}"


def odds_ratios(project, **rows):
    both = project.forecasts(**rows).with_columns(odds=pl.col("probability") / (1 - pl.col("probability")))
    return (both.filter(model="adjusted")["odds"] / both.filter(model="auto")["odds"]).round(6).to_list()


def briers(project):
    scores = project.scores().filter(subset="all", horizon=1)
    return tuple(scores.filter(model=model)["brier"].item() for model in ("auto", "adjusted"))


def test_a_factor_shows_at_once_beside_an_untouched_auto_and_a_trigger_can_use_it(desk):
    desk.targets, desk.rules = ("war", "late_toll"), []
    desk.run()
    events, tolls = desk.project.forecasts(model="auto"), desk.project.distributions(model="auto")
    desk.adjustments = [row(desk.last, 1000), row(desk.last, 10, target="late_toll")]
    desk.rules = [RULE | {"model": "adjusted", "threshold": 0.99}]
    project = desk.project
    assert_frame_equal(project.forecasts(model="auto"), events)
    assert_frame_equal(project.distributions(model="auto"), tolls)
    assert odds_ratios(project) == [1000, 1, 1] * 2
    adjusted = project.distributions(model="adjusted")
    assert (adjusted["mean"] / tolls["mean"]).to_list() == pytest.approx([10, 1, 1] * 2, rel=0.02)
    assert not adjusted["hindsight"].any()
    draws = project.draws(model="adjusted", place="Benin").filter(horizon=1)["value"]
    assert draws.median() == pytest.approx(adjusted["q50"][0], abs=1)
    assert "BEN" in project.activations().filter(stage="action")["country"]
    assert project.trigger_scores().filter(stage="action")["model"].to_list() == ["adjusted", "auto", "rate_12m"]


def test_only_what_a_run_saw_in_time_is_scored_and_as_it_saw_it(desk, capsys):
    start = desk.last
    right = {country: 100 if desk.deaths(country, start + 1) >= 25 else 0.01 for country in ("BEN", "GHA")}
    desk.adjustments = [row(start, 1 / right["BEN"])]
    assert not any("hindsight" in text for text in desk.run().warnings)
    desk.last += 1
    printed = desk.command(capsys, "run", "--as-of", label(desk.last), "--no-orchestrate")
    auto, adjusted = briers(desk.project)
    assert f"the desk's adjustments made the Brier score {100 * (adjusted / auto - 1):.3g}% worse" in printed
    scored = desk.project.forecasts(model="adjusted", origin=label(start)).filter(horizon=1)
    assert auto < adjusted == pytest.approx(((scored["probability"] - scored["outcome"]) ** 2).mean())

    for lines, warning in (
        ([row(start, right["BEN"])], "was edited when later outcomes were known"),
        ([row(start, right["GHA"], "Ghana")], "arrived when later outcomes were known"),
    ):
        desk.adjustments = lines
        assert any(warning in text for text in desk.run().warnings)
        assert briers(desk.project) == (auto, adjusted)
    shown = desk.project.forecasts(model="adjusted", origin=label(start)).filter(horizon=1)
    assert shown["hindsight"].to_list() == [False, True, False]
    assert odds_ratios(desk.project, origin=label(start))[:3] == [1 / right["BEN"], right["GHA"], 1]
    table = desk.project.adjustments()
    assert table.select("country", "hindsight", "rows").rows() == [
        ("BEN", False, 1),
        ("BEN", True, 0),
        ("GHA", True, 1),
    ]
    assert (table["adjusted_loss"] < table["auto_loss"]).to_list() == [False, None, True]


def test_a_back_dated_record_improves_no_score(desk):
    desk.adjustments = [row(FIRST + 11, 100 if desk.deaths("BEN", FIRST + 12) >= 25 else 0.01)]
    desk.backfill(FIRST + 11)
    auto, adjusted = briers(desk.project)
    assert auto == adjusted


def test_explain_gives_reasons_and_coming_dates_and_a_formula_stays_text(desk, capsys, tmp_path):
    desk.targets, desk.rules = ("war", "local"), []
    desk.run()
    desk.adjustments = [
        row(desk.last, 0.1, reason="=SUM(A1) [red]ceasefire\x1b[2J"),
        row(desk.last, 3, target="local", place="Ben 2", reason="A raid"),
        f"{label(desk.last)},2019-05-12,BEN,,,,Bo,Election",
        f"{label(FIRST)},{label(FIRST + 1)},BEN,,,,Bo,Long past",
    ]
    printed = desk.command(capsys, "explain", "Benin")
    assert "×0.1 On war in Benin, 2019-04 to 2019-09: =SUM(A1) [red]ceasefire" in printed
    assert "2019-05-12 Election (Bo, 2019-03)" in printed
    assert "\x1b" not in printed
    assert "Long past" not in printed
    assert "A raid" in desk.command(capsys, "explain", "BEN-2")
    assert "A raid" not in desk.command(capsys, "explain", "BEN-1")
    assert "desk" not in desk.command(capsys, "explain", "Togo")
    desk.command(capsys, "export", "adjustments", "--out", str(tmp_path / "out.csv"))
    assert "'=SUM(A1)" in (tmp_path / "out.csv").read_text()


def test_explain_says_why_a_countrys_factor_leaves_a_province_and_its_remedy_works(desk, capsys):
    desk.targets, desk.rules = ("war", "local"), []
    desk.run()
    desk.adjustments = [row(desk.last, 2)]
    printed = " ".join(desk.command(capsys, "explain", "BEN-1").split())
    assert "only as far as the two would otherwise disagree" in printed
    assert "add a row whose target is local. An empty place" in printed
    desk.adjustments.append(row(desk.last, 0.5, target="local"))
    assert "With them, the" in desk.command(capsys, "explain", "BEN-1")


def test_a_mistaken_row_is_refused_but_an_unknown_province_holds_back_no_forecast(desk):
    desk.targets, desk.rules = ("war", "local"), []
    for line, message in ((row(FIRST, 2, "Benim"), 'Did you mean "Benin"'), (row(FIRST, 2, place="x"), "of countries")):
        desk.adjustments = [line]
        with pytest.raises(ValueError, match=f"adjustments.csv, line 2: .*{message}"):
            desk.run()
    desk.adjustments = [row(desk.last, 2, target="local", place="Gha 1")]
    assert any('"Gha 1" is not a place that is forecast in Benin' in text for text in desk.run().warnings)
    desk.adjustments = [row(desk.last, 2, "Mali")]
    assert any("changes nothing" in text for text in desk.run().warnings)
