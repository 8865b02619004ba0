"""The pipeline's `auto`, on invented archives in which the true chances are known."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from support.network_evidence import invent_evidence
from tocsin.aggregator.holdout import holdout_start
from tocsin.aggregator.stages import learn_network
from tocsin.ensemble.events.blend import blend
from tocsin.ensemble.events.fitted_auto import FittedAuto
from tocsin.ensemble.events.gather import EvidenceRules, gather_evidence
from tocsin.features.panel import Feature, Panel
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY, Evidence
from tocsin.schemas.network_settings import NetworkSettings

NOW = 71


def archive(places=100, horizons=(1,), level=-2.0, secret=0.0):
    """`truth` is the true chance. `first` and `second` know all of it but the `secret`, of which `team` knows."""
    random = np.random.default_rng(0)
    keys = (
        pl.DataFrame({"origin": np.arange(NOW + 1, dtype=np.int32)})
        .join(pl.DataFrame({"horizon": horizons}, {"horizon": pl.Int32}), how="cross")
        .join(pl.DataFrame({"target": "riot", "country": [f"{n:04}" for n in range(places)]}), how="cross")
        .sort(ROW_KEY)
    )
    seen, unseen, *errors = random.normal(size=(5, keys.height))
    truth = expit(level + 2 * seen + secret * unseen)
    ours = (level + 2 * seen) / np.sqrt(1 + np.pi * secret**2 / 8)
    happened = pl.Series(random.random(keys.height) < truth).cast(pl.Int8)
    return keys.with_columns(
        outcome=pl.when(pl.col("origin") + pl.col("horizon") <= NOW).then(happened),
        truth=truth,
        first=expit(ours + 0.2 * errors[0]),
        second=expit(ours + 0.2 * errors[1]),
        team=expit(-1.5 + 0.6 * secret * unseen),
        noise=expit(level + 2 * errors[2]),
    )


def evidence_of(table, forecasters=("first", "second"), **more):
    return Evidence(NOW, 12, table, forecasters, table.select("origin", "country").unique(), **more)


def thinned(table, one_in=20):
    quiet = pl.col("outcome").eq_missing(0) & (pl.col("first") < 0.1)
    drawn = pl.Series(np.random.default_rng(1).integers(one_in, size=table.height) == 0)
    return table.with_columns(weight=pl.when(quiet).then(float(one_in))).filter(~quiet | drawn)


def error(result, table, model="auto"):
    return ((result.forecasts[model] - table.filter(origin=NOW)["truth"]) ** 2).mean()


def weights(result, role="combiner"):
    return dict(result.weights.filter(role=role, horizon=1).select("model", "weight").iter_rows())


def test_a_baseline_wins_the_weight_when_it_is_better_and_none_when_it_is_worse():
    table = archive().with_columns(persistence="truth", rate_12m="noise", flat=pl.lit(0.2))
    won = blend(evidence_of(table, ("flat",), baselines=("persistence", "rate_12m")))
    assert weights(won)["persistence"] == 1 and error(won, table) == 0
    lost = blend(evidence_of(table, baselines=("rate_12m",)))
    assert weights(lost)["rate_12m"] == 0 and "network" not in weights(lost)


def test_all_horizons_share_one_auto():
    table = archive(places=20, horizons=(1, 3, 12))
    result = blend(evidence_of(table.with_columns(first=pl.first("first").over("origin", "country")), ("first",)))
    assert result.forecasts.group_by("country").agg(pl.col("auto").round(12).n_unique())["auto"].max() == 1
    assert result.weights.group_by("role", "model", "weight").len()["len"].unique().to_list() == [3]


def test_thinned_rows_count_by_their_weight():
    table = archive(level=-3.0)
    few, level = thinned(table), table.filter(origin=NOW)["truth"].mean()
    settings = NetworkSettings(compare_priors=False)

    def means(rows):
        evidence = evidence_of(rows)
        network = learn_network(evidence, settings)["forecasts"]["probability"]
        return np.array([*blend(evidence).forecasts.select("auto", "boosting").mean().row(0), network.mean()])

    np.testing.assert_allclose(means(few), level, rtol=0.15)
    assert (means(few.drop("weight")) > 1.25 * level).all()


def test_an_outside_team_is_heard_when_it_knows_something_and_not_when_it_is_noise():
    table = archive(places=300, secret=1.5)
    table = table.with_columns(pl.when(pl.col("origin") > NOW - 24).then(name) for name in ("team", "noise"))
    alone = blend(evidence_of(table))
    informed, noisy = (blend(evidence_of(table, ("first", "second", n), outside=(n,))) for n in ("team", "noise"))
    assert error(informed, table) < 0.1 * error(alone, table)
    assert weights(informed, "forecaster")["team"] > 0.3
    np.testing.assert_allclose(noisy.forecasts["auto"], alone.forecasts["auto"], atol=0.005)
    assert error(noisy, table, "mean") > 1.2 * error(alone, table, "mean")


def test_the_stored_auto_gives_the_published_answer():
    table = archive(horizons=(1, 6), secret=1.0).with_columns(persistence="second")
    result = blend(evidence_of(table, ("first", "second", "team"), baselines=("persistence",), outside=("team",)))
    stored = json.loads(json.dumps(result.models["riot"], allow_nan=False))
    auto, now = FittedAuto.from_json(stored), table.filter(origin=NOW)
    assert auto.inputs == ("first", "second", "persistence", "team")
    assert auto.predict(now.to_dict(), now["horizon"]).tolist() == result.forecasts["auto"].to_list()
    with pytest.raises(InputError, match='forecasts of "team"'):
        auto.predict(now.drop("team").to_dict(), 1)
    with pytest.raises(InputError, match="Upgrade Tocsin"):
        FittedAuto.from_json(stored | {"version": 2})


def test_the_network_is_learned_at_anchors_and_held_out_on_the_rows_of_its_rivals():
    evidence = invent_evidence(countries=20, origins=96, horizons=(1, 2, 3, 6, 12, 24, 36))
    tables = learn_network(evidence, NetworkSettings(compare_priors=False))
    assert tables["network_nodes"]["horizon"].unique().sort().to_list() == [1, 3, 6, 12, 36]
    path = tables["forecasts"].pivot("horizon", index="country", values="probability")
    assert ((path["24"] - path["12"]) * (path["36"] - path["24"]) > 0).all()
    # One period parts training from testing at every horizon, which leaves even the longest some years to learn from.
    starts = tables["holdout"].group_by("horizon").agg(pl.min("origin"))
    assert (starts["origin"] + starts["horizon"]).n_unique() == 1
    assert holdout_start(evidence, 36) - evidence.forecasts["origin"].min() == 22


def test_the_evidence_keeps_the_past_at_anchors_and_no_baseline_of_a_hidden_target():
    table = archive(places=2, horizons=tuple(range(1, 13))).select(*ROW_KEY, "first", persistence="truth", weight=2.0)
    rows = table.filter(horizon=1)
    label = Feature("label", "log", "target:riot", "now")
    panel = Panel(
        rows["origin"].to_numpy(), rows["country"].to_numpy().astype(str), (label,), np.ones((rows.height, 1))
    )
    outside = table.filter(horizon=5).select(*ROW_KEY, model=pl.lit("team"), probability="first")
    rules = EvidenceRules(12, {"riot": 0}, ())
    evidence = gather_evidence(panel, [table], rules, outside)
    assert (evidence.forecasters, evidence.outside) == (("first", "team"), ("team",))
    assert evidence.forecasts.filter(origin=0)["horizon"].unique().sort().to_list() == [1, 3, 5, 6, 12]
    assert blend(evidence).forecasts.height == 24
    assert evidence.forecasts.select("persistence", "weight").null_count().row(0) == (0, 0)
    hidden = gather_evidence(panel, [table], replace(rules, without_history=("riot",)))
    assert "persistence" in weights(blend(evidence)) and "persistence" not in weights(blend(hidden))


def test_persistence_wins_when_the_models_only_raise_false_alarms():
    """The models' warnings never come true, and the few outbreaks are a little less of a surprise to them."""
    table, random = archive(places=200), np.random.default_rng(2)
    place = table["country"].cast(pl.Int32).to_numpy()
    at_war, suspected = place < 20, place >= 190
    truth = np.where(at_war, 0.98, 0.004)
    table = table.with_columns(
        outcome=pl.when(pl.col("outcome").is_not_null()).then(
            pl.Series(random.random(len(truth)) < truth).cast(pl.Int8)
        ),
        persistence=np.where(at_war, 0.98, 0.001),
        first=np.where(suspected, 0.1, truth),
    )
    result = blend(evidence_of(table, ("first",), baselines=("persistence",)))
    assert weights(result)["persistence"] > 0.6
    sound = blend(evidence_of(table.with_columns(first=truth), ("first",), baselines=("persistence",)))
    assert weights(sound)["persistence"] < 0.3
