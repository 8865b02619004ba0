"""The variables that a network may use: past changes and past values of each series."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from tocsin.evolve.records import Floats, Integers
from tocsin.schemas.errors import InputError, suggest

Kind = Literal["change", "level"]
Columns = Any
"""Equally long series by name, oldest value first: a dict of arrays, or a polars or pandas frame."""
LARGEST_VALUE = 1e100


class Lag(NamedTuple):
    series: str
    kind: Kind
    steps: int
    """1 is the newest that a forecast can know."""


def node_names(lags: Sequence[Lag]) -> list[str]:
    """Distinct names, such as `GM_change_2`, that every network format can hold."""
    stems = {lag.series: lag.series for lag in lags}
    if not all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) for name in stems):
        stems = {name: "_".join([f"s{i}", *re.findall("[A-Za-z0-9]+", name)]) for i, name in enumerate(stems, 1)}
    return [f"{stems[lag.series]}_{lag.kind}_{lag.steps}" for lag in lags]


def as_arrays(series: Columns, names: Sequence[str] | None = None) -> dict[str, Floats]:
    """The named columns, or all of them, with NaN for a gap."""
    present = list(series.columns if hasattr(series, "columns") else series)
    arrays = {}
    for name in present if names is None else names:
        if name not in present:
            raise InputError(f'There is no series "{name}". {suggest(name, map(str, present))}')
        try:
            values = np.asarray(series[name])
            if values.dtype.kind in "mM" or values.ndim != 1:
                raise TypeError
            arrays[name] = values.astype(np.float64)
        except (TypeError, ValueError):
            raise InputError(f'"{name}" is not a series of numbers. Leave it out.') from None
        if (np.abs(arrays[name]) > LARGEST_VALUE).any():
            raise InputError(f'"{name}" has a value beyond {LARGEST_VALUE:g}. Rescale it, or leave that value empty.')
    if len({len(values) for values in arrays.values()}) > 1:
        raise InputError("The series differ in length. Pad the shorter ones with NaN.")
    return arrays


def last_known(values: Floats) -> Floats:
    """Each gap filled with the value before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def log_floors(series: Mapping[str, Floats]) -> dict[str, float]:
    """The series whose changes are clearly steadier as percentages (by Box-Cox), with half their least value."""
    floors = {}
    for name, values in series.items():
        known = values[~np.isnan(values)]
        if len(known) > 2 and known.min() > 0:
            logs = np.log(known)
            if np.diff(logs).std() * np.exp(logs[1:].mean()) < 0.9 * np.diff(known).std():
                floors[name] = float(known.min() / 2)
    return floors


def to_scale(values: Floats, floor: float | None) -> Floats:
    """The logarithm, continued below `floor` as a straight line, so that a later zero does no harm."""
    if floor is None:
        return values
    return np.asarray(np.log(np.maximum(values, floor)) + np.minimum(values / floor - 1, 0))


def from_scale(values: Floats, floor: float | None) -> Floats:
    if floor is None:
        return values
    return np.where(values >= np.log(floor), np.exp(values), floor * (values - np.log(floor) + 1))


class ScaledSeries:
    """Series on the scale on which they are modelled. A step is a position in them, from 0."""

    def __init__(self, series: Mapping[str, Floats], floors: Mapping[str, float]) -> None:
        scaled = {name: to_scale(values, floors.get(name)) for name, values in series.items()}
        self.changes = {name: np.diff(values, prepend=np.nan) for name, values in scaled.items()}
        self.levels = {name: last_known(values) for name, values in scaled.items()}

    def matrix(self, lags: Sequence[Lag], steps: Integers) -> Floats:
        """A row a step and a column a lag. NaN is unknown."""
        columns = np.empty((len(lags), len(steps)))
        for column, lag in zip(columns, lags, strict=True):
            past = (self.changes if lag.kind == "change" else self.levels)[lag.series]
            column[:] = np.where(steps < lag.steps, np.nan, past.take(steps - lag.steps, mode="clip"))
        return columns.T


History = ScaledSeries
"""Its name in release 0.1.0."""
