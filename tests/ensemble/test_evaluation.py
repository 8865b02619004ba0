import polars as pl
import pytest

from tocsin.ensemble.events.evaluation import score_record, verdicts
from tocsin.ensemble.forecast_tables import period_text, published_outcomes
from tocsin.schemas.periods import Calendar


def record(**models):
    """Four questions: an onset, a quiet country, a continuing event and one that stops."""
    questions = pl.DataFrame({"country": list("ABCD"), "outcome": [1, 0, 1, 0], "quiet": [True, True, False, False]})
    rows = [questions.with_columns(model=pl.lit(name), probability=pl.Series(given)) for name, given in models.items()]
    return pl.concat(rows).drop_nulls().with_columns(origin=pl.lit("2020-01"), target=pl.lit("war"), horizon=1)


RIVALS = {"persistence": [0.0, 0.0, 1.0, 1.0], "rate_12m": [0.0, 0.0, 0.5, 0.5], "mean": [0.5] * 4}


def test_onsets_are_scored_apart_and_a_loss_is_named():
    scores = score_record(record(**RIVALS, auto=[0.2, 0.0, 0.8, 0.4], good=[0.6, 0.2, 0.9, 0.1], bad=[0.1] * 4))
    auto = dict(scores.filter(model="auto").select("subset", "brier").iter_rows())
    assert auto == pytest.approx({"onset": 0.32, "continuing": 0.1, "all": 0.21})
    verdict = verdicts(scores).row(0, named=True)
    assert (verdict["best_single"], verdict["beaten_by"]) == ("good", ["good"])


def test_a_forecaster_that_skipped_rows_is_compared_on_its_own_rows():
    scores = score_record(record(**RIVALS, auto=[0.5] * 4, late=[None, None, 1.0, 0.0])).filter(subset="all")
    assert set(scores.filter(sample="shared").select("model", "rows").iter_rows()) == {
        (m, 4) for m in [*RIVALS, "auto"]
    }
    own = scores.filter(sample="with late")
    assert set(own.select("model", "rows").iter_rows()) == {(m, 2) for m in [*RIVALS, "auto", "late"]}


@pytest.mark.parametrize(("unit", "busy"), [("month", 12), ("quarter", 4)])
def test_a_country_is_quiet_again_a_year_after_its_last_event(unit, busy):
    outcomes = pl.DataFrame(
        {"period": range(8000, 8016), "target": "war", "country": "A", "outcome": [0, 1] + [0] * 14}
    )
    assert published_outcomes(outcomes, Calendar(unit))["quiet"].to_list() == [None] + [False] * busy + [True] * (
        15 - busy
    )


@pytest.mark.parametrize("unit", ["month", "quarter"])
def test_periods_are_written_and_read_alike(unit):
    calendar = Calendar(unit)
    periods = list(calendar.span("2019", "2020Q4"))
    labels = pl.DataFrame({"period": periods}).select(period_text(pl.col("period"), calendar)).to_series().to_list()
    assert labels == [calendar.label(period) for period in periods]
    assert [calendar.first_of(label) for label in labels] == periods
    assert (labels[0], labels[-1]) == (("2019-01", "2020-12") if unit == "month" else ("2019Q1", "2020Q4"))
