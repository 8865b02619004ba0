"""The record of one stage of a rule: the figures that a funder asks for, each with its interval."""

from collections import Counter
from dataclasses import dataclass
from statistics import median

import polars as pl

from tocsin.triggers.firing import FALSE_ALARM, HIT, PENDING, Occasions
from tocsin.triggers.uncertainty import median_interval, rate_interval, share_interval


@dataclass(frozen=True)
class Score:
    """A row of `trigger_scores`. A figure that is undefined is None, as is an end of an interval that has no limit."""

    activations: int
    hits: int
    false_alarms: int
    episodes: int
    caught: int
    median_lead: float | None
    return_period: float | None
    """The years between activations, wherever they are."""
    threshold: float
    pending: int
    late: int
    years: float
    places: int
    hit_rate: float | None
    hit_rate_low: float | None
    hit_rate_high: float | None
    caught_share: float | None
    caught_share_low: float | None
    caught_share_high: float | None
    median_lead_low: float | None
    median_lead_high: float | None
    return_period_low: float | None
    return_period_high: float | None


def score(
    occasions: Occasions, threshold: float, activations: pl.DataFrame, episodes: pl.DataFrame, per_year: int
) -> Score:
    """Of the `activations` among some `occasions`. Origins that the record lacks do not count as time passed."""
    verdicts, results = Counter(activations["verdict"]), Counter(episodes["result"])
    settled = activations.filter(pl.col("verdict") != PENDING)
    hit_low, hit_high = share_interval(settled["verdict"] == HIT, *_clusters(settled, "origin", per_year))
    caught_low, caught_high = share_interval(episodes["result"] == "caught", *_clusters(episodes, "start", per_year))
    leads = activations["lead"].drop_nulls().to_list()
    lead_low, lead_high = median_interval(leads)

    origins = Counter(origin // per_year for origin in occasions.origins)
    fired, years = Counter(activations["origin"] // per_year), origins.total() / per_year
    rarest, commonest = 0.0, 0.0
    if origins:
        rarest, commonest = rate_interval([fired[year] for year in origins], [n / per_year for n in origins.values()])
    return Score(
        activations=activations.height,
        hits=verdicts[HIT],
        false_alarms=verdicts[FALSE_ALARM],
        episodes=episodes.height,
        caught=results["caught"],
        median_lead=float(median(leads)) if leads else None,
        return_period=_ratio(years, activations.height),
        threshold=threshold,
        pending=verdicts[PENDING],
        late=results["late"],
        years=years,
        places=occasions.rows["unit"].n_unique(),
        hit_rate=_ratio(verdicts[HIT], settled.height),
        hit_rate_low=hit_low,
        hit_rate_high=hit_high,
        caught_share=_ratio(results["caught"], episodes.height),
        caught_share_low=caught_low,
        caught_share_high=caught_high,
        median_lead_low=lead_low,
        median_lead_high=lead_high,
        return_period_low=_ratio(1, commonest),
        return_period_high=_ratio(1, rarest),
    )


def _clusters(rows: pl.DataFrame, time: str, per_year: int) -> list[pl.Series]:
    """One war gives a place many hits, and one bad year gives many places a hit."""
    return [rows["unit"].rank("dense"), rows[time] // per_year]


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
