"""The model `adjusted`. It is not stored: it follows from `auto` and the adjustments, so an edit refits nothing."""

from collections.abc import Collection
from functools import cached_property

import polars as pl

from tocsin.adjustments.history import ADJUSTED, at_origins
from tocsin.record import PublishedTarget, Record
from tocsin.schemas.source_settings import Target

_QUESTION = ("origin", "horizon", "country", "place")


class Adjusted:
    """With `live`, it leaves out all hindsight, as the scores do."""

    def __init__(self, record: Record, history: pl.DataFrame, *, live: bool = False) -> None:
        self.record, self.history, self._flag = record, history, "is_live" if live else "is_shown"
        self._made: dict[tuple[str, tuple[int, ...]], dict[str, pl.DataFrame]] = {}

    def covers(self, target: PublishedTarget) -> bool:
        """Whether the target has the model: it has a factor, or must agree with one that has."""
        return target in self._groups

    def factors(self, target: PublishedTarget, origins: Collection[str]) -> pl.DataFrame:
        """The rows of `at_origins` that bear on a target."""
        names = [each.name for each in self._groups.get(target, ())]
        bearing = at_origins(self.history, list(map(self.record.calendar.last_of, origins)))
        return bearing.filter(pl.col("target").is_in(names), pl.col("factor").is_not_null())

    def rows(self, target: PublishedTarget, answers: pl.DataFrame) -> pl.DataFrame:
        """One for each of the target's `answers`, which are rows of `auto`, with `hindsight`."""
        copies = answers.with_columns(model=pl.lit(ADJUSTED), hindsight=False)
        key, changed = [column for column in _QUESTION if column in answers.columns], []
        for (at,), factors in self.factors(target, answers["origin"].unique().to_list()).group_by("at"):
            origin = self.record.calendar.label(at)
            own = self._changed(target, origin, factors.filter(self._flag), answers.clear())
            is_hindsight = pl.col(self._flag) != pl.col("is_live")
            if (late := factors.filter(is_hindsight)).height:
                # A factor that has been taken back leaves a row of `auto`, which is hindsight too.
                marked = self._changed(target, origin, late, answers.clear()).select(*key, hindsight=True)
                as_they_were = answers.join(marked, key, "semi", nulls_equal=True)
                own = pl.concat([own, as_they_were], how="diagonal_relaxed").unique(key, keep="first")
                own = own.join(marked, key, "left", nulls_equal=True)
            changed.append(own.with_columns(model=pl.lit(ADJUSTED)))
        if not changed:
            return copies
        rows = pl.concat([copies.clear(), *changed], how="diagonal_relaxed").select(copies.columns)
        rows = rows.join(copies.select(key).with_row_index(), key, nulls_equal=True)
        kept = copies.with_row_index().join(rows, "index", "anti")
        both = pl.concat([kept, rows], how="diagonal_relaxed").sort("index").drop("index")
        return both.with_columns(pl.col("hindsight").fill_null(False))

    def beside(self, target: PublishedTarget, rows: pl.DataFrame) -> pl.DataFrame:
        """A target's rows, with each of `adjusted` after that of `auto`."""
        if not self.covers(target):
            return rows
        numbered = rows.with_row_index()
        answers = numbered.filter(model="auto")
        added = self.rows(target, answers.drop("index")).with_columns(answers["index"])
        return pl.concat([numbered, added], how="diagonal_relaxed").sort("index", maintain_order=True).drop("index")

    def _changed(self, target: PublishedTarget, origin: str, factors: pl.DataFrame, none: pl.DataFrame) -> pl.DataFrame:
        from tocsin.adjustments.applying import adjusted_rows
        from tocsin.ensemble.agreement import TargetForecasts

        if factors.is_empty():
            return none
        if target.label not in (made := self._made.setdefault((origin, tuple(factors["number"])), {})):
            wanted = (pl.col("model") == "auto") & pl.col("country").is_in(factors["country"].to_list())
            group = {each.name: each for each in self._groups[target] if origin in each.vintages}
            tables = {n: self.record.table(t.type.kind.forecast_table, [origin], [t], wanted) for n, t in group.items()}
            answers = [TargetForecasts(self._settings[group[n]], rows) for n, rows in tables.items() if rows.height]
            found = adjusted_rows(answers, factors, self.record.calendar.last_of(origin)) if answers else {}
            made |= {each.label: found.get(name, none) for name, each in group.items()}
        return made.get(target.label, none)

    @cached_property
    def _settings(self) -> dict[PublishedTarget, Target]:
        return {target: Target.from_stored(target.settings) for target in self.record.targets}

    @cached_property
    def _groups(self) -> dict[PublishedTarget, list[PublishedTarget]]:
        """For each target that has the model, those that must agree with it, itself among them."""
        named = set(self.history.drop_nulls("factor")["target"])
        if not named:
            return {}
        from tocsin.ensemble.agreement import related

        groups, settings = {}, self._settings
        for first in self.record.targets:
            if first.name in named and first not in groups:
                group = [first]
                for member in group:
                    group += [
                        other
                        for other in self.record.targets
                        if other not in group
                        and (related(settings[member], settings[other]) or related(settings[other], settings[member]))
                    ]
                groups |= dict.fromkeys(group, group)
        return groups
