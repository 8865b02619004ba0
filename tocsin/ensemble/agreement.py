"""One answer to one question: makes the forecasts of one quantity agree, across kinds and levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.one_chance import CHANCES, Chances, CountChances, event_sizes, pooled, settled, soft_odds
from tocsin.levels import level_named
from tocsin.levels.coherence import FILED_ELSEWHERE, Countries, within_countries
from tocsin.schemas.count_suites import AGREEMENT
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.source_settings import Target

Quantity = tuple[str, bool, str | None]


@dataclass(frozen=True, eq=False)
class TargetForecasts:
    target: Target
    rows: pl.DataFrame
    """Its rows of `forecasts` or `distributions` at one origin, as stored. Those of other models pass through."""
    shares: pl.DataFrame | None = None
    """For provinces, the `share` of each `country`'s total that has had a place. By default, as `start` implies."""

    def chances(self, *models: str) -> Chances:
        """Those of the first of the models that has any rows."""
        rows = next(own for model in models if (own := self.rows.filter(model=model)).height)
        return CHANCES[self.target.kind](self.target, rows)


def in_agreement(
    forecasts: Sequence[TargetForecasts], model: str = ANSWER, start: str | None = None
) -> dict[str, pl.DataFrame]:
    """Each target's rows, by its name, with those of `model` made to agree.

    `start` is a model whose rows are those of `model` before somebody's judgement moved them. That move is carried in
    full to the other targets of the same quantity, and from a country to its provinces.
    """
    return Agreement(forecasts, model, start).tables


def related(target: Target, other: Target) -> bool:
    """Whether a target's published answer depends on another's."""
    return _quantity(target) == _quantity(other) or level_named(target.level).agrees_with(target, other)


def shares_a_question(target: Target, other: Target) -> bool:
    """Whether two targets give the chance of the very same thing."""
    sizes = {each.at_least for each in (target, other)}
    return _quantity(target) == _quantity(other) and (len(sizes) == 1 or None in sizes)


def relations(targets: Sequence[Target]) -> dict[str, list[Target]]:
    """For each target's name, the others that it is `related` to."""
    groups: dict[Quantity, list[Target]] = {}
    for target in targets:
        groups.setdefault(_quantity(target), []).append(target)
    found: dict[str, list[Target]] = {}
    for group in groups.values():
        level = level_named(group[0].level)
        above = [other for other in targets if level.agrees_with(group[0], other)]
        found |= {target.name: [other for other in (*group, *above) if other is not target] for target in group}
    return found


class Agreement:
    def __init__(self, forecasts: Sequence[TargetForecasts], model: str = ANSWER, start: str | None = None) -> None:
        self._forecasts, self._model, self._start = forecasts, model, start or model
        self._agreed: dict[TargetForecasts, Chances] = {}
        self._checked: list[pl.DataFrame] = []
        groups = _groups([each for each in forecasts if (each.rows["model"] == model).any()])
        for group in sorted(groups, key=lambda group: bool(self._above(group))):
            self._agree(group)

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        return {each.target.name: self._table(each) for each in self._forecasts}

    @property
    def to_check(self) -> pl.DataFrame:
        """The table of the quality suite `agreement`."""
        return pl.concat([AGREEMENT.empty(), *self._checked])

    def _above(self, group: Sequence[TargetForecasts]) -> list[TargetForecasts]:
        target = group[0].target
        return [each for each in self._forecasts if level_named(target.level).agrees_with(target, each.target)]

    def _agree(self, group: Sequence[TargetForecasts]) -> None:
        given = [each.chances(self._model) for each in group]
        starts = [each.chances(self._start, self._model) for each in group]
        together = agreed = pooled(given, starts)
        above, countries = [each for each in self._above(group) if each in self._agreed], None
        if above:
            shares = next((each.shares for each in group if each.shares is not None), None)
            if shares is None:
                shares = _implied_shares(starts, [each.chances(self._start, self._model) for each in above])
            countries = Countries([self._agreed[each] for each in above], shares)
            agreed = within_countries(together, countries)
        agreed = settled(agreed)
        self._agreed |= zip(group, agreed, strict=True)
        if len(group) > 1 or above:
            self._checked += _to_check(given, together, agreed, countries)

    def _table(self, forecasts: TargetForecasts) -> pl.DataFrame:
        if forecasts not in self._agreed:
            return forecasts.rows
        is_own = forecasts.rows["model"] == self._model
        order = np.argsort(np.argsort(is_own.to_numpy(), kind="stable"))
        return pl.concat([forecasts.rows.filter(~is_own), self._agreed[forecasts].rows])[order]


def _groups(forecasts: Sequence[TargetForecasts]) -> list[list[TargetForecasts]]:
    """Those that ask about one quantity at one level, by name, so that their order in the configuration is nothing."""
    groups: dict[Quantity, list[TargetForecasts]] = {}
    for each in sorted(forecasts, key=lambda each: each.target.name):
        groups.setdefault(_quantity(each.target), []).append(each)
    return list(groups.values())


def _quantity(target: Target) -> Quantity:
    """A target that is kept from its own history is there to be compared with one that is not."""
    (definition,) = definitions_in({"targets": [target.model_dump(mode="json")]}).values()
    # An event of less than one is about a signed total, and has no place on a ladder of counts.
    return definition.quantity, target.use_history, None if definition.at_least >= 1 else target.name


def _implied_shares(parts: Sequence[Chances], wholes: Sequence[Chances]) -> pl.DataFrame:
    """The largest shares with which forecasts agree as they are."""
    key, found = ["horizon", "country"], []
    for part in parts:
        for whole in wholes:
            size = part.sizes[0]
            chances, reached = whole.nearest_to(size)
            mine, theirs = part.keys.with_columns(own=part.of([size])[:, 0]), whole.keys.with_columns(all=chances)
            share = (pl.col("own").sum() / pl.col("all").first()).clip(0, 1) if size == 1 else pl.lit(1.0)
            is_elsewhere = (pl.col("own") > pl.col("all") + 1e-6).any() & (reached <= size)
            ratios = [mine.join(theirs, key).group_by(key).agg(share=share, is_elsewhere=is_elsewhere)]
            if isinstance(part, CountChances) and isinstance(whole, CountChances):
                means = part.rows.group_by(key).agg(pl.sum("mean")).join(whole.rows.select(*key, all="mean"), key)
                ratio = pl.col("mean") / pl.col("all")
                ratios.append(means.select(*key, share=ratio.clip(0, 1), is_elsewhere=ratio > FILED_ELSEWHERE))
            found += [each.drop("horizon") for each in ratios]
    shares = pl.concat(found).group_by("country").agg(pl.min("share"), pl.any("is_elsewhere"))
    return shares.filter(~pl.col("is_elsewhere")).drop("is_elsewhere")


def _to_check(
    given: Sequence[Chances], together: Sequence[Chances], agreed: Sequence[Chances], countries: Countries | None
) -> Iterator[pl.DataFrame]:
    """Every published chance, beside its country's and beside how far pooling moved it.

    Events of several sizes must be in order at each horizon, whatever that does to their paths, so theirs are not held
    to a smooth one.
    """
    shared = event_sizes(given)
    for before, middle, after in zip(given, together, agreed, strict=True):
        for size in sorted({*after.sizes, *shared}) if isinstance(after, CountChances) else after.sizes:
            chances = after.of([size])[:, 0]
            moved = soft_odds(middle.of([size])) - soft_odds(before.of([size]))
            yield (
                after.keys.with_columns(
                    quantity=pl.lit(given[0].target.name),
                    target=pl.lit(after.target.name),
                    size=pl.lit(size, pl.Int64),
                    chance=chances,
                    of_country=countries.bounds(after, size)[1] if countries else np.ones(len(chances)),
                    moved=moved[:, 0] if shared == [size] else np.zeros(len(chances)),
                )
                .drop_nans("chance")
                .select(list(AGREEMENT.columns))
            )
