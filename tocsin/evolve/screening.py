"""Finds variables worth starting from. Two that matter only together give evolution no slope to climb."""

import numpy as np

from tocsin.evolve.blueprint import GRID
from tocsin.evolve.records import Floats, Integers, Records

_PAIRED_COLUMNS = 200
_PAIRED_ROWS = 3000


def promising_columns(records: Records, count: int = 8) -> list[tuple[int, ...]]:
    """The columns whose eighths, and the pairs whose thirds, best separate the target's means."""
    target = (records.target - records.target.mean()) / records.span
    eighths = (column.places // (GRID // 8) for column in records.columns)
    alone = np.array([_gain(np.bincount(eighth, target), np.bincount(eighth)).sum() for eighth in eighths])
    best = np.argsort(-alone, kind="stable")[:_PAIRED_COLUMNS]
    thirds = np.array([records.columns[column].places[-_PAIRED_ROWS:] for column in best]) // (GRID // 3 + 1)
    members = (thirds[:, None, :] == np.arange(3)[:, None]).reshape(3 * len(best), -1).astype(np.float64)
    gains = _gain((members * target[-_PAIRED_ROWS:]) @ members.T, members @ members.T)
    # Rounded, since the order of a matrix product's sums differs between machines.
    together = gains.reshape(len(best), 3, len(best), 3).sum(axis=(1, 3)).round(9)
    first, second = np.triu_indices(len(best), 1)
    pairs = np.argsort(-together[first, second], kind="stable")[:count]
    return [(int(column),) for column in best[:count]] + [(int(best[first[i]]), int(best[second[i]])) for i in pairs]


def _gain(sums: Floats | Integers, counts: Floats | Integers) -> Floats:
    return np.asarray(sums**2 / (counts + 2))
