"""Reads sources of events, counts, context, labels and forecasts into values by country and month."""

from tocsin.sources.data import SourceData, SourceSummary
from tocsin.sources.loading import load_source
from tocsin.sources.locating import locate

__all__ = ["SourceData", "SourceSummary", "load_source", "locate"]
