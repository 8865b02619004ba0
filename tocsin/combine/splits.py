"""Ways to hold questions out. A split is the rows to train on and the rows to test on."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tocsin.combine.inputs import Codes, Floats, Mask

Split = tuple[Mask, Mask]

# By time, the earliest part of a record is only ever trained on.
PANEL_HELD_OUT = 0.6
"""Less than a panel's, because the pipeline holds out one stretch, and so never trains on any of it."""


def holdout_starts(time: NDArray[Any], count: int, share: float) -> list[Any]:
    """`auto`'s rule for holding out: where each of up to `count` stretches begins, in the latest `share` of the times.

    A row's time is when its outcome came about, so that no outcome is both trained on and tested on.
    """
    times = np.unique(time)
    latest = times[len(times) - int(len(times) * share) :]
    return [stretch[0] for stretch in np.array_split(latest, count) if len(stretch)]


def stretches(time: NDArray[Any], starts: Sequence[Any]) -> Iterator[Split]:
    """The stretches that begin at rising `starts`, the latest first, each trained on all before it."""
    end = np.inf
    for start in reversed(starts):
        yield time < start, (time >= start) & (time < end)
        end = start


def by_time(time: NDArray[Any], count: int) -> Iterator[Split]:
    """Up to `count` stretches with about equally many rows. Rows of one time stay together."""
    later = time[time > time.min()]
    if len(later):
        starts = np.quantile(time, np.linspace(1 - PANEL_HELD_OUT, 1, count, endpoint=False), method="higher")
        yield from stretches(time, np.unique(np.maximum(starts, later.min())).tolist())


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
