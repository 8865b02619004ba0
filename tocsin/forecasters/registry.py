"""Forecasters of either kind by name: the built-in ones, those of other packages, and those registered here."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Generic, TypeVar, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from tocsin.forecasters.base import Forecaster
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.kinds import EVENT

if TYPE_CHECKING:
    from tocsin.forecasters.counts.base import CountForecaster

ForecasterSettings = Mapping[str, Any]
"""Arguments of one forecaster's constructor."""
Built = TypeVar("Built")

BASELINES = EVENT.baselines
"""Those of events. They always run, and every score is shown beside theirs.

>>> "persistence" in BASELINES
True
"""
DEFAULT_FORECASTERS = ("logistic", "neural", "trees")
"""Those of a configuration without `forecasters`.

>>> [*DEFAULT_FORECASTERS, "spatial"]
['logistic', 'neural', 'trees', 'spatial']
"""
_registered: dict[tuple[str, str], type[Any]] = {}
"""By catalogue and name, since each kind may have one of the same name."""


@dataclass(frozen=True)
class Catalogue(Generic[Built]):
    """The forecasters of one kind of target."""

    setting: str
    """The key of the configuration that lists them. Their group of entry points is named after it."""
    interface: str
    """What they subclass, as users import it from `tocsin`."""
    built_in: Mapping[str, str]
    """Neither imported nor named in full, so that a change to one forecaster's code refits that forecaster alone."""

    @property
    def base(self) -> Any:
        """Imported on demand, since commands that only read a lake do not wait for SciPy."""
        return resolve_name(f"tocsin.{self.interface}")

    def class_named(self, name: str) -> type[Built]:
        found: type[Built]
        if name in self.built_in:
            found = EntryPoint(name, f"{__package__}.{self.built_in[name]}", "").load()
        elif (self.setting, name) in _registered:
            found = _registered[self.setting, name]
        elif name in (installed := entry_points(group=f"tocsin.{self.setting}")).names:
            found = installed[name].load()
        else:
            remedy = self._remedy(name, installed.names)
            raise InputError(f'{self.setting}: "{name}" is an unknown forecaster. {remedy}')
        return found

    def build(self, name: str, settings: ForecasterSettings | None = None) -> Built:
        kind = self.class_named(name)
        forecaster = with_settings(name, kind, settings)
        if (self.setting, name) not in _registered and not isinstance(forecaster, self.base):
            raise InputError(f'The forecaster "{name}" ({kind!r}) must subclass tocsin.{self.interface}.')
        return forecaster

    def _remedy(self, name: str, installed: set[str]) -> str:
        for other in (EVENT_FORECASTERS, COUNT_FORECASTERS):
            if name in other.built_in or (other.setting, name) in _registered:
                return f"List it in `{other.setting}`: one that is listed here must subclass tocsin.{self.interface}."
        return suggest(name, [*self.built_in, *(own for key, own in _registered if key == self.setting), *installed])


EVENT_FORECASTERS: Catalogue[Forecaster] = Catalogue(
    "forecasters",
    "forecasters.Forecaster",
    {
        "persistence": "events.baselines:Persistence",
        "rate_12m": "events.baselines:YearRate",
        "logistic": "events.logistic:EventLogistic",
        "spatial": "events.logistic:SpatialLogistic",
        "bayes_events": "events.bayes_events:BayesEvents",
        "neural": "events.neural:Neural",
        "evolved": "events.evolved:Evolved",
        "trees": "events.trees:Trees",
        "local_logistic": "events.local:LocalLogistic",
        "local_neural": "events.local:LocalNeural",
    },
)
COUNT_FORECASTERS: Catalogue["CountForecaster"] = Catalogue(
    "count_forecasters",
    "distributions.CountForecaster",
    {
        "own_record": "counts.own_record:OwnRecord",
        "quantile_forest": "counts.forest:QuantileForest",
        "quantile_neural": "counts.neural:QuantileNeural",
    },
)


def register(name: str, forecaster: type[Forecaster] | type["CountForecaster"]) -> None:
    """Make a forecaster available in this process: to `forecasters`, or if it is of counts, to `count_forecasters`.

    >>> from tocsin.forecasters.events.baselines import Persistence
    >>> register("same_again", Persistence)
    >>> type(forecaster_named("same_again")).__name__
    'Persistence'
    """
    is_of_counts = isinstance(forecaster, type) and issubclass(forecaster, COUNT_FORECASTERS.base)
    catalogue = COUNT_FORECASTERS if is_of_counts else EVENT_FORECASTERS
    if name in catalogue.built_in:
        raise InputError(f'"{name}" is a built-in forecaster. Register yours under another name.')
    _registered[catalogue.setting, name] = forecaster


def forecaster_named(name: str, settings: ForecasterSettings | None = None) -> Forecaster:
    """A forecaster of events, with `settings` checked against the arguments of its constructor and their annotations.

    >>> forecaster_named("trees", {"max_depth": 2}).max_depth
    2
    """
    return EVENT_FORECASTERS.build(name, settings)


def with_settings(name: str, kind: type[Built], settings: ForecasterSettings | None) -> Built:
    """A forecaster of events or of counts, made from its section of the configuration."""
    place = f"[forecaster_settings.{name}]"
    arguments = _checked(kind, settings or {}, place)
    try:
        return kind(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {str(error).rstrip('.')}. Correct the forecaster's settings.") from error


def require_settings_in_use(config: Config) -> None:
    in_use = (*(config.forecasters or DEFAULT_FORECASTERS), *config.count_forecasters)
    in_use += tuple(f"local_{name}" for name in ("logistic", "neural") if name in in_use)
    for name in config.forecaster_settings:
        if name not in (*in_use, *BASELINES):
            remedy = f"Add it to `forecasters` or `count_forecasters`, or remove the section. {suggest(name, in_use)}"
            raise InputError(f'[forecaster_settings.{name}]: "{name}" is not a forecaster in use. {remedy}')


def _checked(kind: type[Any], settings: ForecasterSettings, place: str) -> dict[str, Any]:
    if not settings:
        return {}
    parameters = inspect.signature(kind).parameters.values()
    known = [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    hints: dict[str, Any] = {}
    # A plug-in's annotations may name what it imports only for type checkers. Its values then go unchecked.
    with suppress(NameError, TypeError):
        hints = get_type_hints(kind.__init__, include_extras=True)
    checked = dict(settings)
    for key, value in settings.items():
        if key not in known and not takes_any:
            remedy = suggest(key, known) if known else "It has no settings: remove the section."
            raise InputError(f'{place}: unknown key "{key}". {remedy}')
        try:
            with suppress(PydanticUserError):
                checked[key] = TypeAdapter(hints.get(key, Any)).validate_python(value)
        except ValidationError as error:
            raise InputError(f"{place}, {key}: {value!r} cannot be used. {error.errors()[0]['msg']}.") from None
    return checked
