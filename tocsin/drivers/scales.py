"""For each kind of target, the scale on which its drivers add up, and how an answer and its parts are written."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from tocsin.drivers.wording import UNSEEN, factor, figure, percent, spelt_out

Json = Mapping[str, Any]

_SUREST = 1e-15


class Scale(ABC):
    total: pl.Expr
    """What a published row's drivers add up to."""
    parts: str
    """What the sizes of its drivers are called."""
    nothing: str
    """The size of one that does nothing."""
    reading: str
    """How to read those sizes."""
    is_amount: bool
    """Whether the answer is in the units of the column that the target counts."""

    @abstractmethod
    def answer_of(self, total: float) -> float: ...

    @abstractmethod
    def written(self, answer: float) -> str: ...

    @abstractmethod
    def sizes(self, start: float, contributions: Sequence[float]) -> list[str | None]:
        """How each contribution is shown on the way from the total `start`. None is too small to show."""

    @abstractmethod
    def question(self, target: Json) -> str:
        """What a target's settings ask about."""

    @abstractmethod
    def statement(self, target: Json, row: Json, when: str) -> str:
        """A published row in words."""

    @abstractmethod
    def said(self, question: str | None, answer: float) -> str:
        """What a forecaster did, such as "gave 35.0%". The question is left out where it has just been named."""

    def written_total(self, total: float) -> str:
        return self.written(self.answer_of(total))


class Odds(Scale):
    """An event's drivers add up to its log odds, so each is a factor on the odds."""

    _chance = pl.col("probability").cast(pl.Float64).clip(_SUREST, 1 - _SUREST)
    total = _chance.log() - (-_chance).log1p()
    parts = "factors"
    nothing = "×1.00"
    reading = "A factor multiplies (×) or divides (÷) the odds of an event."
    is_amount = False

    def answer_of(self, total: float) -> float:
        return (1 + math.tanh(total / 2)) / 2

    def written(self, answer: float) -> str:
        return percent(answer)

    def sizes(self, start: float, contributions: Sequence[float]) -> list[str | None]:
        return [factor(size) if abs(size) >= UNSEEN else None for size in contributions]

    def question(self, target: Json) -> str:
        if target.get("at_least") is None:
            return spelt_out(target["name"])
        return f"{figure(target['at_least'])} or more {_things(target)}"

    def statement(self, target: Json, row: Json, when: str) -> str:
        return f"The chance of {self.question(target)} in {when} is {percent(row['probability'])}."

    def said(self, question: str | None, answer: float) -> str:
        return f"gave {percent(round(answer, 9))}" + (f" for {question}" if question else "")


class Amounts(Scale):
    """A count's drivers add up to log(1 + its mean). Each is shown as its part of the move in the mean itself."""

    total = pl.col("mean").log1p()
    parts = "amounts"
    nothing = "0"
    reading = "An amount is added to (+) or taken from (−) the expected number."
    is_amount = True

    def answer_of(self, total: float) -> float:
        return max(math.expm1(total), 0)

    def written(self, answer: float) -> str:
        return "<0.01" if 0 < answer < 0.005 else f"{answer:,.{_decimals(answer)}f}"

    def sizes(self, start: float, contributions: Sequence[float]) -> list[str | None]:
        """They are rounded so that the start and the amounts, as written, come to the end as written.

        >>> Amounts().sizes(math.log1p(0.2), [3.0, 1.7, -0.1])
        ['+77', '+44', '−3']
        """
        first, last = self.answer_of(start), self.answer_of(start + sum(contributions))
        decimals = _decimals(max(first, last))
        exact = [amount * 10**decimals for amount in amounts(start, contributions)]
        steps = [round(amount) for amount in exact]
        ends = [round(round(end, _decimals(end)) * 10**decimals) for end in (first, last)]
        if short := ends[1] - ends[0] - sum(steps):
            way = int(math.copysign(1, short))
            # An amount must not change its sign for the sake of the sum.
            free = [n for n, amount in enumerate(exact) if steps[n] or amount * way > 0]
            for number in sorted(free, key=lambda n: way * (steps[n] - exact[n]))[: abs(short)]:
                steps[number] += way
        signs = {True: "+", False: "\N{MINUS SIGN}"}
        return [f"{signs[step > 0]}{abs(step) / 10**decimals:,.{decimals}f}" if step else None for step in steps]

    def question(self, target: Json) -> str:
        return _things(target)

    def statement(self, target: Json, row: Json, when: str) -> str:
        low, high = (f"{row[column]:,.0f}" for column in ("q05", "q95"))
        within = f"a 90% range of {low} to {high}" if low != high else f"at least a 90% chance of exactly {low}"
        text = f"Expected {_things(target)} in {when}: {self.written(row['mean'])}, with {within}."
        if row.get("escalation_at") is not None:
            text += (
                f" The chance of an escalation, to {row['escalation_at']:,} or more, is {percent(row['escalation'])}."
            )
        if row.get("de_escalation") is not None:
            most, chance = math.floor(row["de_escalation_at"]), percent(row["de_escalation"])
            text += f" That of a de-escalation, to {most:,} or fewer, is {chance}."
        return text

    def said(self, question: str | None, answer: float) -> str:
        return f"expected {self.written(answer)} {question or ''}".rstrip()


SCALES: dict[str, Scale] = {"event": Odds(), "count": Amounts()}


def amounts(start: float, contributions: Sequence[float]) -> list[float]:
    """A count's contributions in its own units. They share the move in the mean as they share that in its logarithm.

    >>> [round(amount, 6) for amount in amounts(0, [math.log(2), math.log(4)])]
    [2.333333, 4.666667]
    """
    move = sum(contributions)
    return [size * math.exp(start) * (math.expm1(move) / move if move else 1) for size in contributions]


def answer_of(total: float, kind: str) -> float:
    """The probability, or the expected count, that contributions come to."""
    return SCALES[kind].answer_of(total)


def written(answer: float, kind: str) -> str:
    return SCALES[kind].written(answer)


def asked_by(target: Json) -> str:
    """What a target's settings ask about.

    >>> asked_by({"name": "war", "column": "best", "at_least": 25.0, "where": {"type": ["Battles", "Riots"]}})
    '25 or more deaths (Battles, Riots)'
    """
    return SCALES[target.get("kind", "event")].question(target)


def _things(target: Json) -> str:
    given = (target.get("where") or {}).values()
    lists = (values if isinstance(values, list | tuple) else [values] for values in given)
    chosen = ", ".join(str(value) for values in lists for value in values)
    return spelt_out(target["column"]) + (f" ({chosen})" if chosen else "")


def _decimals(answer: float) -> int:
    return 0 if answer >= 9.95 else 1 if answer >= 0.995 else 2
