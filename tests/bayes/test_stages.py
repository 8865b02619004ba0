from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from support.network_evidence import FIRST, invent_evidence, with_context, with_forecasts
from tocsin.aggregator import stages
from tocsin.aggregator.holdout import holdout_start
from tocsin.aggregator.settings_check import check_settings
from tocsin.aggregator.storage import read_aggregator, read_cuts
from tocsin.schemas.errors import InputError, QualityError
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.network_settings import Binning, NetworkSettings, Prior
from tocsin.schemas.suites import check
from tocsin.scores import log_loss

ORIGIN = pl.col("origin")
NOTHING = pl.lit(None, pl.Float64)


def learn(evidence, /, **settings):
    return stages.learn_network(evidence, NetworkSettings(**settings))


def answers(tables, model="network"):
    return tables["forecasts"].filter(model=model)["probability"].to_numpy()


def arcs(tables):
    return set(tables["network_arcs"].select("parent_name", "child_name").iter_rows())


def used(tables):
    return set(tables["network_nodes"].filter("used")["name"])


def held_out_loss(evidence, tables):
    rows = tables["holdout"].join(evidence.forecasts, ROW_KEY)
    return log_loss(rows["probability"], rows["outcome"])


@pytest.fixture(scope="module")
def evidence():
    return invent_evidence(countries=150)


@pytest.fixture(scope="module")
def learned(evidence):
    return learn(evidence)


@pytest.mark.parametrize("learner", ["three_phase", "hill_climb"])
def test_the_true_cause_becomes_the_only_parent(evidence, learner):
    found = arcs(learn(evidence, learner=learner))
    assert {parent for parent, child in found if child == "war"} == {"poverty"}
    assert {child for parent, child in found if parent == "war"} == set(evidence.forecasters)


def test_weighting_and_context_each_help_out_of_sample(evidence, learned):
    loss = held_out_loss(evidence, learned)
    assert loss < 0.9 * held_out_loss(evidence, learn(evidence, evidence="naive"))
    assert loss < 0.95 * held_out_loss(evidence, learn(evidence, prior="base_rate"))


def test_the_holdout_forecasts_do_not_know_the_held_out_outcomes(evidence):
    start = holdout_start(evidence, 1)
    flipped = with_forecasts(
        evidence, outcome=pl.when(start <= ORIGIN).then(1 - pl.col("outcome")).otherwise("outcome")
    )
    holdout = learn(evidence, max_rounds=1)["holdout"]
    assert holdout.height == evidence.forecasts.filter(start <= ORIGIN).drop_nulls("outcome").height
    assert_frame_equal(learn(flipped, max_rounds=1)["holdout"], holdout, check_exact=True)


@pytest.mark.parametrize("prior", get_args(Prior))
def test_each_prior_can_be_chosen_and_is_always_compared(evidence, learned, prior):
    chosen = learn(evidence, prior=prior, compare_priors=False)
    assert set(chosen["forecasts"]["model"]) == {"network"}
    assert answers(chosen).tolist() == answers(learned, f"network_{prior}").tolist()


@pytest.mark.parametrize("binning", get_args(Binning))
def test_each_binning_tells_high_forecasts_from_low(evidence, binning):
    said = evidence.forecasts.filter(origin=evidence.origin)["model0"].to_numpy()
    probabilities = answers(learn(evidence, binning=binning, prior="base_rate", compare_priors=False))
    assert probabilities[said > 0.5].mean() > 1.5 * probabilities[said < 0.05].mean()


@pytest.mark.parametrize("prior", get_args(Prior))
def test_the_parts_add_up_to_the_log_odds(prior):
    evidence = invent_evidence(targets=("a", "b", "c"), horizons=(1, 3))
    gappy = with_forecasts(evidence, model1=pl.when(pl.col("country") < "ABA").then("model1"))
    tables = learn(gappy, prior=prior, required=[("noise0", "a"), ("hardship", "b")])
    key = ["horizon", "target", "country"]
    sums = tables["network_contributions"].group_by(key).agg(pl.col("log_odds").sum())
    rows = tables["forecasts"].filter(model="network").join(sums, key)
    assert rows.height == 2 * 3 * 60
    np.testing.assert_allclose(rows["log_odds"], np.log(rows["probability"] / (1 - rows["probability"])), atol=1e-9)


def test_the_published_tables_hold_the_whole_network(learned):
    aggregator = read_aggregator(learned, 1)
    parts = learned["network_contributions"].partition_by("node", as_dict=True)
    observed = aggregator.observe({node: rows["value"].to_numpy() for (node,), rows in parts.items()})
    assert aggregator.network.posteriors(["war"], observed)["war"][:, 1].tolist() == answers(learned).tolist()


def test_events_are_linked_only_where_they_go_together():
    linked = invent_evidence(countries=150, targets=("a", "b"))
    other = invent_evidence(countries=150, targets=("c",), seed=1).forecasts
    evidence = replace(linked, forecasts=pl.concat([linked.forecasts, other]).sort(ROW_KEY))

    def links(tables):
        return [set(arc) for arc in arcs(tables) if set(arc) <= set("abc")]

    assert links(learn(evidence)) == [{"a", "b"}]
    assert links(learn(evidence, event_arcs=False)) == []


def test_every_round_is_recorded_and_the_loop_stops_when_the_held_out_score_does():
    evidence = invent_evidence(countries=150, targets=("a", "b"), seed=1)
    tables = learn(evidence, max_rounds=6)
    rounds = tables["network_rounds"]
    losses, kept = rounds["log_loss"].to_list(), rounds.filter("kept")["round"].item()
    assert 1 < len(losses) < 6
    assert losses[:kept] == sorted(losses[:kept], reverse=True)
    assert losses[kept - 1] == min(losses)
    assert len(losses) <= kept + 1
    assert (
        tables["network_round_arcs"].group_by("round").len().sort("round")["len"].to_list() == rounds["arcs"].to_list()
    )
    final = read_aggregator(tables, 1).cuts
    for node, cuts in read_cuts(tables["network_round_cuts"].filter(round=kept), 1).items():
        assert cuts.tolist() == final[node].tolist()


def test_users_arcs_and_cuts_are_respected(evidence):
    tables = learn(
        evidence,
        required=[("noise0", "war")],
        forbidden=[("poverty", "war")],
        cuts={"noise0": [-1, 2], "model0": [0.2]},
    )
    assert ("noise0", "war") in arcs(tables)
    assert ("poverty", "war") not in arcs(tables)
    cuts = read_aggregator(tables, 1).cuts
    assert (cuts["noise0"].tolist(), cuts["war_by_model0"].tolist()) == ([-1, 2], [0.2])


def test_fixed_and_surplus_variables_can_be_left_out(evidence):
    fixed = replace(evidence, fixed=("poverty",))
    assert "poverty" in used(learn(fixed))
    assert "poverty" not in used(learn(fixed, use_fixed=False))
    assert used(learn(evidence, max_context=1)) == {"poverty", "war", *evidence.forecasters}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"required": [("povrety", "war")]}, 'Did you mean "poverty"'),
        ({"forbidden": [("poverty", "wars")]}, 'Did you mean "war"'),
        ({"cuts": {"modell0": [0.5]}}, 'Did you mean "model0"'),
        ({"cuts": {"model0": [10, 50]}}, "between 0 and 1"),
        ({"required": [("war", "poverty")]}, "Turn it round"),
        ({"required": [("noise0", "hardship"), ("hardship", "noise0")]}, "cycle"),
        ({"required": [("poverty", "war")], "use_fixed": False}, "fixed variable"),
        ({"required": [("poverty", "war"), ("noise0", "war")], "cuts": {"noise0": range(5000)}}, "fewer bins"),
    ],
)
def test_impossible_settings_are_explained(evidence, settings, message):
    with pytest.raises(InputError, match=message):
        check_settings(NetworkSettings(**settings), evidence.context.columns[2:], ["poverty"], ["war"], ["model0"])


def test_settings_may_name_what_has_not_begun_by_the_origin(evidence, learned):
    early = learn(evidence, required=[("later", "war")], forbidden=[("later", "poverty")], cuts={"later": [1]})
    assert answers(early).tolist() == answers(learned).tolist()


@pytest.mark.parametrize(
    "column",
    [pl.lit(7.0), NOTHING, pl.when(ORIGIN == FIRST + 59).then("poverty"), pl.when(ORIGIN < FIRST + 59).then("poverty")],
    ids=["constant", "wholly missing", "new at the origin", "gone at the origin"],
)
def test_context_that_can_say_nothing_changes_nothing(evidence, learned, column):
    assert answers(learn(with_context(evidence, extra=column))).tolist() == answers(learned).tolist()


def test_a_state_never_seen_before_gives_the_base_rate(evidence):
    lost = pl.when((evidence.origin > ORIGIN) | (pl.col("country") != "AAA")).then("poverty")
    parts = learn(with_context(evidence, poverty=lost))["network_contributions"]
    part = parts.filter(country="AAA", variable="poverty").row(0, named=True)
    assert part["state"] == "missing"
    assert abs(part["log_odds"]) < 0.1


@pytest.mark.parametrize(
    "column",
    [NOTHING, pl.lit(0.99), pl.when(ORIGIN == FIRST + 59).then(0.99), pl.when(ORIGIN < FIRST + 59).then("model0")],
    ids=["all null", "constant", "new at the origin", "silent at the origin"],
)
def test_a_forecaster_that_can_say_nothing_changes_nothing(evidence, learned, column):
    assert answers(learn(with_forecasts(evidence, extra=column))) == pytest.approx(answers(learned), rel=1e-3)


def test_a_good_forecaster_counts_although_it_starts_late_and_skips_countries(evidence):
    hint = pl.Series(np.random.default_rng(5).random(evidence.forecasts.height)) * 0.6 + 0.4 * pl.col(
        "outcome"
    ).fill_null(0)
    late = with_forecasts(evidence, late=pl.when(ORIGIN >= FIRST + 42, pl.col("country") < "AEA").then(hint))
    tables = learn(late)
    assert tables["network_nodes"].filter(name="late")["weight"].item() > 0.5
    skipped = tables["network_contributions"].filter(pl.col("country") >= "AEA", variable="late")
    assert skipped.select("state", "log_odds").unique().rows() == [(None, 0.0)]


def test_a_short_record_is_heard_unless_the_network_is_as_published():
    few = invent_evidence(countries=8, origins=13, forecasters=1)
    few = with_forecasts(few, model0=0.1 + 0.8 * pl.col("outcome").fill_null(0))
    assert "model0" in used(learn(few))
    assert "model0" not in used(learn(few, evidence="naive"))


@pytest.mark.parametrize("binning", ["averages4", "wpkid"])
@pytest.mark.parametrize("outcome", [0, 1])
def test_one_outcome_class_gives_every_country_the_same_uncertain_forecast(evidence, outcome, binning):
    probabilities = answers(learn(with_forecasts(evidence, outcome=pl.col("outcome") * 0 + outcome), binning=binning))
    assert np.ptp(probabilities) < 1e-12
    assert 1e-4 < abs(probabilities[0] - outcome) < 0.01


@pytest.mark.parametrize(("countries", "origins"), [(1, 1), (1, 2), (2, 3), (1, 80), (70, 2)])
def test_a_handful_of_rows_gives_modest_forecasts(countries, origins):
    probabilities = answers(learn(invent_evidence(countries, origins, horizons=(1, 12), targets=("a", "b"))))
    assert probabilities.size == countries * 4
    assert ((probabilities > 0.01) & (probabilities < 0.9)).all()


def test_no_context_leaves_the_base_rate_as_the_prior(evidence, learned):
    for context in (evidence.context.select("origin", "country"), evidence.context.clear()):
        assert (
            answers(learn(replace(evidence, context=context))).tolist()
            == answers(learned, "network_base_rate").tolist()
        )


def test_targets_may_cover_different_countries_and_months():
    evidence = invent_evidence(targets=("a", "b"))
    kept = evidence.forecasts.filter((pl.col("target") == "a") | ((pl.col("country") < "ABA") & (ORIGIN > FIRST + 40)))
    forecasts = learn(replace(evidence, forecasts=kept))["forecasts"].filter(model="network")
    assert_frame_equal(forecasts.select(ROW_KEY), kept.filter(origin=evidence.origin).select(ROW_KEY))
    assert forecasts["probability"].is_between(0, 1, closed="none").all()


def test_names_do_not_matter(evidence, learned):
    forecasters = ("^m.*$", "war", "モデル")
    renamed = replace(
        evidence,
        forecasts=evidence.forecasts.rename(dict(zip(evidence.forecasters, forecasters, strict=True))),
        forecasters=forecasters,
        context=evidence.context.rename({"poverty": "war", "hardship": "*", "noise0": 'a "b" <c>'}),
    )
    assert answers(learn(renamed)) == pytest.approx(answers(learned))


def test_the_suites_pass_good_tables_and_stop_bad_ones(evidence):
    settings = NetworkSettings()
    bins = stages.discretize(evidence, settings)
    structure = stages.learn_structure(evidence, bins, settings)
    tables = stages.learn_parameters(evidence, bins, structure, settings)["network_tables"]
    for suite, table, damage, message in [
        ("bins", bins["cuts"], -pl.col("cut"), "rise"),
        ("structure", structure["arcs"], pl.lit("event").alias("parent_kind"), "lead from context"),
        ("parameters", tables, pl.col("probability") / 2, "sum to 1"),
    ]:
        assert all(record["success"] for record in check(suite, table, stage="test"))
        with pytest.raises(QualityError, match=message):
            check(suite, table.with_columns(damage), stage="test")
