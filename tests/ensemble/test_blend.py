import numpy as np
import polars as pl
import pytest

from tocsin.aggregator.holdout import holdout_start
from tocsin.ensemble.events.blend import PRIOR_SHARES, blend
from tocsin.schemas.evidence import ROW_KEY, Evidence

COUNTRIES, ORIGINS = 40, 40


def blended(known_origins, network_knows_best):
    """Blends a forecaster who knows the true chance with one who guesses. Returns the result and the true chances."""
    random = np.random.default_rng(0)
    rows = COUNTRIES * ORIGINS
    truth = random.beta(0.4, 1, rows).clip(0.01, 0.99)
    table = pl.DataFrame(
        {
            "origin": np.repeat(np.arange(ORIGINS, dtype=np.int32), COUNTRIES),
            "horizon": np.ones(rows, dtype=np.int32),
            "target": ["riot"] * rows,
            "country": [f"C{number:02}" for number in range(COUNTRIES)] * ORIGINS,
            "outcome": (random.random(rows) < truth).astype(np.int8),
            "informed": random.uniform(0.1, 0.5, rows) if network_knows_best else truth,
            "guessing": random.uniform(0.05, 0.95, rows),
        }
    ).with_columns(outcome=pl.when(pl.col("origin") < known_origins).then("outcome"))
    evidence = Evidence(ORIGINS - 1, 12, table, ("informed", "guessing"), table.select("origin", "country"), ())
    opinions = table.select(*ROW_KEY, probability=pl.Series(truth) if network_knows_best else pl.lit(0.5))
    now = opinions.filter(origin=ORIGINS - 1).with_columns(model=pl.lit("network"))
    held_out = opinions.filter(pl.col("origin").is_between(holdout_start(evidence, 1), known_origins - 1))
    return blend(evidence, now, held_out), truth[-COUNTRIES:]


def weights_of(result, role):
    return dict(result.weights.filter(role=role).select("model", "weight").iter_rows())


def test_auto_leaves_the_mean_for_the_forecaster_who_knows():
    result, truth = blended(ORIGINS - 1, network_knows_best=False)
    assert (
        np.abs(result.forecasts["auto"].to_numpy() - truth).mean()
        < np.abs(result.forecasts["mean"].to_numpy() - truth).mean() / 3
    )
    assert weights_of(result, "forecaster")["informed"] > 0.8
    assert list(weights_of(result, "combiner")) == list(PRIOR_SHARES)
    assert sum(weights_of(result, "combiner").values()) == pytest.approx(1)


def test_auto_follows_the_network_when_only_the_network_knows():
    result, truth = blended(ORIGINS - 1, network_knows_best=True)
    np.testing.assert_allclose(result.forecasts["auto"], truth, atol=0.01)


@pytest.mark.parametrize("known_origins", [0, 2])
def test_with_nothing_to_hold_out_auto_is_the_mean(known_origins):
    result, _ = blended(known_origins, network_knows_best=False)
    assert result.forecasts["auto"].equals(result.forecasts["mean"])
