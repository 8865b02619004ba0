"""The combiners' samples follow the seed, and a new unit leaves the others' rows as they were."""

from dataclasses import replace

import numpy as np
import polars as pl

from support.count_worlds import count_problem, wars
from tocsin.ensemble.counts import blend
from tocsin.ensemble.events.blend import blend as blend_events
from tocsin.features.sampling import draws, keys_of
from tocsin.forecasters.counts.archive import FittedForecaster, forecast_counts
from tocsin.forecasters.counts.own_record import OwnRecord
from tocsin.schemas.evidence import Evidence


def test_a_units_draw_depends_on_its_name_alone_and_is_uniform():
    names = np.array([str(number) for number in range(20_000)])
    keys = keys_of(names)
    assert len(set(keys.tolist())) == len(names)
    assert keys_of(np.array(["7", "a much longer name, é"]))[0] == keys_of(pl.Series(["9", "7", "7"]))[1] == keys[7]
    assert np.ptp(np.histogram(draws(0, keys), 10, (0, 1))[0]) < 250
    assert len(keys_of(pl.Series([], dtype=pl.String))) == 0


def test_a_new_place_leaves_the_count_combiners_sample_as_it_was(monkeypatch):
    monkeypatch.setattr(blend, "MOST_EVIDENCE", 300)
    problem = count_problem(wars())
    fitted = FittedForecaster("own", OwnRecord(), OwnRecord().fit(problem.at(40)))
    archive = forecast_counts(problem, [fitted], range(40, 120))

    def sample(rows, seed=0):
        seeded = replace(problem, question=replace(problem.question, seed=seed))
        numbered = rows.with_columns(season=pl.col("index").cast(pl.Float64))
        return set(blend.gather_counts(seeded, [numbered]).season)

    archive = archive.with_row_index()
    before = sample(archive.filter(pl.col("country") != "P000"))
    assert len(before & sample(archive)) > 0.95 * len(before)
    assert len(before & sample(archive, seed=1)) < 0.3 * len(before)


def test_the_seed_reaches_the_sample_of_an_events_quiet_rows():
    random = np.random.default_rng(0)
    chance = np.tile(np.geomspace(1e-4, 0.3, 100), 80)
    rows = pl.DataFrame(
        {"origin": np.repeat(np.arange(80), 100), "horizon": 1, "target": "war"}
        | {"country": [f"P{number:02}" for number in range(100)] * 80, "outcome": random.binomial(1, chance)}
        | {name: chance * random.uniform(0.5, 1.5, 8000) for name in "ab"}
    )
    evidence = Evidence(79, 12, rows, ("a", "b"), rows.select("origin", "country"))
    first, again, other = (blend_events(replace(evidence, seed=seed)).forecasts["auto"] for seed in (0, 0, 1))
    assert first.equals(again) and not first.equals(other)
