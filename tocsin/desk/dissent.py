"""How outside forecasters differ from Tocsin, on yes-or-no questions.

A toll is a ladder of such questions, "at least this many", so chances and tolls are learned from in the same way.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tocsin.combine.inputs import Floats, Mask
from tocsin.combine.odds import log_odds

# In radians between two chances: 50% against 70% is 0.21, and 2% against 40% is 0.54.
_SMALL, _LARGE = 0.15, 0.65
_FURTHEST = 7.0


@dataclass(frozen=True)
class Dissent:
    """A row a question. Arrays with a second axis have a column a forecaster, which is 0 where it gave no answer."""

    own: Floats
    """Tocsin's log odds."""
    gaps: Floats
    """Their log odds less ours."""
    boldness: Floats
    """From 0 to 1. Most small differences are noise, and news comes as a large one, so the two earn trust apart."""
    present: Mask
    remoteness: Floats
    """The logarithm of the horizon, less that of the middle of the record's."""

    @classmethod
    def of(cls, ours: Floats, theirs: Floats, floors: Floats, remoteness: Floats, apart: Floats | None = None) -> Self:
        """`floors` say how near to 0 and 1 each is taken at its word. `apart` replaces each row's own `distance`."""
        own, present = log_odds(ours), ~np.isnan(theirs)
        # "0%" beside our one in a thousand is agreement, and not a claim of one in a hundred.
        limit = np.log(1 / floors - 1)
        said = log_odds(theirs).clip(np.minimum(-limit, own[:, None]), np.maximum(limit, own[:, None]))
        gaps = np.nan_to_num(said - own[:, None]).clip(-_FURTHEST, _FURTHEST)
        apart = distance(ours[:, None], theirs) if apart is None else apart
        return cls(own, gaps, np.nan_to_num((apart - _SMALL) / (_LARGE - _SMALL)).clip(0, 1), present, remoteness)

    def take(self, rows: Mask | NDArray[np.intp]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def distance(first: Floats, second: Floats) -> Floats:
    """The angle between two chances, which is the same for differences that are equally easy to tell from luck."""
    return np.asarray(np.abs(np.arcsin(np.sqrt(first)) - np.arcsin(np.sqrt(second))))
