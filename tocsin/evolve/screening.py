"""Finds variables worth starting from. Two that matter only together give evolution no slope to climb."""

import numpy as np

from tocsin.evolve.blueprint import GRID
from tocsin.evolve.records import Floats, Records

_PAIRED_COLUMNS = 200
_ROWS = 3000


def promising_columns(records: Records, count: int = 8) -> list[tuple[int, ...]]:
    """The single columns and the pairs whose thirds best separate the target's means."""
    target = records.target[-_ROWS:] / records.span
    target = target - target.mean()
    thirds = np.array([column.places[-_ROWS:] for column in records.columns]) // np.uint8(GRID // 3 + 1)
    alone = np.array([_gain(np.bincount(third, target), np.bincount(third)).sum() for third in thirds])
    best = np.argsort(-alone, kind="stable")[:_PAIRED_COLUMNS]
    members = (thirds[best, None, :] == np.arange(3)[:, None]).reshape(-1, len(target)).astype(np.float64)
    gains = _gain((members * target) @ members.T, members @ members.T)
    # Rounded, since the order of a matrix product's sums differs between machines.
    together = gains.reshape(len(best), 3, len(best), 3).sum(axis=(1, 3)).round(9)
    first, second = np.triu_indices(len(best), 1)
    pairs = np.argsort(-together[first, second], kind="stable")[:count]
    return [(int(column),) for column in best[:count]] + [(int(best[first[i]]), int(best[second[i]])) for i in pairs]


def _gain(sums: Floats, counts: Floats | np.typing.NDArray[np.intp]) -> Floats:
    return np.asarray(sums**2 / (counts + 2))
