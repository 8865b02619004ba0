"""What `--set` supposes, and what comes of it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import polars as pl

from tocsin.drivers import wording
from tocsin.schemas.errors import InputError

_NO_VALUE = ("missing", "none", "null")
_OUTCOMES = ("yes", "no", "true", "false", "1", "0")


def plain(name: str) -> str:
    """A name is matched whatever its case, spaces and underscores."""
    return "".join(name.replace("_", " ").casefold().split())


@dataclass(frozen=True)
class Supposed:
    text: str
    name: str
    value: str

    @classmethod
    def read(cls, text: str) -> Self:
        name, equals, value = (piece.strip() for piece in text.rpartition("="))
        if not (name and equals and value):
            raise InputError(f'--set "{text}": write it as VARIABLE=VALUE, such as deaths=200 or growth=missing.')
        return cls(text, name, value)

    @property
    def key(self) -> str:
        return plain(self.name)

    @property
    def could_be_outcome(self) -> bool:
        return self.value.casefold() in (*_OUTCOMES, *_NO_VALUE)

    @property
    def number(self) -> float:
        """NaN for missing."""
        if self.value.casefold() in _NO_VALUE:
            return math.nan
        # Inputs are held in single precision.
        if not abs(number := _number(self.value)) < 1e30:
            raise InputError(
                f'--set "{self.text}": "{self.value}" is not a number that can be used. Write one such as 1250.5, '
                "or missing."
            )
        return number

    @property
    def probability(self) -> float:
        if self.value.casefold() in _NO_VALUE:
            return math.nan
        chance = _number(self.value[:-1]) / 100 if self.value.endswith("%") else _number(self.value)
        if not 0 <= chance <= 1:
            raise InputError(
                f'--set "{self.text}": "{self.name}" gives a probability. Write one such as 0.35 or 35%, or missing.'
            )
        return chance


@dataclass(frozen=True)
class Changed:
    """One figure that a supposition replaces."""

    text: str
    """The supposition, as it was written."""
    subject: str
    was: float
    supposed: float
    unit: Literal["number", "chance"] = "number"
    seen: tuple[float, float] | None = None
    """The lowest and the highest value that the models have met."""
    is_own: bool = False
    """Whether it is what the target counts, so that more of it should not mean a lower forecast."""

    @property
    def sentence(self) -> str:
        write = wording.percent if self.unit == "chance" else wording.figure
        was, supposed = ("unknown" if math.isnan(value) else write(value) for value in (self.was, self.supposed))
        return f"{self.subject}: {supposed} instead of {was}."

    @property
    def warning(self) -> str | None:
        if self.seen is None or math.isnan(self.supposed):
            return None
        low, high = self.seen
        slack = 1e-6 * abs(self.supposed)
        if not (self.supposed < low - slack or self.supposed > high + slack):
            return None
        value, lowest, highest = map(wording.figure, (self.supposed, low, high))
        return f"Warning: {value} is outside the range seen so far, {lowest} to {highest}, so this is a guess."


@dataclass(frozen=True)
class WhatIf:
    move: float
    """What the suppositions together add, on the scale of the drivers."""
    changed: Sequence[Changed]
    names: Collection[str]
    """All that could have been set."""
    rows: pl.DataFrame | None = field(default=None, compare=False)
    """The place's published rows as the target's own models would move them, if they are pooled with others."""

    @property
    def is_contrary(self) -> bool:
        """Whether only the target's own figures were changed, and the answer moved against the first of them."""
        steps = [each.supposed - each.was for each in self.changed if each.supposed != each.was]
        return bool(steps) and all(each.is_own for each in self.changed) and steps[0] * self.move < 0


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
