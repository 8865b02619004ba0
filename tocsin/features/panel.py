"""The panel: a row for each origin and unit, holding only what was usable at that origin."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.features.related import related_groups
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import UNIT

Group = Literal["label", "history", "season", "events", "neighbours", "context"]
TARGET_PREFIX = "target:"


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """For what all forecasters share. It is a view, so its owner's array stays as it was."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Feature:
    """What one column of the panel measures."""

    group: Group
    """`label`: a target's newest known outcome. `history`: summaries of a target's past. `season`: how the time of
    year that lies a number of periods ahead has differed from the rest."""
    source: str
    variable: str
    """A variable of the source, or for a feature of a target, `target:<name>`."""
    measure: str
    """The summary, such as `now` or `mean_6m`."""
    first_origin: int = 0
    """The first origin at which any unit has a value."""

    @property
    def is_of_a_target(self) -> bool:
        return self.variable.startswith(TARGET_PREFIX)

    @cached_property
    def name(self) -> str:
        return repr((self.group, self.source, self.variable, self.measure))


@dataclass(frozen=True)
class Panel:
    """Rows are sorted by origin, then unit. A unit is a country, by its code, or a place, by its id."""

    origins: NDArray[np.int32]
    units: NDArray[np.str_]
    features: tuple[Feature, ...]
    values: NDArray[np.float32]
    """A column a feature. NaN is unknown."""
    whole_past: int | None = None
    """If the rows are a sample: for how many origins before the last the current units' rows are all there."""

    def __post_init__(self) -> None:
        for name in ("origins", "units", "values"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def origin(self) -> int:
        return int(self.origins[-1])

    @property
    def current(self) -> slice:
        """The rows of the last origin."""
        return slice(int(np.searchsorted(self.origins, self.origin)), len(self.origins))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {feature.name: position for position, feature in enumerate(self.features)}

    @cached_property
    def by_target(self) -> dict[str, tuple[Feature, ...]]:
        """By a target's `variable`: all the features, less those of the targets that it is not learned with."""
        names = (feature.variable for feature in self.features if feature.is_of_a_target)
        found: dict[str, tuple[Feature, ...]] = {}
        for group in map(set, related_groups(names)):
            seen = tuple(f for f in self.features if f.variable in group or not f.is_of_a_target)
            found |= dict.fromkeys(group, seen)
        return found

    def matrix(self, names: Sequence[str], rows: slice | NDArray[np.intp] = slice(None)) -> NDArray[np.float64]:
        return self.single(names, rows).astype(np.float64, order="C")

    def single(self, names: Sequence[str], rows: slice | NDArray[np.intp] = slice(None)) -> NDArray[np.float32]:
        """`matrix` in the single precision that the panel holds, which halves the work of a fit."""
        columns = np.array([self._positions[name] for name in names], dtype=np.intp)
        # Copying whole rows is quicker, unless most of their columns are of other targets.
        if isinstance(rows, slice) or len(self.features) < 8 * len(columns):
            return self.values[rows].take(columns, axis=1)
        return self.values[np.ix_(rows, columns)]

    def column(self, name: str) -> NDArray[np.float64]:
        return self.values[:, self._positions[name]].astype(np.float64)

    def through(self, origin: int) -> Self:
        """The panel as it stood at an earlier origin."""
        stop = int(np.searchsorted(self.origins, origin, side="right"))
        earlier = replace(self, origins=self.origins[:stop], units=self.units[:stop], values=self.values[:stop])
        # Numbering the units takes longer than some fits, so it is done once for all origins.
        cells, stride = self._cells
        vars(earlier).update(_cells=(cells[:stop], stride), _positions=self._positions, by_target=self.by_target)
        return earlier

    @cached_property
    def _cells(self) -> tuple[NDArray[np.intp], int]:
        """Each row's place on a flat grid of origins by units, and the step from one origin to the next."""
        names, numbers = np.unique(self.units, return_inverse=True)
        return self.origins.astype(np.intp) * len(names) + numbers, len(names)

    def later(self, values: NDArray[np.float64], periods: int) -> NDArray[np.float64]:
        """For each row, the value of the same unit `periods` origins later (earlier, if negative), or NaN."""
        if periods and self.whole_past is not None and not (self.whole_past and periods >= -self.whole_past):
            raise InputError(
                "Below the country, `fit` is given a sample of the rows and `predict` only the last 12 months, so "
                f"`panel.later` cannot look {abs(periods)} away. Use `problem.outcomes` for what followed, and the "
                "features of the groups `label` and `history` for a place's past."
            )
        cells, stride = self._cells
        wanted = cells + periods * stride
        found = np.minimum(np.searchsorted(cells, wanted), len(wanted) - 1)
        return np.where(cells[found] == wanted, values[found], np.nan)

    def digests(self) -> pl.DataFrame:
        """For each origin, a digest of the panel through it. Later rows and later features leave it alone."""
        running, rows = sha256(), []
        origins, starts = np.unique(self.origins, return_index=True)
        names = np.array([feature.name for feature in self.features])
        for origin, start, stop in zip(origins, starts, [*starts[1:], len(self.origins)], strict=True):
            block = self.values[start:stop]
            used = ~np.isnan(block).all(axis=0)
            running.update(repr((int(origin), self.units[start:stop].tolist(), names[used].tolist())).encode())
            # NaN has many bit patterns.
            running.update(np.nan_to_num(block[:, used], nan=np.inf).tobytes())
            rows.append((int(origin), running.hexdigest()))
        return pl.DataFrame(rows, {"origin": pl.Int32, "digest": pl.String}, orient="row")

    def to_tables(self) -> dict[str, pl.DataFrame]:
        columns = [pl.Series(f.name, self.values[:, index], nan_to_null=True) for index, f in enumerate(self.features)]
        return {
            "panel": pl.DataFrame({"origin": self.origins, UNIT: self.units}).with_columns(columns),
            "features": pl.DataFrame([asdict(feature) for feature in self.features]),
        }

    @classmethod
    def from_tables(cls, panel: pl.DataFrame, features: pl.DataFrame) -> Self:
        return cls(
            origins=panel["origin"].to_numpy(),
            units=panel[UNIT].to_numpy().astype(np.str_),
            features=tuple(Feature(**row) for row in features.iter_rows(named=True)),
            values=panel.drop("origin", UNIT).to_numpy(order="c"),
        )
