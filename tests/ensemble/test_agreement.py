"""Events, counts and provinces of one quantity give one answer."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import expit, logit

from support.agreeing import count, event
from tocsin.ensemble.agreement import Agreement, in_agreement
from tocsin.ensemble.counts.bending import with_chances
from tocsin.ensemble.counts.tables import restated, stored_distributions
from tocsin.forecasters.counts.forms import Distributions
from tocsin.schemas.errors import QualityError
from tocsin.schemas.suites import check


def path(tables, name, column="probability", model="auto", **where):
    return tables[name].filter(model=model, **where or {"country": "MLI"})[column].to_numpy()


def judged(forecasts, odds=1.0, totals=1.0, where=pl.lit(True)):  # noqa: B008
    """With the model `adjusted` beside `auto`."""
    rows = forecasts.rows.filter(model="auto").with_columns(model=pl.lit("adjusted"))
    chosen = rows.select(pl.col("horizon").is_not_null() & where).to_series().to_numpy()
    if "probability" in rows.columns:
        rows = rows.with_columns(probability=expit(logit(rows["probability"].to_numpy()) + chosen * np.log(odds)))
    else:
        said = stored_distributions(rows)
        rows = restated(rows, Distributions.of(said.chance, said.sizes + chosen[:, None] * np.log(totals)))
    return replace(forecasts, rows=pl.concat([forecasts.rows, rows]))


def test_between_two_sizes_the_counts_keep_their_relative_chances():
    said = Distributions.log_logistic([0.8], [20], [0.6])
    (_, was, far), (any_, now, further) = (
        d.at_least([1, 25, 300])[0] for d in (said, with_chances(said, [25], np.array([[0.2]])))
    )
    assert now == pytest.approx(0.2, abs=1e-9)
    assert further / now == pytest.approx(far / was, rel=0.01)
    assert (1 - any_) / (1 - now) == pytest.approx(0.2 / (1 - was))


def test_an_event_and_a_count_meet_halfway_and_other_models_stay():
    toll = count()
    tables, own = in_agreement([event(0.7), toll]), toll.rows.filter(model="auto")["at_least_25"][0]
    chances = path(tables, "country_toll", "at_least_25")
    np.testing.assert_array_equal(path(tables, "country_25"), chances[[0, 2, 5]])
    np.testing.assert_allclose(chances, expit((logit(own) + logit(0.7)) / 2), atol=1e-3)
    assert_frame_equal(tables["country_toll"].filter(model="last_12m"), toll.rows.filter(model="last_12m"))
    assert_frame_equal(tables["country_toll"]["horizon", "country", "model"], toll.rows["horizon", "country", "model"])


def test_a_great_war_keeps_its_toll():
    war = count(chance=0.9999, median=2000, scale=0.3)
    tables = in_agreement([event(0.98), war])
    for column in ("q25", "q50", "q95", "mean"):
        np.testing.assert_allclose(path(tables, "country_toll", column), war.rows.filter(model="auto")[column][0], 0.02)


def test_events_are_put_in_order_of_size():
    tables = in_agreement([event(0.046), event(0.06, at_least=30), event(0.01, at_least=100)])
    assert [path(tables, f"country_{size}")[0] for size in (25, 30, 100)] == pytest.approx([0.053, 0.053, 0.01])


@pytest.mark.parametrize(
    "other", [{"window": 12}, {"column": "events"}, {"where": {"type": "Battles"}}, {"use_history": False}]
)
def test_another_question_is_left_alone(other):
    forecasts = [event(0.7, **other), count()]
    for rows, given in zip(in_agreement(forecasts).values(), forecasts, strict=True):
        assert_frame_equal(rows, given.rows, check_exact=True)


def agreed(*forecasts):
    return [
        replace(each, rows=rows, shares=None)
        for each, rows in zip(forecasts, in_agreement(forecasts).values(), strict=True)
    ]


def test_a_lasting_judgement_of_the_event_reaches_the_whole_toll():
    chance, toll = agreed(event(0.6), count(median=200))
    tables = in_agreement(
        [judged(chance, odds=0.01, where=pl.col("country") == "MLI"), judged(toll)], "adjusted", "auto"
    )
    wanted = expit(logit(chance.rows["probability"][0]) + np.log(0.01))
    chances = path(tables, "country_toll", "at_least_25", "adjusted")
    np.testing.assert_allclose(chances[:6], wanted, rtol=0.02)
    assert (np.diff(chances[5:]) > 0).all()
    untouched = [path(tables, "country_toll", "mean", model, country="NER") for model in ("auto", "adjusted")]
    np.testing.assert_allclose(*untouched)


def test_a_judgement_of_the_toll_stands_and_counts_once():
    chance, toll = agreed(event(0.6), count(median=200))
    lower = judged(toll, totals=0.1)
    for odds in (1, 0.9):
        tables = in_agreement([judged(chance, odds=odds), lower], "adjusted", "auto")
        wanted = lower.rows.filter(model="adjusted", country="MLI")
        np.testing.assert_allclose(path(tables, "country_toll", "mean", "adjusted"), wanted["mean"], rtol=1e-3)
        np.testing.assert_allclose(path(tables, "country_25", model="adjusted"), wanted["at_least_25"][[0, 2, 5]], 1e-3)


def test_provinces_follow_a_judgement_of_their_country_and_no_other():
    whole, parts = agreed(count(median=100), count(chance=0.6, level="province"))
    tables = in_agreement(
        [judged(whole, totals=0.1, where=pl.col("country") == "MLI"), judged(parts)], "adjusted", "auto"
    )
    means = tables["province_toll"].filter(horizon=1).group_by("country", "model").agg(pl.sum("mean"))
    assert means.filter(country="MLI", model="adjusted")["mean"][0] == pytest.approx(
        path(tables, "country_toll", "mean", "adjusted")[0], rel=0.03
    )
    calm = means.filter(country="NER").sort("model")["mean"]
    assert calm[0] == pytest.approx(calm[1], rel=0.01)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 86, 120])
def test_any_forecasts_are_made_to_pass_the_suite(seed):
    random = np.random.default_rng(seed)

    def horizons():
        return sorted(random.choice(range(1, 9), random.integers(1, 8), replace=False).tolist())

    def chances(*shape):
        return expit(random.normal(0, random.choice([1, 8]), shape))

    forecasts = []
    for level, units in (("country", 2), ("province", 3)):
        for number, size in enumerate(random.choice([1, 2, 25, 26, 500], random.integers(1, 4))):
            asked = horizons()
            forecasts.append(event(chances(len(asked), units), size, asked, level, name=f"{level}{number}"))
        for number in range(random.choice(3, p=[0.2, 0.6, 0.2])):
            shape = len(asked := horizons()), units
            sizes = np.exp(random.normal(3, 3, shape)), random.uniform(0.01, 1.5, shape)
            forecasts.append(count(chances(*shape), *sizes, asked, level, f"{level}_toll{number}"))
    forecasts = [judged(each, *np.exp(random.normal(0, 2, 2)), pl.col("horizon") < 4) for each in forecasts]
    for model in ("auto", "adjusted"):
        agreement = Agreement(forecasts, model, "auto")
        assert agreement.to_check.height
        check("agreement", agreement.to_check, stage="agree")


@pytest.mark.parametrize(
    ("where", "column", "value", "demand"),
    [
        ({"target": "country_25"}, "chance", 0.5, "one chance to one question"),
        ({"size": 1000}, "chance", 0.8, "no toll likelier than a smaller one"),
        ({"size": 1}, "of_country", 0.1, "no province likelier than its country"),
        ({"horizon": 2}, "moved", 3.0, "no horizon out of line"),
    ],
)
def test_the_suite_refuses_each_contradiction(where, column, value, demand):
    rows = Agreement([event(0.7), count()]).to_check
    with pytest.raises(QualityError, match=demand):
        check(
            "agreement", rows.with_columns(pl.when(**where).then(value).otherwise(column).alias(column)), stage="agree"
        )
