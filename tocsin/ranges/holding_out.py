"""Which tasks of a panel of quantiles are scored, and what the methods may learn from first."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.ranges.panel import Mask, RangePanel
from tocsin.schemas.errors import InputError, suggest
from tocsin.tables.layout import name_key
from tocsin.tables.typed import as_text

_ONLY_TRAINED_ON = ("-1", "train", "training")


class HoldingOut(NamedTuple):
    folds: NDArray[np.intp] | None
    """None to roll forward."""
    tested: Mask
    description: str


def plan_holding_out(panel: RangePanel, cv: str | None, warm_up: int = 0, seed: int = 0) -> HoldingOut:
    """`cv` is time, loo, a number of folds or a column of the tasks. By default, rounds roll forward."""
    usable = ~np.isnan(panel.outcomes) & panel.asked.any(axis=1)
    if usable.sum() < 2:
        raise InputError(
            f"{usable.sum()} of the {len(usable):,} tasks have an outcome, and comparing needs at least 2. Name the "
            "column of outcomes with --outcome, or their file with --outcomes."
        )
    word = (cv or ("10" if panel.rounds is None else "time")).strip().lower()
    if warm_up < 0 or seed < 0 or (warm_up and word != "time"):
        raise InputError("--warm-up and --seed cannot be negative, and --warm-up needs --cv time. Change one.")
    if word == "time":
        if panel.rounds is None:
            raise InputError("no column, such as reference_date, gives the rounds. Name it with --time.")
        tested = usable & (np.unique(panel.rounds, return_inverse=True)[1] >= warm_up)
        if not tested.any():
            raise InputError(f"no task after the first {warm_up} rounds has an outcome. Lower --warm-up.")
        return HoldingOut(None, tested, "each round learning from the outcomes known before it")
    if word == "loo" or word.isdecimal():
        count = int(usable.sum()) if word == "loo" else min(int(word), int(usable.sum()))
        folds = np.full(len(usable), -1)
        folds[usable] = np.random.default_rng(seed).permutation(usable.sum()) % max(count, 1)
        description = f"held out in {count} folds"
    else:
        folds, description = np.where(usable, _given_folds(panel.tasks, word), -1), f"held out by {cv}"
    if len(np.unique(folds[usable])) < 2:
        raise InputError("the tasks with an outcome are all in one fold. Choose another --cv.")
    return HoldingOut(folds, folds >= 0, description)


def _given_folds(tasks: pl.DataFrame, name: str) -> NDArray[np.intp]:
    for column in tasks:
        if name_key(column.name) == name_key(name):
            labels = as_text(column.alias("fold"))
            labels = labels.set(labels.str.to_lowercase().is_in(_ONLY_TRAINED_ON).fill_null(False), None)
            return (labels.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy()
    raise InputError(f'there is no column "{name}" for --cv. {suggest(name, tasks.columns)}')
