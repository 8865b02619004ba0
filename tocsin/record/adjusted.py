"""The model `adjusted`. It is not stored: it follows from `auto` and the adjustments, so an edit refits nothing."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import polars as pl

from tocsin.adjustments.history import ADJUSTED, at_origins
from tocsin.record import PublishedTarget, Record, Vintage
from tocsin.record.adjustments import Adjustments
from tocsin.schemas.errors import InputError
from tocsin.schemas.source_settings import Target

_QUESTION = ("origin", "horizon", "country", "place")


class Adjusted:
    """With `live`, it leaves out all hindsight, as the scores do."""

    def __init__(self, record: Record, history: pl.DataFrame, *, live: bool = False) -> None:
        self.record, self.history, self._live = record, history, live
        self._made: dict[tuple[tuple[int, ...], tuple[Vintage, ...]], dict[str, pl.DataFrame]] = {}

    def covers(self, target: PublishedTarget) -> bool:
        """Whether the target has the model: it has a factor, or must agree with one that has."""
        return target.label in self._groups

    def factors(self, target: PublishedTarget, origins: Collection[str]) -> pl.DataFrame:
        """The rows of `at_origins` that bear on a target."""
        names = [each.name for each in self._groups.get(target.label, ())]
        bearing = at_origins(self.history, list(map(self.record.calendar.last_of, origins)))
        factors = bearing.filter(pl.col("target").is_in(names), pl.col("factor").is_not_null())
        return factors.filter("is_live") if self._live else factors

    def digest_of(self, target: PublishedTarget, origins: Collection[str]) -> object:
        """What the target's rows at these origins depend on, beside its own forecasts."""
        if not self.covers(target):
            return None
        factors = self.factors(target, origins)
        groups = (self._published_with(target, self.record.calendar.label(at)) for at in sorted(set(factors["at"])))
        others = [own[-1].entry.digest for group in groups for each in group for own in each.vintages.values()]
        return factors.select("at", "from", "until", "country", "place", "target", "factor"), others

    def rows(self, target: PublishedTarget, answers: pl.DataFrame) -> pl.DataFrame:
        """One for each of the target's `answers`, which are rows of `auto`, with `hindsight`."""
        key = [column for column in _QUESTION if column in answers.columns]
        numbered, changed, marked = answers.with_row_index(), [], []
        for (at,), factors in self.factors(target, answers["origin"].unique().to_list()).group_by("at"):
            origin = self.record.calendar.label(at)
            changed.append(self._changed(target, origin, factors))
            marked.append(self._changed(target, origin, factors.filter(~pl.col("is_live"))))

        def among_answers(frames: list[pl.DataFrame | None]) -> pl.DataFrame:
            rows = pl.concat([answers.clear(), *(own for own in frames if own is not None)], how="diagonal_relaxed")
            return numbered.select("index", *key).join(rows.select(answers.columns), key, nulls_equal=True)

        moved, is_late = among_answers(changed), pl.col("index").is_in(among_answers(marked)["index"].implode())
        both = pl.concat([numbered.join(moved, "index", "anti"), moved], how="diagonal_relaxed").sort("index")
        return both.with_columns(model=pl.lit(ADJUSTED), hindsight=is_late).drop("index")

    def table(
        self, table: str, origins: Collection[str] | None, target: PublishedTarget, where: pl.Expr | None = None
    ) -> pl.DataFrame:
        """As `Record.table` gives a target's forecasts, with a row of `adjusted` after each of `auto`."""
        if not self.covers(target):
            return self.record.table(table, origins, [target], where)
        where = pl.lit(True) if where is None else where
        rows = self.record.table(table, origins, [target], where | (pl.col("model") == "auto"))
        return self._beside(target, rows).filter(where) if "model" in rows.columns else rows

    def _beside(self, target: PublishedTarget, rows: pl.DataFrame) -> pl.DataFrame:
        if ADJUSTED in rows["model"]:
            raise InputError(
                f'"{target.label}" has a forecaster named "{ADJUSTED}", as the model that adjustments make is. '
                "Give the forecaster another name, and use another lake."
            )
        numbered = rows.with_row_index()
        answers = numbered.filter(model="auto")
        added = self.rows(target, answers.drop("index")).with_columns(answers["index"])
        return pl.concat([numbered, added], how="diagonal_relaxed").sort("index", maintain_order=True).drop("index")

    def _changed(self, target: PublishedTarget, origin: str, factors: pl.DataFrame) -> pl.DataFrame | None:
        """The target's rows that the factors move, if any."""
        from tocsin.adjustments.applying import adjusted_rows
        from tocsin.ensemble.agreement import TargetForecasts

        group = self._published_with(target, origin)
        key = tuple(factors["number"]), tuple(each.vintages[origin][-1] for each in group)
        if factors.height and key not in self._made:
            wanted = (pl.col("model") == "auto") & pl.col("country").is_in(factors["country"].to_list())
            answers = [
                TargetForecasts(Target.from_stored(each.settings), rows)
                for each in group
                if (rows := self.record.table(each.type.kind.forecast_table, [origin], [each], wanted)).height
            ]
            found = adjusted_rows(answers, factors, self.record.calendar.last_of(origin)) if answers else {}
            self._made[key] = {each.label: found[each.name] for each in group if each.name in found}
        return self._made.get(key, {}).get(target.label)

    def _published_with(self, target: PublishedTarget, origin: str) -> list[PublishedTarget]:
        """Its group at one origin. If a later run has replaced its forecast, the others' are as they were then."""
        run, group = target.vintages[origin][-1].run, self._groups[target.label]
        newest = next(each for each in group if each.label == target.label).vintages[origin][-1].run
        found = []
        for each in (each for each in group if each in self.record.targets_of(run)):
            if own := [v for v in each.vintages.get(origin, ()) if run is newest or v.run.number <= run.number]:
                found.append(replace(each, vintages={origin: own}))
        return found

    @cached_property
    def _groups(self) -> dict[str, list[PublishedTarget]]:
        """By the label of each target that has the model, those that must agree with it, itself among them."""
        named = set(self.history.drop_nulls("factor")["target"])
        if not named:
            return {}
        from tocsin.ensemble.agreement import related

        settings = {target: Target.from_stored(target.settings) for target in self.record.targets}
        groups: dict[str, list[PublishedTarget]] = {}
        for first in (target for target in settings if target.name in named and target.label not in groups):
            group = [first]
            for own in map(settings.__getitem__, group):
                others = (each for each in settings if each not in group)
                group += [each for each in others if related(own, settings[each]) or related(settings[each], own)]
            groups |= {each.label: group for each in group}
        return groups


def adjusted_live(record: Record) -> Adjusted:
    """As it is scored: from what runs have put on record, and with no hindsight."""
    return Adjusted(record, Adjustments.stored(record).history, live=True)
