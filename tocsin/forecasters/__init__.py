"""Baselines and base forecasters. A new one subclasses `Forecaster` and is registered by name."""

from tocsin.forecasters.base import Forecaster, Model, Problem
from tocsin.forecasters.registry import BASELINES, DEFAULT_FORECASTERS, forecaster_named, register

__all__ = ["BASELINES", "DEFAULT_FORECASTERS", "Forecaster", "Model", "Problem", "forecaster_named", "register"]
