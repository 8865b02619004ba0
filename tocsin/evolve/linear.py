"""A linear autoregression on a few chosen lags."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from tocsin.evolve.lags import Lag, ScaledSeries
from tocsin.evolve.records import Floats, Integers

MOST_TERMS = 30
LEVEL_MARGIN = 8.0


@dataclass(frozen=True)
class Autoregression:
    """change = mean + Σ slope × (lag − centre). An unknown lag counts as its centre."""

    mean: float
    lags: tuple[Lag, ...]
    slopes: tuple[float, ...]
    centres: tuple[float, ...]

    @classmethod
    def fitted(cls, lags: Sequence[Lag], inputs: Floats, changes: Floats) -> Self:
        known = ~np.isnan(inputs)
        centres = np.nansum(inputs, axis=0) / np.maximum(known.sum(axis=0), 1)
        centred, wanted = np.where(known, inputs - centres, 0), changes - changes.mean()
        lengths = np.linalg.norm(centred, axis=0)
        # What varies by rounding alone, such as the changes of a straight line, is constant.
        lengths[lengths <= 1e-9 * np.abs(centres) * len(changes) ** 0.5] = np.inf
        chosen = _chosen(lags, centred / lengths, wanted) if changes.std() > 1e-9 * abs(changes.mean()) else []
        slopes = np.linalg.lstsq(centred[:, chosen] / lengths[chosen], wanted)[0] / lengths[chosen]
        return cls(
            float(changes.mean()),
            tuple(lags[i] for i in chosen),
            tuple(slopes.tolist()),
            tuple(centres[chosen].tolist()),
        )

    def changes(self, history: ScaledSeries, steps: Integers) -> Floats:
        terms = np.nan_to_num(history.matrix(self.lags, steps) - self.centres) * self.slopes
        return np.asarray(self.mean + terms.sum(axis=1))


def _chosen(lags: Sequence[Lag], columns: Floats, wanted: Floats) -> list[int]:
    """Levels must win by a margin, because any random walk seems in hindsight to be pulled towards its mean."""
    # A greedy path can miss the newest level, as older ones with the changes between say nearly the same.
    newest = [i for i, lag in enumerate(lags) if lag.kind == "level" and lag.steps == 1]
    score, chosen = min(_stepwise(columns, wanted), _stepwise(columns, wanted, newest[:1]))
    without_levels = _stepwise(columns * [lag.kind == "change" for lag in lags], wanted)
    return sorted(min((score + LEVEL_MARGIN, chosen), without_levels)[1])


def _stepwise(columns: Floats, wanted: Floats, start: Sequence[int] = ()) -> tuple[float, list[int]]:
    """Adds the best column in turn, then drops the least useful in turn, and keeps the set with the best score.

    The score is the extended BIC, which charges more for a term when there were more to choose from.
    """
    rows, count = columns.shape
    floor = 1e-12 * float(wanted @ wanted)
    charge = log(rows) + log(count)
    chosen, basis = list[int](), np.empty((0, count))
    reach, length, error = columns.T @ wanted, np.square(columns).sum(axis=0), float(wanted @ wanted)
    while len(chosen) < min(MOST_TERMS, rows // 5) and error > floor:
        gains = np.where(length > 1e-8, reach**2 / np.maximum(length, 1e-8), 0)
        # A change and two levels can say the same thing. Rounding must not decide between them.
        best = start[0] if start and not chosen else int(np.argmax(gains >= gains.max() * (1 - 1e-7)))
        if gains[best] <= floor:
            break
        direction = (columns.T @ columns[:, best] - basis.T @ basis[:, best]) / length[best] ** 0.5
        reach, length = reach - direction * reach[best] / length[best] ** 0.5, length - direction**2
        chosen, basis, error = [*chosen, best], np.vstack([basis, direction]), error - gains[best]
    scored = [(rows * log(float(wanted @ wanted)), list[int]())]
    gram, reach = columns[:, chosen].T @ columns[:, chosen], columns[:, chosen].T @ wanted
    kept = list(range(len(chosen)))
    while kept:
        inverse = np.linalg.pinv(gram[np.ix_(kept, kept)], hermitian=True)
        slopes = inverse @ reach[kept]
        error = max(float(wanted @ wanted - slopes @ reach[kept]), floor)
        scored.append((rows * log(error) + charge * len(kept), [chosen[i] for i in kept]))
        kept.pop(int(np.argmin(slopes**2 / np.diag(inverse))))
    return min(scored)
