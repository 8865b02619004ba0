"""Forecasts of how large a count will be. A new forecaster subclasses `CountForecaster` and is registered by name."""

from tocsin.forecasters.counts.base import CountForecaster, Examples
from tocsin.forecasters.counts.forms import Distributions
from tocsin.forecasters.registry import register

__all__ = ["CountForecaster", "Distributions", "Examples", "register"]
