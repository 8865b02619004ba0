"""Baselines and base forecasters. A new one subclasses `Forecaster` and is registered by name."""

from importlib import import_module
from typing import Any

from tocsin.forecasters.base import Forecaster, Model, Problem
from tocsin.forecasters.registry import BASELINES, DEFAULT_FORECASTERS, forecaster_named, register

__all__ = [
    "BASELINES",
    "DEFAULT_FORECASTERS",
    "Forecaster",
    "Model",
    "Problem",
    "check_forecaster",
    "forecaster_named",
    "register",
]


def __getattr__(name: str) -> Any:
    # Found on demand, so that the checks' code is in no fit's cache key.
    if name != "check_forecaster":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.checking").check_forecaster
