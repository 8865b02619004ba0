"""The evidence of one horizon as arrays: a row for each origin and country, and a column for each variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.aggregator.variables import Cuts, Kind, Variable, name_variables
from tocsin.anchors import MOST_ANCHORS, anchors_by_target
from tocsin.bayes.binning import ABSENT, Floats, Integers
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import UNIT, WEIGHT, Evidence

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Cases:
    horizon: int
    variables: tuple[Variable, ...]
    countries: tuple[str, ...]
    origins: Integers
    values: Mapping[str, Floats]
    """By node, with NaN for missing. A country is its place in `countries`; an event is its outcome."""
    asked: Mapping[str, Mask]
    """By event: the rows in which it was forecast."""
    weight: float
    """What a row is worth as evidence. Context and conflict both change slowly, so a country's year counts once."""
    fixed: tuple[str, ...] = ()
    counts: Mapping[str, Floats] = field(default_factory=dict)
    """By event, where quiet rows were thinned: how many rows each one stands for."""

    def of_kind(self, *kinds: Kind) -> list[Variable]:
        return [variable for variable in self.variables if variable.kind in kinds]

    def forecasters_of(self, event: Variable) -> list[Variable]:
        return [variable for variable in self.variables if variable.target == event.name]

    def event_of(self, forecaster: Variable) -> Variable:
        return next(event for event in self.of_kind("event") if event.name == forecaster.target)

    @property
    def country(self) -> Variable:
        return self.of_kind("country")[0]

    @property
    def known(self) -> Mask:
        """The rows in which some outcome is known."""
        known: Mask = np.logical_or.reduce([~np.isnan(self.values[node]) for node in self.asked])
        return known

    @property
    def row_counts(self) -> Floats | None:
        """How many rows each one stands for, whatever the event. A row is as common as its commonest event."""
        if not self.counts:
            return None
        return np.asarray(
            np.min([np.where(self.asked[node], own, np.inf) for node, own in self.counts.items()], axis=0)
        )

    def take(self, rows: Mask) -> Self:
        return replace(
            self,
            origins=self.origins[rows],
            values={node: column[rows] for node, column in self.values.items()},
            asked={node: column[rows] for node, column in self.asked.items()},
            counts={node: column[rows] for node, column in self.counts.items()},
        )

    def without(self, nodes: Iterable[str]) -> Self:
        """Less some context variables and forecasters. Events stay."""
        gone = set(nodes) - set(self.asked) - {self.country.node}
        return replace(self, variables=tuple(each for each in self.variables if each.node not in gone))

    def split(self, start: int) -> tuple[Self, Self]:
        """The rows with a known outcome before the origin `start`, and those from it on."""
        known = self.known
        return self.take(known & (self.origins < start)), self.take(known & (self.origins >= start))

    def observe(self, cuts: Cuts, *kinds: Kind) -> dict[str, Integers]:
        """The state numbers of the variables of some kinds, leaving out those that have no cuts."""
        states = {}
        for variable in self.of_kind(*kinds):
            values = self.values[variable.node]
            if variable.kind in ("event", "country"):
                states[variable.node] = np.where(np.isnan(values), ABSENT, values).astype(np.intp)
            elif variable.node in cuts:
                states[variable.node] = variable.observe(values, cuts[variable.node])
        return states


def cases_of(evidence: Evidence) -> list[Cases]:
    """The cases of each horizon that is an anchor, in order."""
    forecasts, context = evidence.forecasts, evidence.context
    if forecasts.is_empty():
        raise InputError("The network has no forecasts to learn from. Choose a later origin.")
    if forecasts.get_column("horizon").n_unique() > MOST_ANCHORS:
        forecasts = forecasts.join(anchors_by_target(forecasts), ["target", "horizon"], "semi")
    targets, target = _number(forecasts.get_column("target"))
    countries, country = _number(forecasts.get_column(UNIT))
    names = [name for name in context.columns if name not in ("origin", UNIT)]
    variables = name_variables(targets, names, evidence.forecasters)

    first, last = (int(extreme(forecasts.get_column("origin").to_numpy())) for extreme in (np.min, np.max))
    slots = (last - first + 1) * len(countries)

    def slot_of(frame: pl.DataFrame, country: Integers) -> Integers:
        origins: Integers = frame.get_column("origin").to_numpy().astype(np.intp)
        return (origins - first) * len(countries) + country

    context = context.filter(pl.col("origin").is_between(first, last), pl.col(UNIT).is_in(countries))
    context_row = np.full(slots, context.height)
    context_row[slot_of(context, _number(context.get_column(UNIT), countries)[1])] = np.arange(context.height)
    context_values = {name: _floats(context, name) for name in names}
    archive = {name: _floats(forecasts, name) for name in ("outcome", *evidence.forecasters)}
    weights = np.nan_to_num(_floats(forecasts, WEIGHT), nan=1) if WEIGHT in forecasts.columns else None
    slot, horizons = slot_of(forecasts, country), forecasts.get_column("horizon").to_numpy()

    def gather(horizon: int) -> Cases:
        rows = np.flatnonzero(horizons == horizon)
        archive_row = np.full((len(targets), slots), forecasts.height)
        archive_row[target[rows], slot[rows]] = rows
        used = np.flatnonzero((archive_row < forecasts.height).any(axis=0))
        of_target = dict(zip(targets, archive_row[:, used], strict=True))
        values, asked, counts = {}, {}, {}
        for variable in variables:
            if variable.kind == "context":
                values[variable.node] = context_values[variable.name][context_row[used]]
            elif variable.kind == "country":
                values[variable.node] = (used % len(countries)).astype(np.float64)
            elif variable.target is not None:
                values[variable.node] = archive[variable.name][of_target[variable.target]]
            else:
                values[variable.node] = archive["outcome"][of_target[variable.name]]
                asked[variable.node] = of_target[variable.name] < forecasts.height
                if weights is not None:
                    counts[variable.node] = weights[of_target[variable.name]]
        origins = first + used // len(countries)
        return Cases(
            horizon, variables, countries, origins, values, asked, 1 / evidence.periods_per_year, evidence.fixed, counts
        )

    return [gather(horizon) for horizon in forecasts.get_column("horizon").unique().sort()]


def _number(column: pl.Series, names: tuple[str, ...] | None = None) -> tuple[tuple[str, ...], Integers]:
    names = names or tuple(column.unique().sort())
    return names, column.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)


def _floats(frame: pl.DataFrame, name: str) -> Floats:
    """A column with NaN for what is not a finite number, and one more NaN at the end for rows that do not exist."""
    values = np.append(frame.get_column(name).cast(pl.Float64).to_numpy(), np.nan)
    values[np.isinf(values)] = np.nan
    return values
