"""The archive of out-of-sample base forecasts: when the forecasters are refitted, and what each fit forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tocsin.anchors import interpolate_chances, shares_of
from tocsin.features.panel import Panel
from tocsin.forecasters.base import Floats, Forecaster, Model, Problem, Question
from tocsin.forecasters.registry import ForecasterSettings, forecaster_named
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError

LEAST_TRAINING_MONTHS = 12
Fitted = Mapping[int, Model]
"""One forecaster's models of one target, by horizon. Where there are many horizons, only the anchors may have one."""


@dataclass(frozen=True)
class Block:
    """Consecutive origins that are forecast from one refit."""

    refit: int
    first: int
    last: int
    targets: tuple[str, ...]
    """The targets that had enough history at the refit."""


class Schedule:
    """Plans the archive that an origin needs. Later data does not change the plan."""

    def __init__(self, config: Config, panel: Panel) -> None:
        self._config = config
        self._step = config.refit_months // config.calendar.months
        self._questions = {target.name: Question.of(config, target) for target in config.targets}
        self._labelled = {
            name: np.unique(panel.origins[~np.isnan(Problem(question, panel).labels)])
            for name, question in self._questions.items()
        }
        self._panel_start = int(panel.origins[0])

    def blocks(self, origin: int) -> list[Block]:
        """A block for each finished refit, then one for each origin since, so that a new origin adds one block."""
        first_refits = {name: self._first_refit(name, origin) for name in self._questions}
        # Labels may have stopped years ago, and the combiners need archive rows that have them.
        newest_label = min(int(origins[origins <= origin][-1]) for origins in self._labelled.values())
        longest_wait = max(map(self._wait, self._questions.values()))
        window = self._config.archive_years * self._config.calendar.per_year
        start = max(min(first_refits.values()), self._refit_of(newest_label - max(window, longest_wait + 1)))
        blocks = []
        for refit in range(start, origin + 1, self._step):
            targets = tuple(name for name, first in first_refits.items() if first <= refit)
            if refit + self._step <= origin:
                blocks.append(Block(refit, refit, refit + self._step - 1, targets))
            else:
                blocks += [Block(refit, single, single, targets) for single in range(refit, origin + 1)]
        return blocks

    def _refit_of(self, origin: int) -> int:
        return origin - origin % self._step

    def _wait(self, question: Question) -> int:
        """Periods from an origin until the outcome at its longest horizon is known."""
        return max(question.horizons) + question.label_lag

    def _wait_for_combiners(self, question: Question) -> int:
        """The combiners share what they learn among horizons, so they need not wait for those beyond a year."""
        near = [horizon for horizon in question.horizons if horizon <= question.calendar.per_year]
        return max(near, default=min(question.horizons)) + question.label_lag

    def _first_refit(self, name: str, origin: int) -> int:
        calendar, wait = self._config.calendar, self._wait(self._questions[name])
        least = calendar.periods_in(LEAST_TRAINING_MONTHS)
        labelled = self._labelled[name]
        first_example = max(int(labelled[0]) if len(labelled) else origin, self._panel_start + wait)
        first_refit = self._refit_of(first_example + least - 1 + self._step - 1)
        earliest = first_refit + self._wait_for_combiners(self._questions[name])
        if origin < earliest or not ((labelled >= earliest) & (labelled <= origin)).any():
            raise InputError(
                f'The history of the target "{name}" is too short for the origin {calendar.label(origin)}. The '
                f"forecasters need {LEAST_TRAINING_MONTHS} months of outcomes by a refit, and the combiners need an "
                f"outcome of those forecasts, first possible at {calendar.label(earliest)}. Add earlier data, choose a "
                "later origin, or lower `horizons` or `refit_months`."
            )
        return first_refit


def fit_forecaster(name: str, problem: Problem, settings: ForecasterSettings | None = None) -> Fitted:
    """`settings` are this forecaster's own."""
    forecaster = forecaster_named(name, settings)
    if forecaster.interpolates:
        problem = replace(problem, question=problem.question.at_anchors())
    return forecaster.fit_horizons(problem)


def predict_horizons(
    forecaster: Forecaster, fitted: Fitted, problem: Problem, horizons: Sequence[int]
) -> dict[int, Floats]:
    """The probabilities of the problem's current rows at each horizon, whether or not it has a model of its own."""
    needed = sorted({anchor for horizon in horizons for anchor in shares_of(horizon, fitted)})
    said = {anchor: np.asarray(forecaster.predict(fitted[anchor], problem), dtype=np.float64) for anchor in needed}
    return interpolate_chances(said, horizons)


def forecast_origins(
    problem: Problem,
    fitted: Mapping[str, Fitted],
    origins: Iterable[int],
    settings: Mapping[str, ForecasterSettings] | None = None,
) -> pl.DataFrame:
    """`ROW_KEY` and a column for each forecaster. Each origin is forecast from the panel as it stood then.

    `settings` are by forecaster, as in the configuration.
    """
    horizons, panel, wanted = problem.question.horizons, problem.panel, list(origins)
    each = [problem.at(origin) for origin in wanted]
    parts = [np.arange(then.panel.current.start, then.panel.current.stop) for then in each]
    rows = np.concatenate(parts)
    as_one_origin = np.full(len(rows), each[-1].panel.origin, dtype=np.int32)
    together = replace(problem, panel=Panel(as_one_origin, panel.countries[rows], panel.features, panel.values[rows]))

    def forecasts_of(name: str) -> Floats:
        forecaster = forecaster_named(name, (settings or {}).get(name))
        batches = [together] if forecaster.row_wise else each
        said = [predict_horizons(forecaster, fitted[name], batch, horizons) for batch in batches]
        return np.concatenate([batch[horizon] for horizon in horizons for batch in said])

    asked = pl.DataFrame(
        {
            "origin": np.repeat(np.array(wanted, dtype=np.int32), list(map(len, parts))),
            "country": together.panel.countries,
        }
    )
    keys = pl.DataFrame({"horizon": horizons}, {"horizon": pl.Int32}).join(
        asked, how="cross", maintain_order="left_right"
    )
    table = keys.select("origin", "horizon", pl.lit(problem.question.target.name).alias("target"), "country")
    return table.hstack([pl.Series(name, forecasts_of(name)) for name in fitted]).sort("origin", maintain_order=True)
