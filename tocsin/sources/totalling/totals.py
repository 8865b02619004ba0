"""Totals a stream of events by country and month, holding only the totals in memory."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import and_

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target
from tocsin.sources.data import LOCATED, TARGET_PREFIX, VALUES
from tocsin.sources.formats.events import EventStream, filter_columns, measure_column
from tocsin.sources.formats.mapped_events import MappedEvents
from tocsin.sources.parsing.parts import in_widest_category
from tocsin.sources.parsing.rows import month_number
from tocsin.sources.parsing.vocabulary import CLASSES, ROLES
from tocsin.sources.parsing.whereabouts import PLACE, note_bad_points
from tocsin.sources.totalling.filters import check_choices, matching
from tocsin.sources.totalling.sides import Sides
from tocsin.tables.layout import name_key

MOST_KINDS = 30

_CELL = ("country", "month")
_MOST_WAITING_ROWS = 1_000_000
_ABOUT_SIDES = re.compile("type|subtype|class|actor|role|side|dyad|conflict|gwno[ab]")
"""The keys of a `where` that depend on who fights."""


class _Sums:
    """Running sums by some keys."""

    def __init__(self, *keys: str) -> None:
        self._keys = keys
        self._parts: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame, **sums: pl.Expr) -> None:
        self._parts.append(rows.group_by(self._keys).agg(**sums))
        if sum(part.height for part in self._parts[1:]) > max(_MOST_WAITING_ROWS, self._parts[0].height):
            self._parts = [self.total()]

    def total(self) -> pl.DataFrame:
        return pl.concat(self._parts).group_by(self._keys).sum()


class Totals:
    def __init__(self, stream: EventStream, targets: Sequence[Target] = ()) -> None:
        self._stream = stream
        self._targets = targets
        self._kinds = _Sums(*_CELL, "class", "role1", "role2")
        self._actors = _Sums(*_CELL, "actor")
        self._activity = _Sums("file", "country", "known")
        self._quantities: list[pl.DataFrame] = []
        self._overlapping: list[pl.DataFrame] = []
        """Totals of the categories that are left out of the overall total."""
        self._places: list[pl.DataFrame] = []
        self._seen: dict[str, set[str]] = {key: set() for target in targets for key in target.where}
        self.sides = Sides(stream)
        self.events = 0
        self.without_deaths = 0

    def add(self, events: pl.DataFrame) -> None:
        count = pl.sum("count") if self._stream.reader.is_totals else pl.len().cast(pl.Int64)
        sums = {"events": count, "deaths": pl.sum("deaths")}
        counted = self._without_overlap(events)
        self.events += counted.height
        self.without_deaths += counted.select(pl.col("deaths").is_null().sum()).item()
        self._kinds.add(counted, **sums)
        if counted.height < events.height:
            self._overlapping.append(events.filter(~self._is_counted(events)).group_by(*_CELL, "class").agg(**sums))
        self._activity.add(events, events=count)
        self._actors.add(_either_side(events, "actor"), events=pl.len())
        if self._stream.is_located:
            note_bad_points(counted, self._stream.reader.ledger)
            self._add_places(counted, **sums)
        choices = {
            TARGET_PREFIX + target.name: self._choice(events, target) for target in self._targets if target.where
        }
        self.sides.add(events, choices)
        for target in self._targets:
            chosen = (
                self._chosen(events.filter(choices[TARGET_PREFIX + target.name]), target) if target.where else counted
            )
            amount = count if target.column == "events" else pl.col(measure_column(target)).sort().sum()
            quantity = chosen.group_by(_CELL).agg(value=amount.cast(pl.Float64))
            self._quantities.append(quantity.with_columns(variable=pl.lit(TARGET_PREFIX + target.name)))
            if target.type.level.has_places:
                self._add_places(chosen, **{TARGET_PREFIX + target.name: amount})

    def _is_counted(self, events: pl.DataFrame) -> pl.Series:
        return in_widest_category(events["category"], events["month"], self._stream.reader.ledger)

    def _without_overlap(self, events: pl.DataFrame) -> pl.DataFrame:
        return events.filter(self._is_counted(events)) if "category" in events else events

    def _choice(self, events: pl.DataFrame, target: Target) -> pl.Series:
        conditions = [self._matches(events, target, key) for key in target.where]
        if "is_unidentified" in events and any(_ABOUT_SIDES.match(name_key(key)) for key in target.where):
            conditions.append(~events["is_unidentified"])
        return reduce(and_, conditions)

    def _chosen(self, chosen: pl.DataFrame, target: Target) -> pl.DataFrame:
        is_called_deadly = target.column == "events" and "deadly" in (target.description or "").lower()
        if is_called_deadly and (chosen["deaths"] == 0).any():
            self._stream.reader.ledger.warn(
                f'The target "{target.name}" is described as deadly, but counts events in which nobody died. '
                'Set its column = "deaths".'
            )
        return self._without_overlap(chosen)

    def located(self) -> pl.DataFrame:
        """Sparse, like `values`."""
        if not self._places:
            return LOCATED.to_frame()
        key = [name for name in LOCATED if name != "value"]
        sums = pl.concat(self._places).group_by(key).agg(self._bounded(pl.col("value").sort().sum()))
        return sums.filter(pl.col("value") != 0).sort(key)

    def _add_places(self, events: pl.DataFrame, /, **sums: pl.Expr) -> None:
        wide = events.group_by(*_CELL, *PLACE).agg(
            total.cast(pl.Float64).alias(str(position)) for position, total in enumerate(sums.values())
        )
        for position, variable in enumerate(sums):
            part = wide.with_columns(span=1, variable=pl.lit(variable), value=str(position))
            self._places.append(part.filter(pl.col("value") != 0).select(LOCATED.names()).cast(LOCATED))

    def _bounded(self, total: pl.Expr) -> pl.Expr:
        """Within a group by `variable`: a target without a threshold happened or did not."""
        flags = [TARGET_PREFIX + target.name for target in self._targets if target.is_flag]
        return pl.when(pl.col("variable").first().is_in(flags)).then(total.clip(0, 1)).otherwise(total).alias("value")

    def activity(self) -> pl.DataFrame:
        """Events by file, country and day, from which coverage is judged."""
        known = pl.col("known")
        return self._activity.total().select("file", "country", "events", month=month_number(known), day=known.dt.day())

    def values(self) -> pl.DataFrame:
        """Sparse: a total of zero has no row."""
        self._check_targets()
        kinds = self._earliest_kinds(self._kinds.total())
        classes = kinds.group_by(*_CELL, "class").agg(pl.sum("events", "deaths"))
        roles = _either_side(kinds, "role", "events").group_by(*_CELL, "role").sum()
        overall = classes.drop("class").group_by(_CELL).sum()
        classes = pl.concat([classes, *self._overlapping])
        parts = [
            roles.select(*_CELL, variable="role:" + pl.col("role"), value="events"),
            self._actors.total().group_by(_CELL).agg(variable=pl.lit("actors"), value=pl.len()),
        ]
        for measure in ("events", "deaths"):
            parts.append(overall.select(*_CELL, variable=pl.lit(measure), value=measure))
            parts.append(classes.select(*_CELL, variable=f"{measure}:" + pl.col("class"), value=measure))
        if self._quantities:
            quantities = pl.concat(self._quantities).group_by(*_CELL, "variable")
            parts.append(quantities.agg(self._bounded(pl.col("value").sort().sum())))
        values = pl.concat(part.with_columns(span=1).select(VALUES.names()).cast(VALUES) for part in parts)
        return values.filter(pl.col("value") != 0, pl.col("variable").is_not_null()).sort(*_CELL, "variable")

    def _earliest_kinds(self, kinds: pl.DataFrame) -> pl.DataFrame:
        """Each class or role becomes several features. Keeping the first to occur leaves past months unchanged."""
        for column in ("class", "role1", "role2"):
            sizes = kinds.drop_nulls(column).group_by("month", column).agg(pl.sum("events"))
            words = sizes.sort("month", "events", column, descending=(False, True, False))[column]
            if len(later := words.unique(maintain_order=True)[MOST_KINDS:]):
                kinds = kinds.with_columns(pl.col(column).replace(later.to_list(), "other"))
                self._stream.reader.ledger.warn(
                    f"Events have {MOST_KINDS + len(later):,} values of {column}. The first {MOST_KINDS} to occur are "
                    f'totalled apart, and the rest as "other". Name a coarser column as columns.{column}.'
                )
        return kinds

    def _matches(self, events: pl.DataFrame, target: Target, key: str) -> pl.Series:
        matches = pl.repeat(False, events.height, eager=True)
        for name in filter_columns(key):
            self._seen[key].update(events[name].drop_nulls().unique())
            matches |= matching(events[name], target, key)
        return matches

    def _check_targets(self) -> None:
        reader = self._stream.reader
        possible = {"class": tuple(CLASSES), "subtype": reader.subtypes}
        possible |= dict.fromkeys(("role", "role1", "role2"), tuple(ROLES))
        for target in self._targets:
            place = f'The target "{target.name}"'
            if target.column == "deaths" and not self._stream.has_deaths:
                raise InputError(f'{place} counts deaths, but the source "{target.source}" has none. Count "events".')
            if target.column == "deaths" and target.is_flag:
                raise InputError(f"{place} counts deaths, which are not 0 or 1. Give it at_least.")
            for key in target.where:
                known = self._seen[key].union(() if isinstance(reader, MappedEvents) else possible.get(key, ()))
                if known and not self._seen[key]:
                    reader.ledger.warn(f"{place} picks events by {key}, but no event has one. It never happens.")
                check_choices(target, key, known, reader.ledger)


def _either_side(events: pl.DataFrame, column: str, *kept: str) -> pl.DataFrame:
    """A row for each side of each event; one row if the two sides are alike."""
    first, second = pl.col(f"{column}1"), pl.col(f"{column}2")
    sides = (first, pl.when(second.ne_missing(first)).then(second))
    named = events.filter(first.is_not_null() | second.is_not_null())
    return pl.concat(named.select(*_CELL, *kept, side.alias(column)).drop_nulls(column) for side in sides)
