"""Trains the combiners at one origin, and blends them into `auto` by how they did out of sample."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.combine import Boosting, Extremised, SkillWeighted, weigh_candidates
from tocsin.ensemble.holdout import holdout_start
from tocsin.ensemble.models import ANSWER, MEAN, NETWORK
from tocsin.schemas.evidence import ROW_KEY, Evidence

Floats = NDArray[np.float64]
LEARNED = {"extremised": Extremised, "skill_weighted": SkillWeighted, "boosting": Boosting}
PRIOR_SHARES = {MEAN: 1, NETWORK: 0.25, "extremised": 1, "skill_weighted": 1, "boosting": 0.5}
"""The more a candidate is free to fit, the more evidence it needs. The network also chose its arcs on the holdout."""


@dataclass(frozen=True)
class Blend:
    forecasts: pl.DataFrame
    """`ROW_KEY` and a column for each combiner but the network, at the origin."""
    weights: pl.DataFrame
    """`origin`, `horizon`, `target`, `role`, `model`, `weight`. The role `combiner` gives each candidate's weight in
    `auto`, and `forecaster` each forecaster's share of what the candidates rely on."""


def blend(evidence: Evidence, network: pl.DataFrame, network_holdout: pl.DataFrame) -> Blend:
    """`network` holds its forecasts at the origin, and `network_holdout` those of the held-out stretch."""
    forecasts, weights = [], []
    opinions = pl.concat(
        [frame.select(*ROW_KEY, "probability") for frame in (network.filter(model=NETWORK), network_holdout)]
    )
    table = evidence.forecasts.join(opinions.rename({"probability": NETWORK}), ROW_KEY, "left", maintain_order="left")
    starts = {horizon: holdout_start(evidence, horizon) for horizon in table["horizon"].unique()}
    for (horizon, target), rows in table.group_by("horizon", "target", maintain_order=True):
        now = rows.filter(pl.col("origin") == evidence.origin)
        answers, shares = _blend_one(rows.drop_nulls("outcome"), now, evidence.forecasters, starts[horizon])
        forecasts.append(now.select(ROW_KEY).with_columns(**answers))
        weights += [(evidence.origin, horizon, target, *share) for share in shares]
    columns = ["origin", "horizon", "target", "role", "model", "weight"]
    return Blend(pl.concat(forecasts), pl.DataFrame(weights, columns, orient="row"))


def _blend_one(
    known: pl.DataFrame, now: pl.DataFrame, forecasters: tuple[str, ...], held_from: int
) -> tuple[dict[str, Floats], list[tuple[str, str, float]]]:
    answers, reliance = _candidates(known, now, forecasters)
    earlier, held_out = known.filter(pl.col("origin") < held_from), known.filter(pl.col("origin") >= held_from)
    weights = np.eye(len(answers))[0]
    if earlier.height and held_out.height and not held_out[NETWORK].has_nulls():
        trials = np.column_stack(list(_candidates(earlier, held_out, forecasters)[0].values()))
        prior = np.array([PRIOR_SHARES[name] for name in answers], dtype=float)
        weights = weigh_candidates(trials, held_out["outcome"].to_numpy(), groups=_groups(held_out), shares=prior)
    blended = np.clip((np.column_stack(list(answers.values())) * weights).sum(axis=1), 0, 1)
    relied_on = weights @ np.array([reliance[name] for name in answers])
    shares = [("combiner", name, float(weight)) for name, weight in zip(answers, weights, strict=True)]
    shares += [("forecaster", name, float(share)) for name, share in zip(forecasters, relied_on, strict=True)]
    return {name: answer for name, answer in answers.items() if name != NETWORK} | {ANSWER: blended}, shares


def _candidates(
    known: pl.DataFrame, asked: pl.DataFrame, forecasters: tuple[str, ...]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each candidate's forecasts of `asked`, the plain mean first, and how it shares its reliance."""
    past, new = known.select(forecasters).to_numpy(), asked.select(forecasters).to_numpy()
    present = ~np.isnan(new).all(axis=0)
    answers = {MEAN: np.nanmean(new, axis=1), NETWORK: asked[NETWORK].to_numpy()}
    reliance = dict.fromkeys(answers, present / present.sum())
    for name, combiner in LEARNED.items():
        if known.is_empty():
            answers[name], reliance[name] = answers[MEAN], reliance[MEAN]
            continue
        fitted = combiner().fit(past, known["outcome"].to_numpy(), groups=_groups(known))
        answers[name], reliance[name] = fitted.predict_proba(new)[:, 1], fitted.forecaster_weights_
    return answers, reliance


def _groups(rows: pl.DataFrame) -> NDArray[np.uint32]:
    """A country's months are far from independent, so the country is the unit of evidence."""
    return rows["country"].rank("dense").to_numpy()
