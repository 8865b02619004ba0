"""One published forecast in words: what it is, what drives it, what changed, and what if."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tocsin import countries
from tocsin.anchors import anchors_of
from tocsin.drivers import wording
from tocsin.drivers.suppositions import Supposed, WhatIf
from tocsin.drivers.tables import on_scale
from tocsin.record import PublishedTarget, Record
from tocsin.record.drivers import CHANGES, changes_of, drivers_of
from tocsin.record.locating import Location
from tocsin.schemas.errors import NotKeptError

LEAST_TOLD = 0.05
"""Drivers that move the odds by less than about 5% are told together."""
UNSEEN = 0.005
"""A smaller contribution would be written as a factor of 1.00."""


@dataclass(frozen=True)
class Passage:
    title: str
    lines: Sequence[str] = ()
    items: Sequence[tuple[str, str]] = ()
    """A size, and a sentence."""
    is_opening: bool = False


@dataclass(frozen=True, eq=False)
class DriverAccount:
    record: Record
    location: Location
    target: PublishedTarget
    origin: str
    asked_horizon: int | None

    @property
    def name(self) -> str:
        place, country = self.location.place, self.location.country
        return f"{self.location.name}, {countries.name(country)} ({place})" if place else f"{self._short} ({country})"

    @property
    def table(self) -> str:
        return self.target.type.kind.forecast_table

    @cached_property
    def rows(self) -> pl.Expr:
        place = self.location.place
        return pl.col("country") == self.location.country if place is None else pl.col("place") == place

    @cached_property
    def horizons(self) -> list[int]:
        return self._answers["horizon"].to_list()

    @property
    def horizon(self) -> int:
        return self.horizons[0] if self.asked_horizon is None else self.asked_horizon

    @property
    def answer(self) -> float:
        """The probability, or the mean."""
        return float(self._now[self.target.type.kind.figure].item())

    @cached_property
    def drivers(self) -> pl.DataFrame:
        return drivers_of(self.record, self.target, self.origin, [self.horizon], self.rows, on_request=True)

    @cached_property
    def changes(self) -> pl.DataFrame:
        return CHANGES.to_frame() if isinstance(self._changes, NotKeptError) else self._changes

    def ask(self, suppositions: Sequence[Supposed]) -> WhatIf | NotKeptError:
        from tocsin.record.questioning import what_if

        unit = self.location.place or self.location.country
        try:
            return what_if(self.record, self.target, self.origin, unit, self.horizon, suppositions)
        except NotKeptError as error:
            return error

    def supposed(self, found: WhatIf) -> float:
        return wording.answer_of(self._total + found.move, self.target.kind) if found.move else self.answer

    def passages(self) -> Iterator[Passage]:
        simulated = "SIMULATED DATA. " * self.target.vintages[self.origin][-1].run.settings["simulated"]
        title = f"{simulated}{self.name}: {self.target.label} in {self._now['period'].item()}"
        yield Passage(f"{title}, from the origin {self.origin}", list(self._opening()), is_opening=True)
        if self.drivers.is_empty():
            yield Passage("Why", [f"It was published without drivers. `tocsin run --as-of {self.origin}` adds them."])
            return
        base = self.drivers.filter(driver=wording.BASE)["contribution"].item()
        typical = f"A typical {self.target.type.level.noun} stands at {self._written(base)}."
        rest = self.drivers.filter(pl.col("driver") != wording.BASE)
        lead = f"{typical} These factors take {self._short} from there to {self._written(self._total)}:"
        yield Passage("Why", [lead], _items(rest, always=(*wording.RECENT, wording.RECORD)))
        yield self._what_changed()

    def what_if_passage(self, found: WhatIf | NotKeptError, suppositions: Sequence[Supposed]) -> Passage:
        if isinstance(found, NotKeptError):
            return Passage("What if", [f"The published answer cannot be asked again. {found}"])
        read = {each.text for each in found.changed}
        unread = wording.listed([f'"{each.name}"' for each in suppositions if each.text not in read])
        lines = [f"This forecast does not read {unread}."] if unread else []
        if not found.changed:
            return Passage("What if", lines)
        now, then = self._written(self._total), self._written(self._total + found.move)
        outcome = f"would stay at {now}" if now == then else f"would be {then} instead of {now}"
        items = [("", " ".join(filter(None, (each.sentence, each.warning)))) for each in found.changed]
        return Passage("What if", [*lines, f"The {self._measure} {outcome}, with these figures:"], items)

    @property
    def _short(self) -> str:
        return self.location.name if self.target.type.level.has_names else f"this {self.target.type.level.noun}"

    @property
    def _measure(self) -> str:
        return self.target.type.kind.figure_name

    @cached_property
    def _answers(self) -> pl.DataFrame:
        return self._answers_at(self.origin).sort("horizon")

    def _answers_at(self, origin: str) -> pl.DataFrame:
        return self.record.table(self.table, [origin], [self.target], self.rows & (pl.col("model") == "auto"))

    @cached_property
    def _now(self) -> pl.DataFrame:
        return self._answers.filter(horizon=self.horizon)

    @cached_property
    def _total(self) -> float:
        return float(self._now.select(on_scale(self.target.kind)).item())

    @cached_property
    def _changes(self) -> pl.DataFrame | NotKeptError:
        try:
            return changes_of(self.record, self.target, self.origin, [self.horizon], self.rows, on_request=True)
        except NotKeptError as error:
            return error

    def _written(self, total: float) -> str:
        return wording.written(wording.answer_of(total, self.target.kind), self.target.kind)

    def _when(self, horizon: int, origin: str | None = None) -> str:
        calendar, window = self.record.calendar, self.target.settings.get("window", 1)
        name = wording.period_name(calendar.last_of(origin or self.origin) + horizon, calendar)
        return name if window == 1 else f"the {window * calendar.months} months to {name}"

    def _opening(self) -> Iterator[str]:
        settings, kind, calendar = self.target.settings, self.target.kind, self.record.calendar
        if description := settings.get("description"):
            yield f"{description.rstrip('.')}."
        question, answer = wording.asked_by(settings), self._written(self._total)
        if kind == "count":
            low, high = (f"{self._now[column].item():,.0f}" for column in ("q05", "q95"))
            within = f"of {low}" if low == high else f"of {low} to {high}"
            yield f"Expected {question} in {self._when(self.horizon)}: {answer}, with a 90% range {within}."
        else:
            yield f"The chance of {question} in {self._when(self.horizon)} is {answer}."
        others = self._answers.filter(pl.col("horizon").is_in(anchors_of(self.horizons)))
        others = others.filter(pl.col("horizon") != self.horizon).select("horizon", on_scale(kind))
        if told := [f"{self._written(total)} in {self._when(horizon)}" for horizon, total in others.rows()]:
            yield f"At other horizons it is {wording.listed(told)}."
        if note := self.record.country_notes([self.target]).get(self.location.country):
            yield note
        for source, first in self.record.provisional_from().items():
            if first <= calendar.last_of(self.origin):
                yield f'The figures of "{source}" from {wording.period_name(first, calendar)} on are provisional.'

    def _what_changed(self) -> Passage:
        since = self.target.origin_before(self.origin)
        before = self._answers_at(since).filter(horizon=self.horizon) if since else None
        if since is None or before is None or before.is_empty():
            return Passage(
                "What changed", ["There is no earlier outlook to compare with. `tocsin backfill` makes some."]
            )
        then, now = self._written(before.select(on_scale(self.target.kind)).item()), self._written(self._total)
        title = f"What changed since the outlook of {since}"
        lead = f"The {self._measure} was then {then} for {self._when(self.horizon, since)}, and is now {now}"
        if isinstance(self._changes, NotKeptError):
            return Passage(title, [f"{lead}. The change cannot be shared out. {self._changes}"])
        items = _items(self.changes, always=(wording.REVISED, wording.RELEARNING), least=UNSEEN)
        return Passage(title, [f"{lead} for {self._when(self.horizon)}{':' if items else '.'}"], items)


def _items(rows: pl.DataFrame, always: Sequence[str], least: float = 0) -> list[tuple[str, str]]:
    """The weightiest first, and the slight ones together. Those in `always` are told apart down to `least`."""
    rows = rows.sort(-pl.col("contribution").abs(), maintain_order=True)
    size = pl.col("contribution").abs()
    is_told = (size >= LEAST_TOLD) | (pl.col("driver").is_in(always) & (size >= least))
    told, slight = rows.filter(is_told), rows.filter(~is_told)
    items = [
        (wording.factor(size), wording.titled(driver, text))
        for driver, text, size in told.select("driver", "text", "contribution").rows()
    ]
    if abs(together := float(slight["contribution"].sum())) >= UNSEEN:
        rest = f"Everything else together, none of which weighs more than {LEAST_TOLD:.0%}."
        items.append((wording.factor(together), rest))
    return items
