"""When the forecasters are refitted, and which origins each fit forecasts."""

from dataclasses import dataclass

import numpy as np

from tocsin.features.panel import Panel
from tocsin.forecasters.base import Problem, Question
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError

LEAST_TRAINING_MONTHS = 12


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
