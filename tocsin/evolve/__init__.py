"""Bayesian networks for time series, found by natural selection (Novobilski and Kamangar)."""

from tocsin.evolve.fitting import evolve
from tocsin.evolve.model import SeriesModel
from tocsin.evolve.settings import Settings
from tocsin.evolve.storage import load_model, save_model

__all__ = ["SeriesModel", "Settings", "evolve", "load_model", "save_model"]
