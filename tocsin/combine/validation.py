"""Cross-validation of combiners on a user's panel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from tocsin.combine.inputs import Codes, Floats
from tocsin.combine.methods import METHODS
from tocsin.combine.splits import Split, by_fold, by_time, stratified_folds
from tocsin.panels import ForecastPanel
from tocsin.schemas.errors import InputError

Scheme = int | Literal["loo", "time", "fold"]
"""A number of folds, leave-one-out, time order, or the panel's own folds."""

_STRETCHES_OF_TIME = 10
_ONLY_TRAINED_ON = ("-1", "-1.0", "train", "training", "calibration", "na", "nan")


@dataclass(frozen=True, eq=False)
class Validation:
    """How the questions of a panel are held out. Every one of them must have an outcome."""

    panel: ForecastPanel
    description: str
    folds: Codes | None
    """Each question's fold, where −1 is only ever trained on. None for time order."""

    def splits(self) -> Iterator[Split]:
        if self.folds is not None:
            return by_fold(self.folds)
        time = self.panel.time
        return by_time(np.arange(len(self.panel.forecasts)) if time is None else time, _STRETCHES_OF_TIME)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One method's forecasts of questions that it had not been trained on."""

    chances: Floats
    """NaN for a question that was never tested."""
    forecasters_used: float
    """The mean over the splits."""


def plan_validation(panel: ForecastPanel, scheme: Scheme, seed: int = 0) -> Validation:
    """Keeps the questions that have an outcome and a forecast. Groups stay whole, unless times or folds decide."""
    usable = ~np.isnan(panel.outcomes) & ~np.isnan(panel.forecasts).all(axis=1)
    if usable.sum() < 2:
        raise InputError(
            f"{usable.sum()} of the {len(usable):,} questions have both an outcome and a forecast, and comparing needs "
            "at least 2. Name the column of outcomes with --outcome, or their file with --outcomes."
        )
    if not usable.all():
        panel = ForecastPanel(panel.questions.filter(pl.Series(usable)), panel.forecasters, panel.forecasts[usable])
    if scheme == "time":
        order = "the order of the file" if panel.time is None else "order of time"
        validation = Validation(panel, f"in {order}, each stretch trained on all before it", None)
    elif scheme == "fold":
        validation = Validation(panel, "in the given folds", _given_folds(panel))
    else:
        validation = _dealt(panel, scheme, seed)
    first = next(validation.splits(), None)
    if first is None or not first[0].any():
        alike = {"time": "time", "fold": "fold, or none that can be tested"}.get(str(scheme), "group")
        raise InputError(f"The questions with an outcome all have the same {alike}. Choose another --cv.")
    return validation


def _given_folds(panel: ForecastPanel) -> Codes:
    names = panel.questions["fold"]
    tested = names.set(names.str.to_lowercase().is_in(_ONLY_TRAINED_ON).fill_null(False), None)
    return (tested.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy()


def _dealt(panel: ForecastPanel, scheme: int | Literal["loo"], seed: int) -> Validation:
    if (scheme != "loo" and scheme < 2) or seed < 0:
        raise InputError("There must be at least 2 folds, and the seed cannot be negative. Change --cv or --seed.")
    groups = panel.groups
    units = np.arange(len(panel.forecasts)) if groups is None else np.unique(groups, return_inverse=True)[1]
    count = int(units.max()) + 1
    if scheme == "loo" or scheme >= count:
        return Validation(panel, f"one {'question' if groups is None else 'group'} at a time", units)
    if groups is None:
        return Validation(panel, f"in {scheme} folds", stratified_folds(panel.outcomes, scheme, seed))
    folds = np.random.default_rng(seed).permutation(count)[units] % scheme
    return Validation(panel, f"in {scheme} folds of whole groups", folds)


def cross_validate(
    validation: Validation, methods: Sequence[str], on_fit: Callable[[], object] = lambda: None
) -> dict[str, HeldOut]:
    """Fits each of `METHODS` named on every split."""
    panel = validation.panel
    outcomes, groups, time = panel.outcomes, panel.groups, panel.time
    chances = {name: np.full(len(outcomes), np.nan) for name in methods}
    used: dict[str, list[int]] = {name: [] for name in methods}
    for train, test in validation.splits():
        past, asked = panel.forecasts[train], panel.forecasts[test]
        dependence = [None if labels is None else labels[train] for labels in (groups, time)]
        for name in chances:
            fitted = METHODS[name]().fit(past, outcomes[train], *dependence)
            chances[name][test] = fitted.predict_proba(asked)[:, 1]
            used[name].append(fitted.n_forecasters_used_)
            on_fit()
    return {name: HeldOut(chances[name], float(np.mean(used[name]))) for name in chances}
