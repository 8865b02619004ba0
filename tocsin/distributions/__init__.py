"""Forecasts of how large a count will be. A new forecaster subclasses `CountForecaster` and is registered by name."""

from tocsin.distributions.base import CountForecaster, Examples
from tocsin.distributions.forms import Distributions
from tocsin.distributions.registry import register

__all__ = ["CountForecaster", "Distributions", "Examples", "register"]
