"""One published forecast in words: what it is, what drives it, what changed, and what if."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from tocsin import countries
from tocsin.anchors import anchors_of
from tocsin.drivers import telling, wording
from tocsin.drivers.scales import SCALES, Scale
from tocsin.drivers.suppositions import Supposed, WhatIf
from tocsin.drivers.telling import Passage
from tocsin.record import PublishedTarget, Record
from tocsin.record.actors import who_passage
from tocsin.record.basis import by_basis
from tocsin.record.drivers import CHANGES, changes_of, drivers_of
from tocsin.record.exposure import about_a_place, about_places, exposure_of
from tocsin.record.locating import Location
from tocsin.schemas.basis import AS_PUBLISHED, LIVE, REVISED, Basis
from tocsin.schemas.errors import NotKeptError

_MADE = {LIVE: "live", AS_PUBLISHED: "afterwards, on the data as published", REVISED: "afterwards, on revised data"}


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
        if place is None:
            return f"{self._short} ({country})"
        return f"{self.location.name}, {countries.name(country)}" + f" ({place})" * (place != self.location.name)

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
        return self.scale.answer_of(self._total + found.move) if found.move else self.answer

    def passages(self) -> Iterator[Passage]:
        simulated = "SIMULATED DATA. " * self.target.vintages[self.origin][-1].run.settings["simulated"]
        title = f"{simulated}{self.name}: {self.target.label} in {self._now['period'].item()}"
        yield Passage(f"{title}, from the origin {self.origin}", list(self._opening()), is_opening=True)
        if self.drivers.is_empty():
            yield Passage("Why", [f"It was published without drivers. `tocsin run --as-of {self.origin}` adds them."])
            return
        yield telling.why(self.drivers, self.scale, self.target.type.level.noun, self._short)
        yield self._what_changed()

    def who(self) -> Passage | None:
        return who_passage(self.record, self.target, self.origin, self.rows)

    def what_if_passage(self, found: WhatIf | NotKeptError, suppositions: Sequence[Supposed]) -> Passage:
        if isinstance(found, NotKeptError):
            return Passage("What if", [f"The published answer cannot be asked again. {found}"])
        return telling.what_if(found, suppositions, self.scale, self._total, self._measure)

    @property
    def scale(self) -> Scale:
        return SCALES[self.target.kind]

    @property
    def _short(self) -> str:
        return self.location.name if self.target.type.level.has_names else f"this {self.target.type.level.noun}"

    @property
    def _measure(self) -> str:
        return self.target.type.kind.figure_name

    @cached_property
    def _answers(self) -> pl.DataFrame:
        return self._answers_at(self.origin).sort("horizon")

    def _answers_at(self, origin: str, target: PublishedTarget | None = None) -> pl.DataFrame:
        return self.record.table(self.table, [origin], [target or self.target], self.rows & (pl.col("model") == "auto"))

    @cached_property
    def _by_basis(self) -> dict[Basis, PublishedTarget]:
        return by_basis(self.record, next(each for each in self.record.targets if each.label == self.target.label))

    def _bases_of(self, answer: pl.DataFrame) -> list[Basis]:
        """The best first. A forecast has several if runs on each of them gave just the same."""
        origin, run_id = answer.select("origin", "run_id").row(0)
        return [
            basis
            for basis, own in self._by_basis.items()
            if any(v.run.run_id == run_id and self.horizon in own.held[v] for v in own.vintages.get(origin, ()))
        ] or [REVISED]

    @cached_property
    def _basis(self) -> Basis:
        bases = self._bases_of(self._now)
        # The record of one basis holds just what `by_basis` gives it.
        chosen = (basis for basis in bases if self._by_basis.get(basis, self.target).held == self.target.held)
        return next(chosen, bases[0])

    @cached_property
    def like_for_like(self) -> PublishedTarget:
        """The target, with the origin before on this forecast's basis if it was forecast on that basis too."""
        since, own = self.target.origin_before(self.origin), self._by_basis.get(self._basis)
        if since is None or own is None or since not in own.vintages:
            return self.target
        newest, alike = (self._answers_at(since, each).filter(horizon=self.horizon) for each in (self.target, own))
        if alike.is_empty() or (newest.height and self._basis in self._bases_of(newest)):
            return self.target
        held = {**self.target.held, **{vintage: own.held[vintage] for vintage in own.vintages[since]}}
        return replace(self.target, vintages=self.target.vintages | {since: own.vintages[since]}, held=held)

    @cached_property
    def _now(self) -> pl.DataFrame:
        return self._answers.filter(horizon=self.horizon)

    @cached_property
    def _total(self) -> float:
        return float(self._now.select(self.scale.total).item())

    @cached_property
    def _changes(self) -> pl.DataFrame | NotKeptError:
        try:
            return changes_of(self.record, self.like_for_like, self.origin, [self.horizon], self.rows, on_request=True)
        except NotKeptError as error:
            return error

    def _when(self, horizon: int, origin: str | None = None) -> str:
        calendar, window = self.record.calendar, self.target.settings.get("window", 1)
        name = wording.period_name(calendar.last_of(origin or self.origin) + horizon, calendar)
        return name if window == 1 else f"the {window * calendar.months} months to {name}"

    def _opening(self) -> Iterator[str]:
        settings, calendar = self.target.settings, self.record.calendar
        if description := settings.get("description"):
            yield f"{description.rstrip('.')}."
        yield self.scale.statement(settings, self._now.row(0, named=True), self._when(self.horizon))
        others = self._answers.filter(pl.col("horizon").is_in(anchors_of(self.horizons)))
        others = others.filter(pl.col("horizon") != self.horizon).select("horizon", self.scale.total)
        if told := [f"{self.scale.written_total(total)} in {self._when(horizon)}" for horizon, total in others.rows()]:
            yield f"At other horizons the {self._measure} is {wording.listed(told)}."
        if set(self._by_basis) != {REVISED}:
            yield f"This forecast was made {_MADE[self._basis]}."
        yield from self._people()
        if note := self.record.country_notes([self.target]).get(self.location.country):
            yield note
        for source, first in self.record.provisional_from().items():
            if first <= calendar.last_of(self.origin):
                yield f'The figures of "{source}" from {wording.period_name(first, calendar)} on are provisional.'

    def _people(self) -> Iterator[str]:
        """Those of the place, or for a country, of its places where violence is expected."""
        targets = [self.target] if self.location.place else self._below
        for target in targets:
            rows = exposure_of(self.record, target, [self.origin]).filter(self.rows, horizon=self.horizon)
            if sentence := about_a_place(rows) if self.location.place else about_places(rows, target):
                yield sentence

    @property
    def _below(self) -> list[PublishedTarget]:
        """The targets of places, which go with the first account of their country."""
        targets = self.record.targets_of(self.record.maker(self.origin))
        is_first = self.target is next((each for each in targets if each.level == self.target.level), None)
        return [each for each in targets if each.level != self.target.level] if is_first else []

    def _what_changed(self) -> Passage:
        since = self.target.origin_before(self.origin)
        before = self._answers_at(since, self.like_for_like).filter(horizon=self.horizon) if since else None
        if since is None or before is None or before.is_empty():
            return Passage(
                "What changed", ["There is no earlier outlook to compare with. `tocsin backfill` makes some."]
            )
        total = before.select(self.scale.total).item()
        then, now = self.scale.written_total(total), self.scale.written_total(self._total)
        title = f"What changed since the outlook of {since}"
        lead = f"The {self._measure} was then {then} for {self._when(self.horizon, since)}, and is now {now}"
        caution = []
        if self._basis not in (earlier := self._bases_of(before)):
            caution.append(
                f"The two differ in basis: that outlook was made {_MADE[earlier[0]]}, and this one "
                f"{_MADE[self._basis]}. Some of the change may come from that alone."
            )
        elif len(self._by_basis) > 1:
            caution.append(f"Both were made {_MADE[self._basis]}.")
        if isinstance(self._changes, NotKeptError):
            return Passage(title, [*caution, f"{lead}. The change cannot be shared out. {self._changes}"])
        items = telling.what_changed(self.changes, self.scale, total)
        return Passage(title, [*caution, f"{lead} for {self._when(self.horizon)}{':' if items else '.'}"], items)
