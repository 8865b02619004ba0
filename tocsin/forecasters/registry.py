"""Forecasters by name: the built-in ones, those of other packages, and those registered in this process."""

from importlib.metadata import EntryPoint, entry_points

from tocsin.forecasters.base import Forecaster
from tocsin.schemas.errors import InputError, suggest

ENTRY_POINT_GROUP = "tocsin.forecasters"
BASELINES = ("persistence", "rate_12m")
DEFAULT_FORECASTERS = ("logistic", "neural", "trees")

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
}
_registered: dict[str, type[Forecaster]] = {}


def register(name: str, forecaster: type[Forecaster]) -> None:
    """Make a forecaster available to the `forecasters` setting in this process."""
    if name in _BUILT_IN:
        raise InputError(f'"{name}" is a built-in forecaster. Register yours under another name.')
    _registered[name] = forecaster


def forecaster_named(name: str) -> Forecaster:
    if name in _registered:
        return _registered[name]()
    if name in _BUILT_IN:
        entry = EntryPoint(name, f"{__package__}.{_BUILT_IN[name]}", ENTRY_POINT_GROUP)
    else:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        if name not in installed.names:
            known = [*_BUILT_IN, *_registered, *installed.names]
            raise InputError(f'forecasters: "{name}" is an unknown forecaster. {suggest(name, known)}')
        entry = installed[name]
    forecaster = entry.load()()
    if not isinstance(forecaster, Forecaster):
        raise InputError(f'The forecaster "{name}" ({entry.value}) must subclass tocsin.forecasters.Forecaster.')
    return forecaster
