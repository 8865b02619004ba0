"""Reads users' panels: tables of several forecasters' probabilities for the same questions."""

from tocsin.panels.options import PanelOptions
from tocsin.panels.panel import ForecastPanel, Panel
from tocsin.panels.reading import read_panel

__all__ = ["ForecastPanel", "Panel", "PanelOptions", "read_panel"]
