"""Which rows of the record were asked for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import polars as pl

from tocsin.adjustments.history import ADJUSTED
from tocsin.record import PublishedTarget, Record
from tocsin.record.adjusted import Adjusted
from tocsin.record.adjustments import Adjustments
from tocsin.record.basis import basis_named, on_basis
from tocsin.record.locating import locate
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest


class Rows(TypedDict, total=False):
    origin: str | None
    target: str | None
    model: str | None
    place: str | None
    basis: str | None


@dataclass(frozen=True)
class Selection:
    record: Record
    origin: str | None = None
    target: str | None = None
    model: str | None = None
    place: str | None = None
    basis: str | None = None
    config: Callable[[], Config | None] = lambda: None
    """Gives today's configuration, if there is one. Only triggers and adjustments need it."""

    @cached_property
    def settings(self) -> Config:
        return self.config() or Config.from_stored(self.record.last.settings)

    @cached_property
    def adjustments(self) -> Adjustments:
        found = Adjustments.for_reading(self.record, self.config)
        for text in found.warnings:
            warnings.warn(text, stacklevel=2)
        return found

    @cached_property
    def adjusted(self) -> Adjusted | None:
        return Adjusted(self.record, self.adjustments.history) if self.model in (None, ADJUSTED) else None

    def targets(self, kind: str | None = None) -> list[PublishedTarget]:
        chosen = self.record.choose(self.target, kind=kind)
        if self.target is not None and not chosen:
            other = self.record.choose(self.target)[0].kind
            raise InputError(f'--target: "{self.target}" has kind = "{other}", and this table is of kind = "{kind}".')
        if self.basis is not None:
            return [on_basis(self.record, target, basis_named(self.basis)) for target in chosen]
        return chosen

    @cached_property
    def origins(self) -> list[str] | None:
        """Those in the month, quarter or year that was written. None stands for all."""
        if self.origin is None:
            return None
        calendar, written = self.record.calendar, str(self.origin)
        within = set(map(calendar.label, calendar.span(written, written)))
        return [origin for origin in self.record.origins if origin in within] or [self.record.origin(written)]

    @property
    def where(self) -> pl.Expr | None:
        """The choice of model and place, for a table that has both."""
        conditions = [] if self.model is None else [pl.col("model") == self.model]
        conditions += [] if self.place is None else [self.in_place]
        return pl.all_horizontal(conditions) if conditions else None

    @cached_property
    def in_place(self) -> pl.Expr:
        return pl.lit(True) if self.place is None else locate(self.record, self.place).rows

    def refuse(self, table: str, *options: str) -> None:
        for option in options:
            if getattr(self, option) is not None:
                raise InputError(f"--{option}: the table {table} has no {option} to choose by. Leave it out.")

    def of_model(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self.model is None or rows.is_empty():
            return rows
        if self.model not in rows["model"]:
            known = rows["model"].unique().sort().to_list()
            raise InputError(f'--model: these rows have no model "{self.model}". {suggest(self.model, known)}')
        return rows.filter(model=self.model)
