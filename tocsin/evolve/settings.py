"""What a user can set about the search."""

from dataclasses import dataclass
from typing import Literal

from tocsin.schemas.errors import InputError, suggest

Method = Literal["improved", "published"]
_LIMITS = {"lags": (1, 400), "population": (2, 10_000), "generations": (1, 10_000), "runs": (1, 1000)}


@dataclass(frozen=True)
class Settings:
    """The improved method's defaults. `Settings.of("published")` gives the paper's.

    >>> Settings().population, Settings.of("published", runs=2).population
    (30, 25)
    """

    method: Method = "improved"
    lags: int | None = None
    """How far back a network may look. None is 25, or a sixth of a short series."""
    population: int = 30
    generations: int = 30
    runs: int = 12
    held_back: int | None = None
    """The records on which the published method measures fitness."""
    linear: bool = True
    """Whether the improved method may start from a linear autoregression."""
    seed: int = 0

    @staticmethod
    def of(method: Method = "improved", **changes: int | None) -> "Settings":
        """A method's defaults, with those changes that are not None."""
        paper = {"lags": 19, "population": 25, "generations": 15, "runs": 5, "held_back": 60}
        given = {name: value for name, value in changes.items() if value is not None}
        return Settings(method, **(paper if method == "published" else {}) | given)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.method not in ("improved", "published"):
            raise InputError(f'"{self.method}" is not a method. {suggest(self.method, ("improved", "published"))}')
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} is {value}. Choose a number from {least} to {most:,}.")
        if self.method == "improved" and self.held_back is not None:
            raise InputError("Only the published method holds records back. Choose it, or leave held-back unset.")
        if self.method == "published" and (self.held_back or 0) < 1:
            raise InputError("The published method needs records to measure fitness on. Set held-back to 1 or more.")
