"""A trigger's record in a lake of invented forecasts, as the tables and `tocsin trigger` give it."""

import json
import re
import shlex
import tomllib
from datetime import UTC, datetime

import polars as pl
import pytest

from support.desks import RULE
from support.invented_runs import FIRST, label
from support.worlds import computed_stages, edit, small_world
from tocsin import Project
from tocsin.schemas.periods import Calendar

FIRED = ["origin", "unit", "verdict", "lead"]
ISSUED = ["stage", "origin", "country", "chance", "threshold", "basis", "id"]


def by_hand(exported, chance, happened, threshold, cool_down):
    fired, last = [], {}
    rows = exported.with_columns(unit=pl.coalesce("^place$", "country"), happened=happened)
    for (origin, unit), own in rows.sort("origin", "unit", "horizon").group_by("origin", "unit", maintain_order=True):
        month, came = Calendar().last_of(origin), own["happened"].to_list()
        if (own[chance].max() or 0) >= threshold and month - last.get(unit, 0) > cool_down:
            last[unit] = month
            verdict = "hit" if True in came else "pending" if None in came else "false alarm"
            fired.append((origin, unit, verdict, came.index(True) + 1 if True in came else None))
    return fired


def test_every_kind_of_chance_equals_a_calculation_from_the_export(desk):
    outcome = pl.col("outcome")
    questions = {
        "war": ("war", "probability", outcome == 1, 0.7),
        "local": ("local", "probability", outcome == 1, 0.7),
        "up": ("late_toll", "escalation", outcome >= pl.col("escalation_at"), 0.15),
        "down": ("late_toll", "de_escalation", outcome <= pl.col("de_escalation_at"), 0.5),
        "large": ("late_toll", "at_least_25", outcome >= 25, 0.5),
    }
    desk.targets, desk.rules = ("war", "late_toll", "local"), []
    desk.backfill(FIRST + 7)
    desk.rules = [
        {"name": name, "target": target, "chance": chance, "threshold": threshold, "cool_down": 2}
        for name, (target, chance, _, threshold) in questions.items()
    ]
    project = desk.project
    table, scores = project.activations().with_columns(unit=pl.coalesce("place", "country")), project.trigger_scores()
    for name, (target, chance, happened, threshold) in questions.items():
        exported = project.table("forecasts" if chance == "probability" else "distributions", target=target)
        expected = by_hand(exported.filter(model="auto"), chance, happened, threshold, 2)
        assert table.filter(trigger=name).select(FIRED).rows() == expected != []
        own, baseline = scores.filter(trigger=name).iter_rows(named=True)
        assert own["activations"] == baseline["activations"] == len(expected)
        assert own["hits"] == [verdict for *_, verdict, _ in expected].count("hit")
    assert set(table["verdict"]) == {"hit", "false alarm", "pending"}
    assert set(table["basis"]) == {"revised"}

    desk.rules = [RULE | {"target": "local", "places": ["Benin", "Gha 2"]}]
    assert set(desk.project.activations()["place"]) == {"BEN-1", "BEN-2", "GHA-2"}
    assert set(desk.project.activations(place="BEN-1")["place"]) == {"BEN-1"}


def test_what_a_run_issued_outlasts_edits_revisions_and_its_rule(desk, monkeypatch, capsys):
    class Then(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2019, 4, 20, tzinfo=UTC)

    monkeypatch.setattr("tocsin.flows.acting.datetime", Then)
    monkeypatch.setattr("tocsin.data_lake.runs.datetime", Then)
    origin = label(desk.last)
    desk.run()
    issued = desk.project.activations().select(ISSUED)
    assert set(issued["basis"]) == {"live"}
    assert [each["id"] for each in json.loads(desk.command(capsys, "status", "--json"))["activations"]] != []

    desk.last += 2
    desk.revised = {("BEN", FIRST): 999}
    desk.backfill(desk.last - 2)
    assert desk.project.activations(origin=origin).select(ISSUED).equals(issued)
    verdicts = desk.project.activations(origin=origin).select("verdict", "lead", "lead_days")
    assert ("hit", 1, -19) in verdicts.rows()

    for rules in ([RULE | {"threshold": 0.999, "readiness": 0.998, "horizons": [2]}], []):
        desk.rules = rules
        assert desk.project.activations(basis="live").select(ISSUED).equals(issued)
        assert desk.project.activations(basis="live").select(verdicts.columns).equals(verdicts)

    desk.rules, desk.at_least = [RULE], 50
    printed = desk.command(capsys, "trigger")
    assert "issued for another question" in printed
    assert '"war" was redefined' in printed
    desk.run()
    assert desk.project.activations(origin=origin).select(verdicts.columns).equals(verdicts)
    assert desk.project.trigger_scores()["hits"].sum() == 0


def test_gaps_are_told_and_the_advised_backfill_fills_them_for_that_target_alone(desk, capsys):
    desk.targets = ("war", "late_toll")
    desk.backfill(FIRST + 9, FIRST + 10)
    desk.run()
    printed = desk.command(capsys, "trigger", "alarm")
    assert "The record lacks 3 origins since 2018-10" in printed
    (advice,) = re.findall(r"tocsin (backfill .*) --config", printed)
    assert advice == "backfill --target war --from 2018-12 --to 2019-02"
    desk.command(capsys, *shlex.split(advice), "--no-orchestrate")
    assert "lacks" not in desk.command(capsys, "trigger")
    assert desk.project.distributions()["origin"].n_unique() == 3
    assert desk.project.distributions(origin="2018-10")["outcome"].null_count() == 0


def test_a_chosen_line_is_toml_that_fires_as_was_shown(desk, capsys, tmp_path):
    desk.last = FIRST + 31
    desk.backfill()
    printed = desk.command(capsys, "trigger", "--per-year", "8", "--judge-from", "2019-09")
    desk.rules = tomllib.loads(printed[printed.index("[[triggers]]") :])["triggers"]
    earlier, later, _ = map(int, re.search(r"Activations (\d+) (\d+) (\d+)", printed).groups())
    fired = desk.project.activations().filter(stage="action")["origin"]
    assert ((fired < "2019-09").sum(), (fired >= "2019-09").sum()) == (earlier, later)
    assert earlier == 12

    printed = desk.command(capsys, "trigger", "--cost", "1", "--loss", "2", "--plot", str(tmp_path / "a.svg"))
    assert "Of a perfect forecast's saving" in printed
    assert "<svg" in (tmp_path / "a.svg").read_text()
    nearly_free = desk.command(capsys, "trigger", "--cost", "1", "--loss", "10000")
    assert "No line is worth adopting" in nearly_free
    assert "[[triggers]]" not in nearly_free
    kept, desk.rules = desk.rules, [RULE | {"threshold": 0.999, "readiness": 0.998}]
    printed = desk.command(capsys, "trigger", "--per-year", "8")
    (pasted,) = tomllib.loads(printed[printed.index("[[triggers]]") :])["triggers"]
    assert f"falls in proportion, to {pasted['readiness']:g}. It was 0.998." in " ".join(printed.split())
    desk.rules = kept
    assert "auto, in 3 countries" in desk.command(capsys, "trigger", "--place", "Togo")
    for arguments, message in (
        (["alarms"], 'Did you mean "alarm"'),
        (["--place", "Mali"], 'Mali has no forecast of "war"'),
        (["--return-period", "20"], "once in 20 years cannot be chosen on"),
        (["--per-year", "500"], "can fire at most"),
        (["--per-year", "8", "--judge-from", "2030"], "the record runs from 2018-03 to 2020-08"),
        (["--cost", "3"], "go together"),
        (["--cost", "3", "--loss", "2"], "never pays"),
        (["--return-period", "0"], "above 0"),
    ):
        with pytest.raises(SystemExit, match=message):
            desk.command(capsys, "trigger", *arguments)


def test_an_unknown_country_stops_a_run_at_once_and_an_unknown_province_only_its_trigger(desk, capsys):
    desk.rules = [RULE | {"places": ["Benim"]}]
    with pytest.raises(ValueError, match=r'The trigger "alarm", places: .*Did you mean "Benin"'):
        desk.run()
    desk.targets, desk.rules = ("local",), [RULE | {"target": "local", "places": ["Ben 7"]}]
    assert any('"alarm" was not applied' in text and "Ben 7" in text for text in desk.run().warnings)
    with pytest.raises(SystemExit, match='"Ben 7" is neither a country nor a place'):
        desk.command(capsys, "trigger")


def test_a_real_quarterly_run_counts_in_quarters_and_a_new_rule_refits_nothing(tmp_path):
    config = small_world(tmp_path, months=96, settings='forecasters = ["logistic"]')
    edit(config, 'period = "month"', 'period = "quarter"')
    project = Project(config)
    project.backfill("2022Q1", "2022Q2", orchestrate=False)
    rule = 'name = "war"\ntarget = "armed_violence"\nhorizons = [1]\nthreshold = 0.5\ncool_down = 1\n'
    config.write_text(f"{config.read_text()}\n[[triggers]]\n{rule}")
    assert computed_stages(project.run("2022Q1", orchestrate=False)) <= {"evaluate"}
    expected = project.forecasts(origin="2022Q1", model="auto").filter(pl.col("probability") >= 0.5, horizon=1)
    first = project.activations(origin="2022Q1")
    assert first["country"].to_list() == expected["country"].to_list() != []
    assert set(first["country"]).isdisjoint(project.activations(origin="2022Q2")["country"])
    own = project.trigger_scores(model="auto").row(0, named=True)
    assert own["return_period"] == 0.5 / own["activations"]
    notice = project.lake.latest("issued_activations")["notice"][0]
    assert re.search(r"in 2022Q2 is [\d.]+%\. The line is 50%\.\nMain reason: \w.*\nThis stage has been right", notice)
