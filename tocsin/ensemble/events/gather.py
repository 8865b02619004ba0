"""Joins the archive to the outcomes and the context that were known at an origin."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from tocsin.anchors import MOST_ANCHORS, anchors_by_target
from tocsin.features.panel import TARGET_PREFIX, Feature, Panel
from tocsin.forecasters import BASELINES
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY, UNIT, WEIGHT, Evidence


@dataclass(frozen=True)
class EvidenceRules:
    """The settings that the join depends on."""

    periods_per_year: int
    label_lags: Mapping[str, int]
    """For each target, the periods until an outcome is known."""
    fixed: tuple[tuple[str, str], ...]
    """The source and name of each fixed context variable."""
    without_history: tuple[str, ...] = ()
    """The targets whose past is hidden. The baselines see it, so they stay out of those targets' evidence."""
    seed: int = 0

    @classmethod
    def of(cls, config: Config) -> Self:
        calendar = config.calendar
        lags = {target.name: calendar.periods_in(config.source(target.source).delay) for target in config.targets}
        fixed = tuple((source.name, variable) for source in config.sources for variable in source.fixed)
        hidden = tuple(target.name for target in config.targets if not target.use_history)
        return cls(calendar.per_year, lags, fixed, hidden, config.seed)


def gather_evidence(
    panel: Panel, archive: Sequence[pl.DataFrame], rules: EvidenceRules, outside: pl.DataFrame | None = None
) -> Evidence:
    """The evidence at the last origin of `panel`, from the blocks of the archive."""
    forecasts = pl.concat(archive).filter(pl.col("origin") <= panel.origin)
    baselines = tuple(name for name in BASELINES if name in forecasts.columns)
    own = [name for name in forecasts.columns if name not in (*ROW_KEY, *baselines, WEIGHT)]
    teams: list[str] = []
    if outside is not None:
        outside = outside.join(forecasts, on=ROW_KEY, how="semi") if outside.height else None
    forecasts = _without_interpolated_past(forecasts, panel.origin, outside)
    if outside is not None:
        for (model,), rows in outside.sort("model").group_by("model", maintain_order=True):
            forecasts = forecasts.join(rows.select(*ROW_KEY, pl.col("probability").alias(model)), ROW_KEY, "left")
            teams.append(model)
    if rules.without_history:
        visible = ~pl.col("target").is_in(rules.without_history)
        forecasts = forecasts.with_columns(pl.when(visible).then(name).alias(name) for name in baselines)
    forecasters, weight = (*own, *teams), [WEIGHT] if WEIGHT in forecasts.columns else []
    recent = slice(int(np.searchsorted(panel.origins, forecasts["origin"].to_numpy().min())), None)
    keys = pl.DataFrame({"origin": panel.origins[recent], UNIT: panel.units[recent]})
    with_outcomes = forecasts.with_columns(period=pl.col("origin") + pl.col("horizon")).join(
        _outcomes(panel, recent, keys, rules), on=("period", "target", UNIT), how="left"
    )
    variables = context_variables(panel)
    values = panel.matrix([feature.name for feature in variables.values()], recent)
    return Evidence(
        origin=panel.origin,
        periods_per_year=rules.periods_per_year,
        forecasts=with_outcomes.select(*ROW_KEY, "outcome", *forecasters, *baselines, *weight).sort(ROW_KEY),
        forecasters=forecasters,
        context=keys.with_columns(pl.Series(name, values[:, i], nan_to_null=True) for i, name in enumerate(variables)),
        fixed=tuple(name for name, feature in variables.items() if (feature.source, feature.variable) in rules.fixed),
        baselines=baselines,
        outside=tuple(teams),
        seed=rules.seed,
    )


def _without_interpolated_past(forecasts: pl.DataFrame, origin: int, outside: pl.DataFrame | None) -> pl.DataFrame:
    """Between anchors, past forecasts teach nothing new, unless an outside team has answered nowhere else."""
    if forecasts["horizon"].n_unique() <= MOST_ANCHORS:
        return forecasts
    pair = ["target", "horizon"]
    kept = [anchors := anchors_by_target(forecasts)]
    for rows in [] if outside is None else outside.select("model", *pair).unique().partition_by("model", "target"):
        if rows.join(anchors, pair, "semi").is_empty():
            kept.append(anchors_by_target(rows))
    is_now = pl.col("origin") == origin
    return pl.concat([forecasts.filter(~is_now).join(pl.concat(kept), pair, "semi"), forecasts.filter(is_now)])


def _outcomes(panel: Panel, rows: slice, keys: pl.DataFrame, rules: EvidenceRules) -> pl.DataFrame:
    frames = []
    for feature in panel.features:
        if (feature.group, feature.measure) == ("label", "now"):
            target = feature.variable.removeprefix(TARGET_PREFIX)
            frames.append(
                keys.select(
                    UNIT,
                    period=pl.col("origin") - rules.label_lags[target],
                    target=pl.lit(target),
                    outcome=pl.Series(panel.column(feature.name)[rows], nan_to_null=True).cast(pl.Int8),
                )
            )
    return pl.concat(frames)


def context_variables(panel: Panel) -> dict[str, Feature]:
    """The context that had arrived by the origin, under its own names; the source is added where those clash."""
    arrived = [f for f in panel.features if f.group == "context" and f.first_origin <= panel.origin]
    uses = Counter([*ROW_KEY, "outcome", *(feature.variable for feature in arrived)])
    return {f.variable if uses[f.variable] == 1 else f"{f.source}: {f.variable}": f for f in arrived}
