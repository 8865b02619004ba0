"""`auto` for a count: learned from the archive at an origin, and stored so that it can answer for any features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.anchors import anchors_of, interpolate, shares_of
from tocsin.ensemble.counts.archive_scores import settled_rows
from tocsin.ensemble.counts.combiner import CountCombiner, CountEvidence, Members
from tocsin.ensemble.counts.tables import distribution_table
from tocsin.ensemble.models import ANSWER
from tocsin.features.sampling import chances, row_draws
from tocsin.forecasters.base import Floats, Model, Problem, Question
from tocsin.forecasters.counts.archive import FittedForecaster, as_members, baseline_features, members_of, seasons
from tocsin.forecasters.counts.base import remoteness
from tocsin.forecasters.counts.forms import MEDIAN, Distributions, Samples
from tocsin.schemas.evidence import UNIT
from tocsin.schemas.kinds import COUNT

MOST_EVIDENCE = 10_000
"""The archive's rows with a count above zero are thinned to about this many, and the others to half as many."""
_INDEPENDENT_MONTHS = 4
"""Forecasts of one place that were made fewer months apart than this count as one question."""
_NARROWING = 0.1
"""A mixture is wider than its members. A month ahead its sizes are narrowed by this share, and later by ever less."""


def blend_counts(
    problem: Problem, archive: Sequence[pl.DataFrame], combiner: CountCombiner | None = None
) -> tuple[pl.DataFrame, Model]:
    """Every model's distributions at the panel's last origin, and what the combiner learned."""
    question, panel = problem.question, problem.panel
    horizons, anchors = question.horizons, anchors_of(question.horizons)
    now = archive[-1].filter(pl.col("origin") == panel.origin).sort("horizon", UNIT)
    units = now[UNIT].head(now.height // len(anchors))
    members = members_of(now, question)
    model = (combiner or CountCombiner()).fit(gather_counts(problem, archive))
    season = np.zeros((len(horizons), len(units)))
    if problem.season(horizons[0]):
        current = np.arange(len(panel.origins))[panel.current]
        season = seasons(problem, horizons, current[np.searchsorted(panel.units[current], units.to_numpy())])
    numbers = {ANSWER: combined_numbers(model, members, question, anchors, horizons, season)}
    for name, member in members.items():
        if isinstance(member, Distributions):
            numbers[name] = _at_horizons(member, anchors, horizons).numbers()
    baseline = Samples(now[COUNT.usual].head(len(units)).to_numpy().astype(np.float64))
    return distribution_table(question, panel.origin, units, numbers, baseline), model


def gather_counts(problem: Problem, archive: Sequence[pl.DataFrame]) -> CountEvidence:
    """The archive's rows whose outcomes were known at the panel's last origin, thinned and weighted."""
    question, rows = problem.question, pl.concat(archive, how="diagonal")
    settled = settled_rows(problem, rows.select("origin", "horizon", UNIT).with_row_index())
    index, outcomes = settled["index"].to_numpy(), settled["outcome"].to_numpy()
    weights = rows["weight"].fill_null(1).to_numpy()[index] if "weight" in rows.columns else np.ones(len(index))
    log_odds = rows["forecasters"].struct[0].arr.first().to_numpy()[index]
    some, kept = outcomes > 0, np.ones(len(index))
    kept[some] = chances(weights[some], MOST_EVIDENCE)
    # Of the zeros, those that were foreseen with confidence say least.
    kept[~some] = chances((weights / np.sqrt(1 + np.exp(-log_odds)))[~some], MOST_EVIDENCE // 2)
    places = settled[UNIT].rank("dense").to_numpy().astype(np.intp)
    chosen = row_draws(question.seed, settled) < kept
    rows, anchors = rows[index[chosen]], anchors_of(question.horizons)
    overlap = len(anchors) * max(_INDEPENDENT_MONTHS / question.calendar.months, question.target.window)
    return CountEvidence(
        members=members_of(rows, question),
        remoteness=remoteness(rows["horizon"].to_numpy(), anchors),
        season=rows["season"].to_numpy(),
        outcomes=outcomes[chosen],
        weights=(weights / kept)[chosen] / overlap,
        places=places[chosen],
    )


@dataclass(frozen=True)
class CountAuto:
    """The published answer as a function of a row's features, through the forecasters and the combiner."""

    problem: Problem
    """Only its question and its panel's list of features are read."""
    fitted: Sequence[FittedForecaster]
    combiner: Model

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {feature.name: place for place, feature in enumerate(self.problem.panel.features)}

    def predict(self, values: NDArray[np.floating], horizons: Sequence[int]) -> Distributions:
        """By horizon and row. `values` has all the panel's columns, and its rows may be any, in any order."""
        question = self.problem.question

        def columns(names: Sequence[str]) -> NDArray[np.float32]:
            return values[:, [self._columns[name] for name in names]].astype(np.float32)

        needed = sorted({anchor for h in horizons for anchor in shares_of(h, anchors_of(question.horizons))})
        numbers = {own.name: np.concatenate(list(own.numbers(columns(own.features), needed))) for own in self.fitted}
        members = as_members(numbers, np.tile(columns(baseline_features(question)), (len(needed), 1)), question)
        season = np.array([np.nansum(columns([f.name for f in self.problem.season(h)]), axis=1) for h in horizons])
        combined = combined_numbers(self.combiner, members, question, needed, horizons, season.astype(np.float64))
        return Distributions.from_numbers(combined)

    def mean(self, values: NDArray[np.floating], horizons: Sequence[int]) -> Floats:
        return self.predict(values, horizons).mean()


def weight_table(question: Question, origin: int, model: Mapping[str, Mapping[str, float]]) -> pl.DataFrame:
    """Each member's share of the mixture, which is the same at every horizon."""
    shares = model["weights"].items()
    rows = [(origin, h, question.target.name, "combiner", *share) for h in question.horizons for share in shares]
    columns = {"origin": pl.Int32, "horizon": pl.Int32, "target": pl.String, "role": pl.String, "model": pl.String}
    return pl.DataFrame(rows, columns | {"weight": pl.Float64}, orient="row")


def combined_numbers(
    model: Model, members: Members, question: Question, anchors: Sequence[int], horizons: Sequence[int], season: Floats
) -> NDArray[np.float32]:
    """`members` hold the rows of one of `anchors` after another."""
    ahead = np.repeat(remoteness(anchors, anchors_of(question.horizons)), season.shape[1])
    pooled = _at_horizons(CountCombiner.predict(model, members, ahead), anchors, horizons)
    months_ahead = (np.array(horizons)[:, None, None] + question.label_lag) * question.calendar.months
    sizes = pooled.sizes - _NARROWING / months_ahead * (pooled.sizes - pooled.sizes[..., MEDIAN, None])
    return Distributions.of(pooled.chance, sizes + model["season"] * season[..., None]).numbers()


def _at_horizons(stacked: Distributions, anchors: Sequence[int], horizons: Sequence[int]) -> Distributions:
    at_anchors = dict(zip(anchors, np.split(stacked.numbers().astype(np.float64), len(anchors)), strict=True))
    return Distributions.from_numbers(np.array([interpolate(at_anchors, horizon) for horizon in horizons]))
