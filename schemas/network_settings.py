"""The `[network]` section of the configuration."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from tocsin.schemas.settings import Settings

Binning = Literal["averages4", "averages6", "roc", "wpkid", "uncalibrated3", "uncalibrated9"]
Prior = Literal["uniform", "base_rate", "country", "context"]


class NetworkSettings(Settings):
    """How the Bayesian network is learned."""

    binning: Binning = "averages4"
    evidence: Literal["weighted", "naive"] = "weighted"
    """`naive` is the published form, which counts forecasters that agree as if they were independent."""
    prior: Prior = "context"
    compare_priors: bool = True
    """Also forecast with each prior, as the models `network_uniform`, `network_base_rate` and so on."""
    learner: Literal["three_phase", "hill_climb"] = "three_phase"
    max_rounds: int = Field(default=3, ge=1, le=20)
    max_bins: int = Field(default=4, ge=2, le=10)
    """The most bins of a context variable, not counting `missing`."""
    max_parents: int = Field(default=3, ge=1, le=5)
    max_context: int = Field(default=12, ge=0, le=40)
    """The most context variables in one network. Those that say least about the events are left out."""
    use_fixed: bool = True
    """Whether the variables that policy cannot change may enter the network."""
    event_arcs: bool = True
    most_places: int = Field(default=500, ge=0)
    """A target with more provinces or cells than this has no network, whose cost grows with their number."""
    required: tuple[tuple[str, str], ...] = ()
    """Arcs, each a parent and a child, between context variables and targets."""
    forbidden: tuple[tuple[str, str], ...] = ()
    cuts: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """The user's own cuts, by context variable or forecaster."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name, cuts in self.cuts.items():
            if not cuts or any(lower >= upper for lower, upper in pairwise(cuts)):
                raise ValueError(f'the cuts of "{name}" must be one or more rising numbers, such as [0.1, 0.5].')
        for parent, child in self.required:
            if (parent, child) in self.forbidden:
                raise ValueError(f'the arc from "{parent}" to "{child}" is both required and forbidden. Remove one.')
        return self
