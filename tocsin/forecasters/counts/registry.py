"""Forecasters of counts by name: the built-in ones, those of other packages, and those registered in this process."""

from importlib.metadata import EntryPoint, entry_points

from tocsin.forecasters.counts.base import CountForecaster
from tocsin.forecasters.registry import ForecasterSettings, require_settings_in_use, with_settings
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest

ENTRY_POINT_GROUP = "tocsin.count_forecasters"
ANSWER = "auto"
BASELINE = "last_12m"

# Neither imported nor named in full, so that a change to one forecaster's code refits that forecaster alone.
_BUILT_IN = {
    "own_record": "own_record:OwnRecord",
    "quantile_forest": "forest:QuantileForest",
    "quantile_neural": "neural:QuantileNeural",
}
_registered: dict[str, type[CountForecaster]] = {}


def register(name: str, forecaster: type[CountForecaster]) -> None:
    """Make a forecaster available to the `count_forecasters` setting in this process.

    >>> from tocsin.forecasters.counts.forest import QuantileForest
    >>> register("second_forest", QuantileForest)
    """
    if name in _BUILT_IN:
        raise InputError(f'"{name}" is a built-in forecaster. Register yours under another name.')
    _registered[name] = forecaster


def count_forecaster_class(name: str) -> type[CountForecaster]:
    if name in _BUILT_IN:
        found = EntryPoint(name, f"{__package__}.{_BUILT_IN[name]}", ENTRY_POINT_GROUP).load()
    elif name in _registered:
        found = _registered[name]
    elif name in (installed := entry_points(group=ENTRY_POINT_GROUP)).names:
        found = installed[name].load()
    else:
        known = [*_BUILT_IN, *_registered, *installed.names]
        raise InputError(f'count_forecasters: "{name}" is an unknown forecaster of counts. {suggest(name, known)}')
    if not (isinstance(found, type) and issubclass(found, CountForecaster)):
        raise InputError(f'The forecaster "{name}" ({found!r}) must subclass tocsin.distributions.CountForecaster.')
    return found


def count_forecaster_named(name: str, settings: ForecasterSettings | None = None) -> CountForecaster:
    return with_settings(name, count_forecaster_class(name), settings)


def count_forecasters(config: Config) -> tuple[str, ...]:
    """The configured forecasters, in one order however they were listed. The baseline needs no fit, and always runs."""
    names = tuple(sorted(set(config.count_forecasters) - {BASELINE}))
    if not names:
        raise InputError(
            "count_forecasters: no forecaster is listed, apart from any baseline. Add one such as own_record."
        )
    for name in names:
        # polars reads the last two forms as patterns and not as names.
        if name in (ANSWER, "*") or (name.startswith("^") and name.endswith("$")):
            raise InputError(f'count_forecasters: the name "{name}" is reserved. Give the forecaster another.')
        count_forecaster_named(name, config.forecaster_settings.get(name))
    require_settings_in_use(config)
    return names
