"""A trigger's record: what runs issued, and what today's rule would have done at every other origin."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from tocsin.adjustments.history import ADJUSTED
from tocsin.data_lake.layout import targets_in
from tocsin.record import PublishedTarget, Record
from tocsin.record.adjusted import Adjusted
from tocsin.record.adjustments import Adjustments
from tocsin.record.basis import bases_by_origin, on_basis
from tocsin.record.issued import ISSUED_TABLE, issued_activations, judged
from tocsin.record.locating import locate_among
from tocsin.record.trigger_questions import as_questions, chances_in, what_followed, with_what_happened
from tocsin.schemas.basis import AS_PUBLISHED, BASES, LIVE, REVISED, Basis
from tocsin.schemas.config import Config
from tocsin.schemas.definitions import definitions_in
from tocsin.schemas.errors import InputError
from tocsin.schemas.trigger_settings import Stage, Trigger
from tocsin.triggers.episodes import CALM_MONTHS, episode_periods, episodes
from tocsin.triggers.firing import OCCASION, Occasions
from tocsin.triggers.scoring import Score, score

FIRED = pl.Schema(
    {
        **dict.fromkeys(("trigger", "stage", "unit", "country", "place"), pl.String),
        "origin": pl.Int32,
        **dict.fromkeys(("chance", "threshold", "line", "outcome"), pl.Float64),
        "lead": pl.Int32,
        **dict.fromkeys(("verdict", "basis", "target", "question", "model", "id"), pl.String),
        "hindsight": pl.Boolean,
        "issued": pl.Date,
    }
)
"""Activations, with `origin` as a number. Only those that a run issued have an `id` and the day `issued`."""


def as_fired(*frames: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([FIRED.to_frame(), *frames], how="diagonal_relaxed").select(FIRED.names()).cast(FIRED)


@dataclass(frozen=True, eq=False)
class TriggerRecord:
    record: Record
    config: Config
    trigger: Trigger
    adjustments: Adjustments | None = None
    """By default, as their table stands."""
    basis: Basis | None = None
    """Only the forecasts on this basis. By default, the newest."""
    _occasions: dict[str, Occasions] = field(default_factory=dict, init=False)

    @cached_property
    def target(self) -> PublishedTarget | None:
        """The track record of the target as it is defined today, if it has one."""
        return on_basis(self.record, self._whole, self.basis) if self._whole and self.basis else self._whole

    @cached_property
    def _whole(self) -> PublishedTarget | None:
        key = self.trigger.target, definitions_in(self.config.model_dump(mode="json"))[self.trigger.target]
        return next((target for target in self.record.targets if (target.name, target.definition) == key), None)

    @cached_property
    def horizons(self) -> tuple[int, ...]:
        target = next(target for target in self.config.targets if target.name == self.trigger.target)
        return self.trigger.horizons or self.config.horizons_of(target)

    @property
    def rivals(self) -> list[str]:
        """The models beside which the rule's own is shown."""
        usual = [self.target.type.kind.usual] if self.target else []
        return ["auto"] * (self.trigger.model == ADJUSTED) + usual

    @cached_property
    def adjusted(self) -> Adjusted:
        return Adjusted(self.record, (self.adjustments or Adjustments.current(self.record, self.config)).history)

    @cached_property
    def questions(self) -> pl.DataFrame:
        """Of the rule's model and its rivals, in the rule's places."""
        record, target, chance = self.record, self.target, self.trigger.chance
        if target is None or not target.vintages:
            return _NO_QUESTIONS
        wanted = pl.col("model").is_in(["auto", *self.rivals]) & pl.col("horizon").is_in(self.horizons)
        rows = chances_in(record, target, chance, wanted)
        if self.trigger.places is not None:
            rows = rows.filter(self._in_places(self.trigger.places, rows))
        if self.trigger.model == ADJUSTED:
            rows = pl.concat([rows, self.adjusted.rows(target, rows.filter(model="auto"))], how="diagonal_relaxed")
        return with_what_happened(as_questions(rows, target, chance, record.calendar), record, target, chance)

    @cached_property
    def units(self) -> pl.DataFrame:
        """Each `unit` that the rule watches, with its `country` and `place`."""
        units = self.questions.select("unit", "country").unique("unit").sort("unit")
        is_place = self.target is not None and self.target.type.level.has_places
        return units.with_columns(place=pl.col("unit") if is_place else pl.lit(None, pl.String))

    @property
    def latest(self) -> int | None:
        """The last origin at which the rule could fire."""
        return max(self.occasions().origins, default=None)

    def require_places(self) -> None:
        """Raises InputError if the rule names a place that is not forecast."""
        _ = self.questions

    def occasions(self, model: str | None = None) -> Occasions:
        """By default, of the rule's own model. A rival's are among those."""
        model = model or self.trigger.model
        if model not in self._occasions:
            own = Occasions.of(self.questions.filter(model=model), self.horizons, self.trigger.cool_down)
            self._occasions[model] = own if model == self.trigger.model else own.among(self.occasions())
        return self._occasions[model]

    @cached_property
    def activations(self) -> pl.DataFrame:
        """As `FIRED`, in order of origin. Some that were issued may be of a question that the rule no longer asks."""
        issued = as_fired(judged(self.record, issued_activations(self.record).filter(trigger=self.trigger.name)))
        if self._is_backtest:
            issued = issued.filter(basis=self.basis)
        frames = [
            self._replayed(stage, issued.filter(self.is_same_question, stage=stage)) for stage in self.trigger.stages
        ]
        fired = as_fired(issued, *frames)
        return (fired.filter(basis=self.basis) if self.basis else fired).sort(
            "origin", "unit", "stage", descending=[False, False, True]
        )

    @property
    def is_same_question(self) -> pl.Expr:
        label = self.target.label if self.target else None
        return pl.col("target").eq_missing(label) & (pl.col("question") == self.trigger.chance)

    @cached_property
    def bases(self) -> dict[int, str]:
        """By origin. A rule that is applied afterwards is not live, though its forecasts were."""
        return {origin: AS_PUBLISHED if basis == LIVE else basis for origin, basis in self._forecast_bases.items()}

    def bases_pooled(self, origins: Collection[int] | None = None) -> list[Basis]:
        """Those of the forecasts and the issued activations at some origins; by default, in the whole record."""
        within = [origin for origin in self.occasions().origins if origins is None or origin in origins]
        issued = self.activations.drop_nulls("id").filter(self.is_same_question, pl.col("origin").is_in(within))
        found = {self._forecast_bases.get(origin, REVISED) for origin in within} | set(issued["basis"])
        return [basis for basis in BASES if basis in found]

    @cached_property
    def _forecast_bases(self) -> dict[int, Basis]:
        if (target := self.target) is None:
            return {}
        found = dict.fromkeys(target.vintages, self.basis) if self.basis else bases_by_origin(self.record, target)
        return {self.record.calendar.last_of(origin): basis for origin, basis in found.items()}

    @property
    def _is_backtest(self) -> bool:
        """Such a record stands alone: what was issued on another basis neither cools it down nor stands in for it."""
        return self.basis in (AS_PUBLISHED, REVISED)

    def episodes(self, activations: pl.DataFrame) -> pl.DataFrame:
        return episodes(self._episode_periods, activations)

    def scores(
        self, stage: Stage, units: Collection[str] | None = None, origins: Collection[int] | None = None
    ) -> dict[str, Score]:
        """By model, for some places and origins; by default, for all. Each rival fires as often as the rule did."""
        fired = self.activations.filter(self.is_same_question, stage=stage)
        return self.scores_of(fired, self.trigger.stages[stage], units, origins)

    def scores_of(
        self,
        fired: pl.DataFrame,
        threshold: float,
        units: Collection[str] | None = None,
        origins: Collection[int] | None = None,
    ) -> dict[str, Score]:
        """The same for any activations of the rule's model."""
        chosen = [] if units is None else [pl.col("unit").is_in(list(units))]
        chosen += [] if origins is None else [pl.col("origin").is_in(list(origins))]
        within = pl.all_horizontal(chosen) if chosen else pl.lit(True)
        occasions, periods = self.occasions().where(within), self._episode_periods
        # An episode belongs to the origins that could have warned of it.
        could_warn = periods.filter(within, pl.col("origin") < pl.col("start"))
        periods = periods.join(could_warn, ("unit", "start"), "semi")
        fired = fired.join(occasions.rows, OCCASION, "semi", maintain_order="left")
        lines: dict[str, tuple[float, pl.DataFrame]] = {self.trigger.model: (threshold, fired)}
        lines |= {model: self.occasions(model).where(within).as_often(fired.height) for model in self.rivals}
        per_year = self.config.calendar.per_year
        return {model: score(occasions, *own, episodes(periods, own[1]), per_year) for model, own in lines.items()}

    @cached_property
    def _own_questions(self) -> pl.DataFrame:
        own, occasions = self.questions.filter(model=self.trigger.model), self.occasions().rows
        return own if own.height == occasions.height * len(self.horizons) else own.join(occasions, OCCASION, "semi")

    @cached_property
    def _episode_periods(self) -> pl.DataFrame:
        return episode_periods(self._own_questions, self.config.calendar.periods_in(CALM_MONTHS))

    def _replayed(self, stage: Stage, issued: pl.DataFrame) -> pl.DataFrame:
        if self.target is None:
            return as_fired()
        trigger, threshold = self.trigger, self.trigger.stages[stage]
        fired = self.occasions().where(~pl.col("origin").is_in(self._watched)).activations(threshold, issued)
        followed = what_followed(self._own_questions.join(fired, OCCASION, "semi"), trigger.chance, OCCASION)
        names = {"trigger": trigger.name, "stage": stage, "question": trigger.chance, "model": trigger.model}
        return (
            fired.join(followed, OCCASION)
            .join(self.units.drop("country"), "unit")
            .with_columns(
                **{column: pl.lit(name) for column, name in names.items()},
                target=pl.lit(self.target.label),
                threshold=threshold,
                basis=pl.col("origin").replace_strict(self.bases, default=REVISED, return_dtype=pl.String),
            )
        )

    @cached_property
    def _watched(self) -> list[int]:
        """The origins at which a run applied this very rule. What it issued is all that fired there.

        The last run's own origins are open: it may be the one that is asking.
        """
        rule, found = _rule(self.trigger.model_dump(mode="json")), set[str]()
        for run in self.record.runs:
            origins = {entry.origin for entry in run.origins if self.trigger.target in targets_in(run, entry)}
            has_rule = rule in map(_rule, run.settings.get("triggers", ())) and self._whole in self.record.targets_of(
                run
            )
            if run.mode == "run" and run is self.record.last:
                found -= origins
            elif run.mode == "run" and has_rule and ISSUED_TABLE in run.tables:
                found |= origins
        if self._is_backtest and self.target:
            found &= {origin for origin, own in self.target.vintages.items() if own[-1].run.mode == "run"}
        return list(map(self.record.calendar.last_of, found))

    def _in_places(self, places: Collection[str], rows: pl.DataFrame) -> pl.Expr:
        try:
            return pl.any_horizontal(self.locate(written, rows) for written in places)
        except InputError as error:
            raise InputError(f'The trigger "{self.trigger.name}", places: {error}') from None

    def locate(self, written: str, rows: pl.DataFrame) -> pl.Expr:
        """Chooses a place's rows, or a country's with all its places. `rows` have `country` and the level's key."""
        assert self.target is not None
        level = self.target.type.level
        location = locate_among(self.record, written, level)
        if rows.height and rows.filter(location.rows).is_empty():
            raise InputError(f'{location.name} has no forecast of "{self.target.label}". Name a {level.noun} that has.')
        return location.rows


def _rule(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != "notify"}


_NO_QUESTIONS = pl.DataFrame(
    schema=dict.fromkeys(("model", "unit", "country"), pl.String)
    | dict.fromkeys(("origin", "horizon"), pl.Int32)
    | dict.fromkeys(("chance", "line", "value"), pl.Float64)
    | dict.fromkeys(("happened", "under_way", "hindsight"), pl.Boolean)
)
