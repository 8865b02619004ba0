"""`auto` as it was fitted at one origin: plain JSON, and a function of any base forecasts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tocsin.combine.auto import Mixture
from tocsin.combine.inputs import Floats
from tocsin.combine.saving import decode, encode
from tocsin.desk.blend import TeamBlend
from tocsin.ensemble.events.updates import Update
from tocsin.ensemble.models import NETWORK
from tocsin.schemas.errors import InputError
from tocsin.threads import one_blas_thread

FORMAT = "tocsin-auto"
VERSION = 1


@dataclass(frozen=True)
class FittedAuto:
    """The `auto` of one target, for all its horizons."""

    forecasters: tuple[str, ...]
    """Those that the combiners pool."""
    mixture: Mixture
    updates: dict[str, Update]
    """What releases up to 0.2.0 stored in place of `teams`."""
    network_reach: int
    """The longest horizon at which the network has been tested. Beyond it, the mean stands in."""
    teams: TeamBlend | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The models that the answer depends on. The network and the baselines are among them if they have weight."""
        return (*self.forecasters, *self.mixture.rivals, *self.updates, *(self.teams.teams if self.teams else ()))

    def predict(self, forecasts: Mapping[str, ArrayLike], horizon: ArrayLike) -> Floats:
        """The answer in each row, from a column of probabilities for each of `inputs`. NaN is no forecast."""
        if absent := [name for name in self.inputs if name not in forecasts]:
            raise InputError(f'auto needs the forecasts of "{absent[0]}". Give a column, with NaN for no forecast.')
        said = {name: np.asarray(forecasts[name], dtype=np.float64) for name in self.inputs}
        pooled = np.column_stack([said[name] for name in self.forecasters])
        horizons = np.broadcast_to(np.asarray(horizon, dtype=np.float64), len(pooled))
        if NETWORK in said:
            said[NETWORK] = np.where(horizons <= self.network_reach, said[NETWORK], np.nan)
        with one_blas_thread():
            answer = self.mixture.forecast(pooled, said)
            for name, update in self.updates.items():
                answer = update.apply(answer, said[name], horizons)
            if self.teams:
                answer = self.teams.apply(answer, np.column_stack([said[name] for name in self.teams.teams]), horizons)
        return answer

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "forecasters": list(self.forecasters),
            "weights": encode(self.mixture.weights),
            "combiners": encode(self.mixture.combiners),
            "updates": [[name, asdict(update)] for name, update in self.updates.items()],
            "network_reach": self.network_reach,
            **({"teams": self.teams.to_json()} if self.teams else {}),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        if (stored.get("format"), stored.get("version")) != (FORMAT, VERSION):
            raise InputError(
                f"The stored auto has the format {stored.get('format')!r}, version {stored.get('version')!r}, and this "
                f"Tocsin reads {FORMAT!r}, version {VERSION}. Upgrade Tocsin."
            )
        mixture = Mixture(decode(stored["weights"]), decode(stored["combiners"]))
        updates = {name: Update(**fields) for name, fields in stored["updates"]}
        teams = TeamBlend.from_json(stored["teams"]) if "teams" in stored else None
        return cls(tuple(stored["forecasters"]), mixture, updates, stored["network_reach"], teams)
