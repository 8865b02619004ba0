"""Evolved networks for one series, and their forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tocsin.evolve.lags import Columns, Lag, ScaledSeries, as_arrays, from_scale, last_known
from tocsin.evolve.linear import Autoregression
from tocsin.evolve.network import EvolvedNetwork
from tocsin.evolve.records import Floats, Integers
from tocsin.evolve.scoring import most_probable
from tocsin.evolve.settings import Method
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
RECENT_STEPS = 30
EXPECTED_STEPS = 4
"""A range is scaled by how the recent errors compare with those expected, after adding this many expected ones."""


@dataclass(frozen=True, eq=False)
class Member:
    """The best network of a run."""

    network: EvolvedNetwork
    lags: tuple[Lag, ...]
    """The variable of each of the network's nodes."""
    corrects_linear: bool
    """Whether the network's target is the autoregression's error, and not the change itself."""
    fitness: float
    weight: float
    points: Floats
    """For each bin of the target, equally likely values within it."""


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """What `evolve` found: networks that forecast a series' next value, with its uncertainty.

    >>> from tocsin.evolve import Settings, evolve
    >>> series = {"y": [float(step % 3) for step in range(40)]}
    >>> model = evolve(series, "y", Settings(lags=2, population=4, generations=1, runs=1))
    >>> model.forecast(series, last=3).height  # The last three values, and the next.
    4
    """

    target: str
    method: Method
    members: tuple[Member, ...]
    """The fittest first. The published method has one."""
    linear: Autoregression
    log_floors: Mapping[str, float]
    """The series that are modelled in logarithms."""
    never_negative: bool
    spread: float
    """Narrows the mixture of the members' distributions, as their average errs less than they do."""

    @property
    def winner(self) -> Member:
        return self.members[0]

    @property
    def series_used(self) -> list[str]:
        lags = [*self.linear.lags, *(lag for member in self.members for lag in member.lags)]
        return list(dict.fromkeys([self.target, *(lag.series for lag in lags)]))

    def history(self, series: Columns) -> ScaledSeries:
        return ScaledSeries(as_arrays(series, self.series_used), self.log_floors)

    def evidence(self, series: Columns, step: int) -> dict[str, str]:
        """The states of the winner's known nodes, as pgmpy takes them, for the forecast of value number `step`."""
        inputs = self.history(series).matrix(self.winner.lags, np.array([step - 1]))
        bins = {node.name: node.bins(value)[0] for node, value in zip(self.winner.network.nodes, inputs.T, strict=True)}
        return {name: self.winner.network.graph.states[name][number] for name, number in bins.items() if number >= 0}

    def forecast(self, series: Columns, last: int = 0, quantiles: Sequence[float] = QUANTILES) -> "pl.DataFrame":
        """One-step forecasts of the last `last` values and of the next one, each from the values before it.

        `step` counts from 1, and `previous` is the last known value. `winner` is the fittest network's own forecast,
        `linear` the autoregression's, and `q05` and so on are quantiles of the predictive distribution.
        """
        import polars as pl

        values = as_arrays(series, [self.target])[self.target]
        if not 0 <= last < len(values) or np.isnan(values[: len(values) - last]).all():
            raise InputError(f'"{self.target}" has no known value before its last {last}. Forecast fewer values.')
        if not all(0 < share < 1 for share in quantiles):
            raise InputError("A quantile lies between 0 and 1, as 0.95 does.")
        history = self.history(series)
        steps = np.arange(max(1, len(values) - last - RECENT_STEPS), len(values) + 1)
        previous, linear = last_known(values)[steps - 1], self.linear.changes(history, steps)
        posteriors = [member.network.posterior(history.matrix(member.lags, steps)) for member in self.members]
        changes = [
            member.corrects_linear * linear + self.point(member, posterior)
            for member, posterior in zip(self.members, posteriors, strict=True)
        ]
        blend = np.average(changes, axis=0, weights=[member.weight for member in self.members])
        spreads = self._quantiles(posteriors, linear, history.changes[self.target][steps[:-1]], quantiles)
        columns = {"forecast": blend} | {f"q{100 * share:02g}": spreads[:, i] for i, share in enumerate(quantiles)}
        columns |= {"winner": changes[0], "linear": linear}
        known = {"step": steps + 1, "previous": previous, "actual": np.append(values[steps[:-1]], np.nan)}
        forecasts = {name: self._applied(change, history, steps, previous) for name, change in columns.items()}
        return pl.DataFrame(known | forecasts, nan_to_null=True).tail(last + 1)

    def point(self, member: Member, posterior: Floats) -> Floats:
        """The most probable bin's value for the published method, otherwise the posterior mean."""
        values = member.network.values
        return values[most_probable(posterior.T)] if self.method == "published" else (posterior * values).sum(axis=1)

    def _applied(self, changes: Floats, history: ScaledSeries, steps: Integers, previous: Floats) -> Floats:
        values = from_scale(history.levels[self.target][steps - 1] + changes, self.log_floors.get(self.target))
        return np.where(self.never_negative & (previous >= 0), np.maximum(values, 0), values)

    def _quantiles(self, posteriors: list[Floats], linear: Floats, actual: Floats, shares: Sequence[float]) -> Floats:
        """Of the change: each bin's probability is shared among its points, and the members are mixed.

        `actual` holds the changes that came, for every row but the last.
        """
        points = np.concatenate([member.points for member in self.members])
        shifted = np.concatenate([np.full((len(member.points), 1), member.corrects_linear) for member in self.members])
        chances = np.hstack([member.weight * of for member, of in zip(self.members, posteriors, strict=True)])
        found, (missed, expected) = np.empty((len(linear), len(shares))), np.empty((2, len(linear)))
        for row, (shift, chance, came) in enumerate(zip(linear, chances, [*actual, np.nan], strict=True)):
            values, weights = (points + shifted * shift).ravel(), chance.repeat(points.shape[1])
            mean = np.average(values, weights=weights)
            deviations, recent = self.spread * (values - mean), slice(max(0, row - RECENT_STEPS), row)
            missed[row], expected[row] = abs(came - mean), np.average(np.abs(deviations), weights=weights)
            quantiles = np.quantile(deviations, shares, weights=weights, method="inverted_cdf")
            found[row] = mean + quantiles * _widening(missed[recent], expected[recent])
        return found


def _widening(missed: Floats, expected: Floats) -> float:
    known = ~np.isnan(missed)
    if not expected[known].any():
        return 1.0
    return float(
        (known.sum() * missed[known].sum() / expected[known].sum() + EXPECTED_STEPS) / (known.sum() + EXPECTED_STEPS)
    )
