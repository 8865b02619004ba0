"""Forecasters by name: the built-in ones, those of other packages, and those registered in this process."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from tocsin.forecasters.base import Forecaster
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest

ForecasterSettings = Mapping[str, Any]
"""Arguments of one forecaster's constructor."""
Built = TypeVar("Built")

ENTRY_POINT_GROUP = "tocsin.forecasters"
BASELINES = ("persistence", "rate_12m")
"""They always run, and every score is shown beside theirs.

>>> "persistence" in BASELINES
True
"""
DEFAULT_FORECASTERS = ("logistic", "neural", "trees")
"""Those of a configuration without `forecasters`.

>>> [*DEFAULT_FORECASTERS, "spatial"]
['logistic', 'neural', 'trees', 'spatial']
"""

# Neither imported nor named in full, so that a change to one forecaster's code refits that forecaster alone.
_BUILT_IN = {
    "persistence": "baselines:Persistence",
    "rate_12m": "baselines:YearRate",
    "logistic": "logistic:EventLogistic",
    "spatial": "logistic:SpatialLogistic",
    "bayes_events": "bayes_events:BayesEvents",
    "neural": "neural:Neural",
    "evolved": "evolved:Evolved",
    "trees": "trees:Trees",
    "local_logistic": "local:LocalLogistic",
    "local_neural": "local:LocalNeural",
}
_registered: dict[str, type[Forecaster]] = {}


def register(name: str, forecaster: type[Forecaster]) -> None:
    """Make a forecaster available to the `forecasters` setting in this process.

    >>> from tocsin.forecasters.events.baselines import Persistence
    >>> register("same_again", Persistence)
    >>> type(forecaster_named("same_again")).__name__
    'Persistence'
    """
    if name in _BUILT_IN:
        raise InputError(f'"{name}" is a built-in forecaster. Register yours under another name.')
    _registered[name] = forecaster


def forecaster_named(name: str, settings: ForecasterSettings | None = None) -> Forecaster:
    """A forecaster, with `settings` checked against the arguments of its constructor and their annotations.

    >>> forecaster_named("trees", {"max_depth": 2}).max_depth
    2
    """
    kind = _registered.get(name) or _load(name)
    forecaster = with_settings(name, kind, settings)
    if name not in _registered and not isinstance(forecaster, Forecaster):
        raise InputError(f'The forecaster "{name}" ({kind!r}) must subclass tocsin.forecasters.Forecaster.')
    return forecaster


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


def _load(name: str) -> type[Forecaster]:
    if name in _BUILT_IN:
        entry = EntryPoint(name, f"{__package__}.events.{_BUILT_IN[name]}", ENTRY_POINT_GROUP)
    else:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        if name not in installed.names:
            known = [*_BUILT_IN, *_registered, *installed.names]
            raise InputError(f'forecasters: "{name}" is an unknown forecaster. {suggest(name, known)}')
        entry = installed[name]
    kind: type[Forecaster] = entry.load()
    return kind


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
