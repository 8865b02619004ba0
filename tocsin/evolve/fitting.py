"""From series to a model: builds the records, carries out the runs and weighs their winners."""

from dataclasses import replace

import numpy as np

from tocsin.evolve.lags import Columns, Kind, Lag, ScaledSeries, as_arrays, log_floors, node_names
from tocsin.evolve.linear import Autoregression
from tocsin.evolve.model import Member, SeriesModel
from tocsin.evolve.network import EvolvedNetwork
from tocsin.evolve.parallel import Progress, evolve_all
from tocsin.evolve.records import Column, Floats, Integers, Records, rolling_windows
from tocsin.evolve.scoring import ImprovedScorer, PublishedScorer, Scorer
from tocsin.evolve.screening import promising_columns
from tocsin.evolve.search import Candidate, Run
from tocsin.evolve.settings import Settings
from tocsin.schemas.errors import InputError

FEWEST_RECORDS = 20
MOST_RECORDS = 20_000
MOST_CHOICES = 5000
"""Variables for the search to choose from."""
MOST_INPUT_CELLS = 10_000_000
POINTS_PER_BIN = 24
_KINDS: tuple[Kind, ...] = ("change", "level")


class TooFewValuesError(InputError):
    """The series is too short, or has too many gaps, to learn from."""


def evolve(
    series: Columns, target: str, settings: Settings | None = None, *, jobs: int = 1, progress: Progress | None = None
) -> SeriesModel:
    """Evolves networks that forecast `target` from the past of every column of `series`. NaN or null is a gap.

    All of `series` is learned from, so leave out any final stretch on which the model is to be judged. The result
    depends on the seed, and not on `jobs`.

    >>> series = {"y": [float(step % 3) for step in range(40)]}
    >>> evolve(series, "y", Settings(lags=2, population=4, generations=1, runs=1)).series_used
    ['y']
    """
    settings = settings or Settings()
    if jobs < 1:
        raise InputError(f"jobs is {jobs}. Choose 1 or more.")
    arrays = as_arrays(series, [target]) | as_arrays(series)
    published = settings.method == "published"
    floors = {} if published else log_floors(arrays)
    history = ScaledSeries(arrays, floors)
    lags, steps = _lags_and_steps(history, target, settings)
    inputs, changes = history.matrix(lags, steps), history.changes[target][steps]
    linear = Autoregression.fitted(lags, inputs, changes)

    if published:
        inputs, lags = inputs[:, : len(lags) // 2], lags[: len(lags) // 2]
    columns = tuple(Column.of(values, even=published) for values in inputs.T)
    span = float(np.ptp(changes)) or 1.0
    scorers: list[Scorer]
    if settings.held_back:
        held_back = np.arange(len(steps)) >= len(steps) - settings.held_back
        scorers = [PublishedScorer(Records(columns, changes, held_back.astype(np.intp), span))]
    else:
        targets = [changes - linear.changes(history, steps)] if settings.linear and linear.lags else []
        scorers = [ImprovedScorer(Records(columns, z, rolling_windows(steps), span)) for z in (*targets, changes)]
    promising = [[] if published else promising_columns(scorer.records) for scorer in scorers]
    runs = [
        Run(scorers[turn], settings.population, settings.generations, f"{settings.seed} {number}", promising[turn])
        for number in range(settings.runs)
        for turn in [number % len(scorers)]
    ]
    winners = list(zip([run.scorer for run in runs], evolve_all(runs, jobs, progress), strict=True))
    winners.sort(key=lambda winner: -winner[1].fitness)
    members, spread = _weighed(winners[:1] if published else winners, lags, scorers[-1])
    never_negative = not published and bool(np.nanmin(arrays[target]) >= 0)
    return SeriesModel(target, settings.method, members, linear, floors, never_negative, spread)


def _lags_and_steps(history: ScaledSeries, target: str, settings: Settings) -> tuple[list[Lag], Integers]:
    """Every variable, changes first, and the steps whose change is known and has a full past."""
    known = np.flatnonzero(~np.isnan(history.changes[target]))
    depth = settings.lags or max(1, min(25, len(known) // 6))
    steps, needed = known[known > depth], FEWEST_RECORDS + (settings.held_back or 0)
    if len(steps) < needed:
        raise TooFewValuesError(
            f'"{target}" has too few values. After {depth} for the lags, {len(steps)} known changes are left to learn '
            f"from, and the search needs {needed}."
        )
    lags = [Lag(name, kind, back) for kind in _KINDS for name in history.levels for back in range(1, depth + 1)]
    if len(lags) > MOST_CHOICES:
        raise InputError(
            f"{len(history.levels)} series at {depth} lags make {len(lags):,} variables, and the most is "
            f"{MOST_CHOICES:,}. Choose fewer series or fewer lags."
        )
    return lags, steps[-max(needed, min(MOST_RECORDS, MOST_INPUT_CELLS // len(lags))) :]


def _weighed(
    winners: list[tuple[Scorer, Candidate]], lags: list[Lag], plain: Scorer
) -> tuple[tuple[Member, ...], float]:
    """Equal weights within each kind of network, and between the two kinds the least-squares share.

    A weight for each network would fit the validation windows, on which they were all chosen.
    """
    errors = np.array([of.forecasts(best.blueprint) - of.records.target[of.scored] for of, best in winners])
    is_plain = np.array([scorer is plain for scorer, _ in winners])
    weights = np.full(len(winners), 1 / len(winners))
    if is_plain.any() and not is_plain.all():
        corrected = errors[~is_plain].mean(axis=0)
        gap = corrected - errors[is_plain].mean(axis=0)
        share = np.clip((gap * corrected).sum() / (np.square(gap).sum() or 1.0), 0, 1)
        weights = np.where(is_plain, share / is_plain.sum(), (1 - share) / (~is_plain).sum())
    members: dict[tuple[Scorer, Candidate], Member] = {}
    for winner, weight in zip(winners, weights.tolist(), strict=True):
        if weight > 0:
            member = members.get(winner) or _member(*winner, lags, corrects_linear=winner[0] is not plain)
            members[winner] = replace(member, weight=member.weight + weight)
    alone = np.average(np.square(errors).mean(axis=1), weights=weights)
    together = np.square(np.average(errors, axis=0, weights=weights)).mean()
    return tuple(members.values()), float(np.sqrt(together / alone)) if alone else 1.0


def _member(scorer: Scorer, best: Candidate, lags: list[Lag], *, corrects_linear: bool) -> Member:
    network = EvolvedNetwork.trained(scorer, best.blueprint, node_names(lags))
    bins, shares = scorer.target(best.blueprint.target).bins, (np.arange(POINTS_PER_BIN) + 0.5) / POINTS_PER_BIN
    inside: list[Floats] = [scorer.records.target[bins == number] for number in range(len(network.values))]
    points = [
        np.quantile(seen if len(seen) else value, shares) for seen, value in zip(inside, network.values, strict=True)
    ]
    used = tuple(lags[part.column] for part in best.blueprint.parts)
    return Member(network, used, corrects_linear, best.fitness, 0.0, np.array(points))
