"""Reads the published record as a whole: every question that was ever answered, each under its own definition."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import count

import polars as pl

from tocsin.data_lake import Lake, Manifest, layout
from tocsin.data_lake.manifests import PublishedPart
from tocsin.data_lake.runs import vintages_by_origin
from tocsin.record.targets import PublishedTarget, Vintage
from tocsin.record.values import EARLIER_OUTCOMES, VALUES, with_older_values
from tocsin.schemas.definitions import Definition, definitions_in
from tocsin.schemas.errors import InputError, LakeError, suggest
from tocsin.schemas.periods import Calendar

PLACES = (
    dict.fromkeys(("place", "level", "name", "country"), pl.String)
    | dict.fromkeys(("latitude", "longitude"), pl.Float64)
    | {"population": pl.Int64}
)

_QUESTION = ("origin", "horizon", "target", "country", "place")


class Record:
    """What a lake had published when this was made.

    >>> from tocsin.data_lake import Lake
    >>> Record(Lake("no-lake-yet")).origins
    []
    """

    def __init__(self, lake: Lake) -> None:
        self.lake = lake
        self.runs = lake.runs()
        self._by_target: dict[tuple[Vintage, str], dict[tuple[str, ...], pl.DataFrame]] = {}

    @property
    def last(self) -> Manifest:
        """The last run. Without one, the error says how to make it."""
        return self.runs[-1] if self.runs else self.lake.run()

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.last.settings["period"])

    @cached_property
    def _definitions(self) -> dict[str, dict[str, Definition]]:
        return {run.run_id: definitions_in(run.settings) for run in self.runs}

    @cached_property
    def vintages(self) -> dict[str, list[Vintage]]:
        """For each origin in order, its versions, the oldest first."""
        return {origin: [Vintage(*each) for each in own] for origin, own in vintages_by_origin(self.runs).items()}

    @property
    def origins(self) -> list[str]:
        return list(self.vintages)

    @cached_property
    def targets(self) -> list[PublishedTarget]:
        """Every track record, in the order in which they began."""
        found: dict[tuple[str, Definition], PublishedTarget] = {}
        for run in self.runs:
            sections = {target["name"]: target for target in run.settings.get("targets", ())}
            for entry in run.origins:
                for name in layout.targets_in(run, entry):
                    key = name, self._definitions[run.run_id][name]
                    if key not in found and entry.vintage == run.run_id:
                        label = _free_label(name, {target.label for target in found.values()}, sections)
                        found[key] = PublishedTarget(label, *key, sections[name])
                    if key in found:
                        found[key].settings = sections[name]
                    if entry.vintage == run.run_id:
                        held = next(vintage for vintage in self.vintages[entry.origin] if vintage.run is run)
                        found[key].vintages.setdefault(entry.origin, []).append(held)
        return list(found.values())

    def choose(
        self, written: str | None = None, *, kind: str | None = None, level: str | None = None
    ) -> list[PublishedTarget]:
        """The track records with this label or configured name; by default, all."""
        chosen = [target for target in self.targets if written in (None, target.name, target.label)]
        if written is not None and not chosen:
            known = [target.label for target in self.targets]
            raise InputError(f'--target: there is no forecast of "{written}". {suggest(written, known)}')
        return [target for target in chosen if kind in (None, target.kind) and level in (None, target.level)]

    @property
    def has_withdrawn_runs(self) -> bool:
        """Whether a manifest has left the lake since the last run, whose scores then count too much."""
        return len(self.runs) != self.last.number - self.last.withdrawn_before

    def targets_of(self, run: Manifest) -> list[PublishedTarget]:
        """The track records that a run's configuration adds to, in its order."""
        by_key = {(target.name, target.definition): target for target in self.targets}
        return [by_key[key] for key in self._definitions[run.run_id].items() if key in by_key]

    def origin(self, written: str | None = None, targets: Iterable[PublishedTarget] | None = None) -> str:
        """A published origin, of any of the targets; by default, the latest."""
        calendar = self.calendar
        origins = self.origins if targets is None else sorted({o for target in targets for o in target.vintages})
        if not origins:
            raise InputError(f"{self.lake}: no published run holds such forecasts. Run `tocsin run`.")
        origin = origins[-1] if written is None else calendar.label(calendar.last_of(written))
        if origin not in origins:
            raise InputError(
                f"{self.lake}: nothing is published for the origin {origin}, only for {len(origins)}. The first is "
                f"{origins[0]} and the last {origins[-1]}. Choose one that `tocsin vintages` lists, or add it with "
                f"`tocsin run --as-of {origin}`."
            )
        return origin

    def maker(self, origin: str) -> Manifest:
        """The last run that forecast at an origin, whether or not it added a vintage."""
        return next(run for run in reversed(self.runs) if any(entry.origin == origin for entry in run.origins))

    def stored(self, vintages: Sequence[Vintage], table: str, name: str | None = None) -> pl.DataFrame:
        """A table as vintages of one run hold it, for the target of that configured name; by default, for all.

        It has no columns if they hold no such table.
        """
        frames = [
            self._rows(vintage, part, name)
            for vintage in vintages
            for part in vintage.parts
            if part.table == table and (name is None or name in part.targets)
        ]
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

    def of_track(self, vintage: Vintage, table: str, name: str) -> pl.DataFrame:
        """The same for that target and those that were learned with it."""
        part = next((part for part in vintage.parts if part.table == table and name in part.targets), None)
        return self._rows(vintage, part, None) if part else pl.DataFrame()

    def _rows(self, vintage: Vintage, part: PublishedPart, name: str | None) -> pl.DataFrame:
        if name is None or len(part.targets) == 1:
            return layout.read_part(self.lake.store, vintage.entry, part)
        # Split once, or reading each of many targets would take time in the square of their number.
        if (vintage, part.file) not in self._by_target:
            rows = layout.read_part(self.lake.store, vintage.entry, part)
            self._by_target[vintage, part.file] = {(): rows}
            if layout.is_by_target(rows, part.table):
                self._by_target[vintage, part.file] = {**rows.partition_by("target", as_dict=True), (): rows.clear()}
        split = self._by_target[vintage, part.file]
        return split.get((name,), split[()])

    def of_run(self, run: Manifest, table: str) -> pl.DataFrame:
        """A table of a whole run. If it lacks the table, no rows, under the columns that other runs give it."""
        if table in run.tables:
            return self.lake.table(run, table)
        other = self.newest_holding(table)
        return pl.DataFrame() if other is None else other.clear()

    def table(
        self,
        table: str,
        origins: Collection[str] | None = None,
        targets: Iterable[PublishedTarget] | None = None,
        where: pl.Expr | None = None,
    ) -> pl.DataFrame:
        """The newest rows for each question, with its target's label and the `run_id` that holds them.

        It has only the columns `origin` and `run_id` if no vintage holds the table.
        """
        plan: dict[tuple[PublishedTarget, int, str], list[Vintage]] = {}
        for target in self.targets if targets is None else targets:
            for origin in target.vintages if origins is None else origins:
                for depth, vintage in enumerate(target.layers(origin)):
                    plan.setdefault((target, depth, vintage.run.run_id), []).append(vintage)
        is_layered, frames = any(depth for _, depth, _ in plan), []
        for (target, depth, run_id), vintages in plan.items():
            rows = _as_stored_today(self.stored(vintages, table, target.name), target)
            for part in filter(target.is_part_of, vintages if "horizon" in rows.columns else ()):
                is_held = pl.col("horizon").is_in(list(target.horizons_of(part)))
                rows = rows.filter(is_held | (pl.col("origin") != part.entry.origin))
            if rows.width:
                rows = rows.with_columns(target=pl.lit(target.label), run_id=pl.lit(run_id))
                if "country" in rows.columns and "place" not in rows.columns and self.has_places:
                    rows = rows.with_columns(place=pl.lit(None, pl.String))
                if is_layered:
                    rows = rows.with_columns(depth=depth)
                frames.append(rows if is_layered or where is None else rows.filter(where))
        if not frames:
            return pl.DataFrame(schema={"origin": pl.String, "run_id": pl.String})
        stacked = pl.concat(frames, how="diagonal_relaxed")
        question = [column for column in _QUESTION if column in stacked.columns]
        if is_layered:
            stacked = stacked.filter(pl.col("depth") == pl.col("depth").min().over(question)).drop("depth")
            stacked = stacked if where is None else stacked.filter(where)
        if len(frames) > 1:
            stacked = stacked.sort(question if is_layered else question[:3], maintain_order=True)
        return stacked.select(pl.exclude("run_id"), "run_id")

    @cached_property
    def has_places(self) -> bool:
        return any(target.type.level.has_places for target in self.targets)

    def places(self) -> pl.DataFrame:
        """The provinces, cells and sites that were ever forecast."""
        places = self.newest_holding("places")
        # A lake of 0.2.0 has no population.
        return pl.concat([pl.DataFrame(schema=PLACES), *([] if places is None else [places])], how="diagonal_relaxed")

    def outlines(self) -> pl.DataFrame:
        """Those among them whose outlines the record keeps, as the table of a `tocsin.places.Places`."""
        outlines = self.newest_holding("outlines")
        return pl.DataFrame(schema={**PLACES, "aliases": pl.List(pl.String)}) if outlines is None else outlines

    def newest_holding(self, table: str) -> pl.DataFrame | None:
        """A table of the last run that has it."""
        holder = next((run for run in reversed(self.runs) if table in run.tables), None)
        return self.lake.table(holder, table) if holder else None

    def provisional_from(self) -> dict[str, int]:
        """For each source that had some in the last run, the first period with figures that are not yet confirmed."""
        sources = self.lake.table(self.last, "sources")
        if "provisional_from" not in sources.columns:
            return {}
        months = sources.select("name", "provisional_from").drop_nulls()
        return {name: self.calendar.containing(month) for name, month in months.iter_rows()}

    def country_notes(self, targets: Iterable[PublishedTarget]) -> dict[str, str]:
        """By country, the sentence that belongs beside its figures for these targets, such as what they include."""
        notes = self.lake.table(self.last, "country_notes")
        sources = [target.settings["source"] for target in targets if not target.type.level.has_places]
        return (
            dict(notes.filter(pl.col("source").is_in(sources)).select("country", "note").rows()) if notes.width else {}
        )

    def values(self, target: PublishedTarget, *, skip_damaged: bool = False) -> pl.DataFrame:
        """What the target's quantity came to, as last known: `period`, `country`, `place` and `value`.

        Below the country, the row without a `place` stands for each place of its country that has no row of its own.
        """
        known = pl.DataFrame(schema=VALUES)
        for run in reversed(self.runs):
            try:
                for rows in self._values_in(run, target):
                    known = with_older_values(known, rows)
            except LakeError:
                if known.is_empty() and not skip_damaged:
                    raise
                continue
            if EARLIER_OUTCOMES in run.tables and not self._lacks_values(run, target):
                break
        return known

    def _counting(self, run: Manifest, target: PublishedTarget) -> list[str]:
        """The run's targets of the same quantity."""
        quantity = target.definition.quantity
        return [name for name, other in self._definitions[run.run_id].items() if other.quantity == quantity]

    def _lacks_values(self, run: Manifest, target: PublishedTarget) -> bool:
        return bool(self._counting(run, target)) and target.type.level.outcome_table not in run.tables

    def _values_in(self, run: Manifest, target: PublishedTarget) -> Iterable[pl.DataFrame]:
        names, table = self._counting(run, target), target.type.level.outcome_table
        if names and table in run.tables:
            yield self.lake.table(run, table).filter(target=target.name if target.name in names else names[0])
        if EARLIER_OUTCOMES in run.tables:
            yield self.lake.table(run, EARLIER_OUTCOMES).filter(quantity=target.definition.quantity)


def _as_stored_today(rows: pl.DataFrame, target: PublishedTarget) -> pl.DataFrame:
    """Release 0.2.0 did not store the totals that make an escalation, nor the chance of a de-escalation."""
    if "escalation" not in rows.columns or "escalation_at" in rows.columns:
        return rows
    from tocsin.ensemble.counts.tables import with_change_columns

    return with_change_columns(rows, target.level)


def _free_label(name: str, taken: Collection[str], configured: Collection[str]) -> str:
    numbered = (f"{name} ({number})" for number in count(2))
    return name if name not in taken else next(n for n in numbered if n not in taken and n not in configured)
