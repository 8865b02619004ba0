"""Fits `auto` to the evidence at one origin, once for each target, and forecasts with it and its candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from tocsin.aggregator.holdout import HELD_OUT_SHARE
from tocsin.combine import Boosting, Combiner, Extremised, Mean, SkillWeighted
from tocsin.combine.auto import Mixture
from tocsin.combine.inputs import Floats
from tocsin.combine.odds import certainty_floor
from tocsin.combine.training import TrainingSet
from tocsin.desk.blend import MEMORY_YEARS, TeamRecord
from tocsin.desk.weights import DESK_WEIGHTS, WEIGHTS, Hearing
from tocsin.ensemble.events.fitted_auto import FittedAuto
from tocsin.ensemble.models import ANSWER, MEAN, NETWORK
from tocsin.features.sampling import row_draws
from tocsin.schemas.evidence import ROW_KEY, UNIT, WEIGHT, Evidence
from tocsin.threads import one_blas_thread

LEARNED: dict[str, type[Combiner]] = {"extremised": Extremised, "skill_weighted": SkillWeighted, "boosting": Boosting}
PRIOR_SHARES = {MEAN: 2, NETWORK: 0.25, "extremised": 1, "skill_weighted": 1, "boosting": 0.5}
"""The more a candidate is free to fit, the more evidence it needs. The network also chose its arcs on the holdout."""
BASELINE_SHARES = {"persistence": 2, "rate_12m": 0.25}
"""Persistence fits as little as the mean, and is hard to beat on events that seldom begin or end."""

_COMBINERS: dict[str, type[Combiner]] = {MEAN: Mean, **LEARNED}
_QUIET_CHANCE = 0.01
_QUIET_ROWS_KEPT = 10
_QUIET_ROWS_KEPT_WHOLE = 3000


@dataclass(frozen=True)
class Blend:
    forecasts: pl.DataFrame
    """`ROW_KEY` and a column for each combiner but the network, at the origin."""
    weights: pl.DataFrame
    """`origin`, `horizon`, `target`, `role`, `model`, `weight`. The role `combiner` gives each candidate's weight in
    `auto`, and `forecaster` each forecaster's share of what the candidates rely on."""
    models: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By target, `auto` as plain JSON values, which `FittedAuto.from_json` reads."""
    unaided: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`ROW_KEY` and the `probability` of `auto` before any outside team, at the origin and where `asked`."""
    desk_weights: pl.DataFrame = field(default_factory=DESK_WEIGHTS.to_frame)


def blend(
    evidence: Evidence,
    network: pl.DataFrame | None = None,
    network_holdout: pl.DataFrame | None = None,
    asked: pl.DataFrame | None = None,
) -> Blend:
    """`network` holds its forecasts at the origin, and `network_holdout` those of the held-out stretch.

    A target's horizons are learned together. That gives the weights more evidence, and the forecasts a smooth path.
    """
    table = evidence.forecasts
    if network is not None and network_holdout is not None:
        opinions = [frame.select(*ROW_KEY, "probability") for frame in (network.filter(model=NETWORK), network_holdout)]
        table = table.join(pl.concat(opinions).rename({"probability": NETWORK}), ROW_KEY, "left", maintain_order="left")
    forecasts, weights, models, unaided, desk = [], [], {}, [], [DESK_WEIGHTS.to_frame()]
    for (target,), rows in table.group_by("target", maintain_order=True):
        now, known = rows.filter(pl.col("origin") == evidence.origin), rows.drop_nulls("outcome")
        with one_blas_thread():
            auto, answers, reliance = _blend_target(evidence, known, now)
            shares = [("combiner", *share) for share in auto.mixture.weights.items()]
            shares += [("forecaster", *share) for share in reliance.items()]
            each = [(evidence.origin, h, target, *share) for h in now["horizon"].unique().sort() for share in shares]
            weights.append(pl.DataFrame(each, WEIGHTS, orient="row"))
            unaided.append(now.select(*ROW_KEY, probability=answers[ANSWER]))
            if (
                asked is not None
                and (past := rows.filter(pl.col("origin") < evidence.origin).join(asked, ROW_KEY, "semi")).height
            ):
                unaided.append(past.select(*ROW_KEY, probability=_apply(auto, past)))
            if teams := [name for name in evidence.outside if rows[name].count()]:
                hearing = _hear(evidence, auto, teams, known, now)
                auto = replace(auto, teams=hearing.blend if hearing.blend.coefficients else None)
                answers[ANSWER], weights[-1] = _apply(auto, now), hearing.weight_rows(weights[-1], "forecaster")
                desk.append(hearing.table(evidence.origin, target))
        forecasts.append(now.select(ROW_KEY).with_columns(**answers))
        models[target] = auto.to_json()
    ordered = pl.concat(weights).sort("horizon", "target", maintain_order=True)
    return Blend(pl.concat(forecasts).sort(ROW_KEY), ordered, models, pl.concat(unaided).sort(ROW_KEY), pl.concat(desk))


def _blend_target(
    evidence: Evidence, known: pl.DataFrame, now: pl.DataFrame
) -> tuple[FittedAuto, dict[str, Floats], dict[str, float]]:
    """`auto` without outside teams, the forecasts of every combiner, and each forecaster's share of the reliance."""
    own = tuple(name for name in evidence.forecasters if name not in evidence.outside)
    known = _thinned(known, own, evidence.seed)
    auto, reliance = _fit_auto(evidence, known, own)
    answers = {}
    # On their own, the combiners pool the outside forecasters with ours.
    everyone, fitted = _record(known, evidence.forecasters), {} if evidence.outside else auto.mixture.combiners
    for name, kind in _COMBINERS.items():
        combiner = fitted[name] if name in fitted else kind().fit_record(everyone)
        answers[name] = combiner.forecast(_matrix(now, evidence.forecasters))
    return auto, answers | {ANSWER: _apply(auto, now)}, reliance


def _hear(
    evidence: Evidence, auto: FittedAuto, teams: Sequence[str], known: pl.DataFrame, now: pl.DataFrame
) -> Hearing:
    horizons = {name: now["horizon"].filter(now[name].is_not_null()).to_list() for name in teams}
    heard = [name for name in teams if horizons[name]]
    ages = (evidence.origin - pl.col("origin") - pl.col("horizon")) / evidence.periods_per_year
    rows = known.filter(ages < MEMORY_YEARS, pl.any_horizontal(False, *(known[name].is_not_null() for name in heard)))
    episodes = pl.struct(UNIT, pl.col("origin") + pl.col("horizon")).rank("dense")
    record = TeamRecord(
        ours=_apply(auto, rows) if rows.height else np.empty(0),
        theirs=_matrix(rows, heard) if heard else np.empty((0, 0)),
        outcomes=_column(rows, "outcome"),
        horizons=_column(rows, "horizon"),
        ages=rows.select(ages).to_series().to_numpy(),
        places=rows[UNIT].rank("dense").to_numpy().astype(np.intp),
        episodes=rows.select(episodes).to_series().to_numpy().astype(np.intp),
        weights=np.ones(rows.height),
    )
    return Hearing.of(record, horizons)


def _fit_auto(evidence: Evidence, known: pl.DataFrame, own: tuple[str, ...]) -> tuple[FittedAuto, dict[str, float]]:
    rivals = {
        name: _column(known, name)
        for name in (NETWORK, *evidence.baselines)
        if name in known.columns and known[name].count()
    }
    shares = {name: share for name, share in PRIOR_SHARES.items() if name in _COMBINERS or name in rivals}
    baselines = [name for name in evidence.baselines if name in rivals]
    shares |= {name: BASELINE_SHARES.get(name, 1) for name in baselines}
    record, horizons = _record(known, own), _column(known, "horizon")
    mixture = Mixture.learn(record, _COMBINERS, shares, rivals, folds=1, held_out=HELD_OUT_SHARE, baselines=baselines)
    reach = int(horizons[~np.isnan(rivals[NETWORK])].max()) if NETWORK in rivals else 0
    return FittedAuto(own, mixture, {}, reach), dict(zip(own, mixture.reliance(record).tolist(), strict=True))


def _thinned(known: pl.DataFrame, forecasters: Sequence[str], seed: int) -> pl.DataFrame:
    """The rows to learn from, with a `weight`. Most say only that a calm place stayed calm, and a sample will do."""
    highest = np.fmax.reduce(_matrix(known, forecasters), axis=1)
    weights = _row_weights(known)
    quiet = (highest < _QUIET_CHANCE) & (_column(known, "outcome") == 0)
    heavier = np.where(quiet & (quiet.sum() > _QUIET_ROWS_KEPT_WHOLE), np.maximum(weights, _QUIET_ROWS_KEPT), weights)
    kept = (row_draws(seed, known) * heavier < weights) & ~np.isnan(highest)
    return known.with_columns(pl.Series(WEIGHT, heavier)).filter(kept)


def _row_weights(rows: pl.DataFrame) -> Floats:
    return np.nan_to_num(_column(rows, WEIGHT), nan=1) if WEIGHT in rows.columns else np.ones(rows.height)


def _record(known: pl.DataFrame, forecasters: Sequence[str]) -> TrainingSet:
    """A unit's months are far from independent, so they count as a group. A row's time is its outcome's."""
    forecasts = _matrix(known, forecasters)
    units = known[UNIT].rank("dense").to_numpy().astype(np.intp)
    periods = (known["origin"] + known["horizon"]).to_numpy().astype(np.intp)
    outcomes, weights = _column(known, "outcome"), _column(known, WEIGHT)
    return TrainingSet(forecasts, outcomes, certainty_floor(forecasts), units, periods, weights)


def _apply(auto: FittedAuto, rows: pl.DataFrame) -> Floats:
    return auto.predict({name: _column(rows, name) for name in auto.inputs}, _column(rows, "horizon"))


def _matrix(rows: pl.DataFrame, names: Sequence[str]) -> Floats:
    return np.column_stack([_column(rows, name) for name in names])


def _column(rows: pl.DataFrame, name: str) -> Floats:
    return rows.get_column(name).cast(pl.Float64).to_numpy()
