"""The configuration file."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, ValidationError, model_validator

from tocsin.schemas.config_file import read_settings
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.horizons import Horizons
from tocsin.schemas.levels import LEVELS, PLACE_LEVELS
from tocsin.schemas.network_settings import NetworkSettings
from tocsin.schemas.operations_settings import OperationsSettings
from tocsin.schemas.periods import Calendar, PeriodUnit
from tocsin.schemas.place_settings import Population, Provinces, Sites
from tocsin.schemas.settings import Months, Settings, at_most, describe_problems
from tocsin.schemas.source_settings import Source, Target
from tocsin.schemas.trigger_settings import Trigger, check_triggers


class Config(Settings):
    """What `tocsin.toml` holds, with the same keys.

    >>> source = {"name": "ged", "kind": "events", "path": "GEDEvent.csv"}
    >>> target = {"name": "armed_violence", "source": "ged", "column": "deaths", "at_least": 25}
    >>> Config(horizons="1-3", sources=[source], targets=[target]).horizons
    (1, 2, 3)
    """

    period: PeriodUnit = "month"
    horizons: Horizons = (1, 3, 6, 12)
    seed: int = Field(default=0, ge=0, lt=2**32)
    refit_months: Months = Field(default=12, ge=1)
    archive_years: Annotated[int, at_most(10**6)] = Field(default=8, ge=1)
    countries: tuple[str, ...] | None = Field(default=None, min_length=1)
    learn_from: Literal["countries", "world"] = "countries"
    """With "world", every state is learned from, and `countries` only chooses what is published."""
    forecasters: tuple[str, ...] | None = Field(default=None, min_length=1)
    count_forecasters: tuple[str, ...] = ("own_record", "quantile_forest", "quantile_neural")
    forecaster_settings: dict[str, dict[str, JsonValue]] = Field(default_factory=dict)
    """By forecaster, the arguments of its constructor."""
    max_set_aside: float = Field(default=0.2, ge=0, le=1)
    simulated: bool = False
    network: NetworkSettings = NetworkSettings()
    operations: OperationsSettings = OperationsSettings()
    provinces: Provinces | None = None
    sites: Sites | None = None
    population: Population | None = None
    sources: tuple[Source, ...] = Field(min_length=1)
    targets: tuple[Target, ...] = Field(min_length=1)
    triggers: tuple[Trigger, ...] = ()
    adjustments: str | None = Field(default=None, min_length=1)
    """The table of the desk's adjustments and notes."""
    folder: Path = Path()
    """Where relative source paths start. `load_config` sets it to the folder of the file."""

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.period)

    def source(self, name: str) -> Source:
        return next(source for source in self.sources if source.name == name)

    def targets_of(self, source: Source) -> tuple[Target, ...]:
        return tuple(target for target in self.targets if target.source == source.name)

    def horizons_of(self, target: Target) -> tuple[int, ...]:
        return target.horizons or self.horizons

    def for_data(self) -> "Config":
        """Only what the counts and the panel depend on, so that other settings leave them cached."""
        plain = {"horizons": None, "description": None}
        return Config.model_construct(
            period=self.period,
            countries=self.countries if self.learn_from == "countries" else None,
            sources=self.sources,
            targets=tuple(target.model_copy(update=plain) for target in self.targets),
        )

    def tracks(self) -> "list[Config]":
        """The configuration, once for each set of targets that is learned together, with those targets alone.

        Events of countries are learned together, since each may foretell the others. Any other target is learned by
        itself, after the targets of countries.
        """
        together = [target for target in self.targets if target.type.is_learned_jointly]
        alone = sorted(
            (target for target in self.targets if target not in together), key=lambda t: t.type.level.has_places
        )
        sets = [together] * bool(together) + [[target] for target in alone]
        return [self.model_copy(update={"targets": tuple(targets)}) for targets in sets]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for section, entries in (("sources", self.sources), ("targets", self.targets)):
            name, uses = Counter(entry.name for entry in entries).most_common(1)[0]
            if uses > 1:
                raise ValueError(f'{uses} {section} are named "{name}". Give each a name of its own.')
        if self.refit_months % self.calendar.months:
            raise ValueError('refit_months must be a multiple of 3 when period = "quarter".')
        for target in self.targets:
            self._check_target(target)
        if self.population and PLACE_LEVELS.isdisjoint(target.level for target in self.targets):
            raise ValueError('[population] counts people below the country. Add a target with level = "province".')
        check_triggers(self.triggers, self.targets, self.horizons, self.adjustments is not None)
        return self

    def _check_target(self, target: Target) -> None:
        place = f'the target "{target.name}"'
        names = [source.name for source in self.sources]
        if target.source not in names:
            raise ValueError(f'{place} names the unknown source "{target.source}". {suggest(target.source, names)}')
        kind = self.source(target.source).kind
        if kind in ("context", "forecasts"):
            raise ValueError(f"{place} is on a {kind} source. Use an events, counts or labels source.")
        if target.where and kind == "labels":
            raise ValueError(f'{place} has "where", which picks events, but its source holds {kind}. Remove it.')
        if kind == "labels" and not target.type.is_learned_jointly:
            raise ValueError(f"{place} is on labels, which say only whether a country had an event. Use counts.")
        if (section := LEVELS[target.level].needs) and getattr(self, section) is None:
            raise ValueError(f'{place} has level = "{target.level}", but no [{section}]. Add that, with a `path`.')
        if (shortest := self.horizons_of(target)[0]) < target.window:
            raise ValueError(
                f"{place} has window = {target.window} and the horizon {shortest}, so part of its total would be "
                f"past already. Give it horizons of {target.window} or more, such as horizons = [{target.window}]."
            )


def load_config(path: Path) -> Config:
    given = read_settings(path)
    folder = given.get("folder", "")
    try:
        start = path.resolve().parent / str(folder) if isinstance(folder, str | int) else folder
        return Config.model_validate({**given, "folder": start})
    except ValidationError as error:
        raise InputError(describe_problems(str(path), error, given)) from None
