"""Ways to hold questions out. A split is the rows to train on and the rows to test on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tocsin.combine.inputs import Codes, Floats, Mask

Split = tuple[Mask, Mask]

# By time, the earliest part of a record is only ever trained on.
_FIRST_TRAINING_SHARE = 0.4


def by_time(time: NDArray[Any], count: int) -> Iterator[Split]:
    """Up to `count` stretches, the latest first, each trained on all before it. Rows of one time stay together."""
    later = time[time > time.min()]
    if not len(later):
        return
    shares = np.linspace(_FIRST_TRAINING_SHARE, 1, count, endpoint=False)
    starts = np.maximum(np.quantile(time, shares, method="higher"), later.min())
    end = np.inf
    for start in np.unique(starts)[::-1]:
        yield time < start, (time >= start) & (time < end)
        end = start


def by_fold(folds: Codes) -> Iterator[Split]:
    """Each fold from 0 up, trained on all other rows."""
    for fold in np.unique(folds[folds >= 0]):
        yield folds != fold, folds == fold


def stratified_folds(outcomes: Floats, count: int, seed: int = 0) -> Codes:
    """A fold for each row, with the events dealt out evenly."""
    # Shuffled first, because a file's order can have a period, such as one row for each of five horizons.
    shuffled = np.random.default_rng(seed).permutation(len(outcomes))
    folds = np.empty(len(outcomes), dtype=np.intp)
    folds[shuffled[np.argsort(outcomes[shuffled], kind="stable")]] = np.arange(len(outcomes)) % count
    return folds
