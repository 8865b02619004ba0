"""What weight each outside forecaster has at an origin, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from tocsin.desk.blend import PROBATION_OUTCOMES, TeamBlend, TeamRecord

DESK_WEIGHTS = pl.Schema(
    {"origin": pl.Int32, "target": pl.String, "model": pl.String, "forecasts": pl.Int64, "outcomes": pl.Int64}
    | {"weight": pl.Float64, "reason": pl.String}
)
"""`forecasts` are those of this origin, `outcomes` those that its record rests on, and `weight` is at the shortest
horizon that it forecast."""
WEIGHTS = pl.Schema(
    {"origin": pl.Int32, "horizon": pl.Int32}
    | dict.fromkeys(("target", "role", "model"), pl.String)
    | {"weight": pl.Float64}
)
WAYS_ROLE = "outside"
"""In the table of weights, the share of each way of combining outside forecasters."""

_LITTLE = 0.05


@dataclass(frozen=True)
class Hearing:
    """The outside forecasters of one target at one origin. Only those who answered there are in `blend`."""

    blend: TeamBlend
    record: TeamRecord
    horizons: Mapping[str, Sequence[int]]
    """For every forecaster, the horizon of each of its forecasts at this origin."""

    @classmethod
    def of(cls, record: TeamRecord, horizons: Mapping[str, Sequence[int]]) -> Self:
        """`record` has a column for each forecaster with any `horizons`, in their order."""
        record = record.thinned()
        return cls(TeamBlend.learn([name for name, own in horizons.items() if own], record), record, horizons)

    def weights_at(self, horizon: int) -> dict[str, float]:
        speaking = [horizon in self.horizons[name] for name in self.blend.teams]
        found = self.blend.weights(self.record, horizon, speaking).tolist() if any(speaking) else [0.0]
        return dict.fromkeys(self.horizons, 0.0) | dict(zip(self.blend.teams, found, strict=False))

    def weight_rows(self, own: pl.DataFrame, role: str) -> pl.DataFrame:
        """One target's `WEIGHTS` with the teams' added. Its rows of `role` shrink to leave room for them."""
        parts = []
        for (origin, horizon, target), rows in own.group_by("origin", "horizon", "target", maintain_order=True):
            teams = self.weights_at(horizon)
            rest = pl.when(pl.col("role") == role).then(1 - sum(teams.values())).otherwise(1)
            added = [("forecaster", *share) for share in teams.items()]
            added += [(WAYS_ROLE, *share) for share in self.blend.shares.items() if self.blend.teams]
            parts.append(rows.cast(WEIGHTS).with_columns(pl.col("weight") * rest))
            parts.append(pl.DataFrame([(origin, horizon, target, *row) for row in added], WEIGHTS, orient="row"))
        return pl.concat(parts)

    def table(self, origin: int, target: str) -> pl.DataFrame:
        rows = []
        for name, horizons in self.horizons.items():
            outcomes, weight, reason = None, 0.0, "It has no forecast at this origin for a configured horizon."
            if horizons:
                column = self.blend.teams.index(name)
                outcomes, weight = self.record.settled[column], self.weights_at(min(horizons))[name]
                reason = self._reason(column, weight)
            rows.append((origin, target, name, len(horizons), outcomes, weight, reason))
        return pl.DataFrame(rows, DESK_WEIGHTS, orient="row")

    def _reason(self, column: int, weight: float) -> str:
        outcomes = self.record.settled[column]
        record = f"{outcomes:,} outcome{'s' * (outcomes != 1)}"
        if not outcomes:
            return "It is new: none of its forecasts has an outcome yet, and weight is earned by a record."
        if self.blend.probation[column] < 1:
            return f"It is new, with {record}. Weight is phased in over a year, or {PROBATION_OUTCOMES} outcomes."
        if weight >= _LITTLE:
            return f"Over {record}, what happened has tended to follow it where it differed from Tocsin."
        others = " and the others" if len(self.blend.teams) > 1 and self.blend.coefficients else ""
        return f"Over {record}, it has lately added little to Tocsin{others}."
