"""Combiners for ranges: several forecasters' quantiles of one quantity become one set of quantiles."""

from tocsin.ranges.auto import AutoRanges
from tocsin.ranges.combiners import LinearPool, QuantileMean, QuantileMedian, RangeCombiner
from tocsin.ranges.methods import RANGE_METHODS
from tocsin.ranges.panel import RangePanel
from tocsin.ranges.reading import read_ranges
from tocsin.ranges.saving import load_range_combiner, save_range_combiner

__all__ = [
    "RANGE_METHODS",
    "AutoRanges",
    "LinearPool",
    "QuantileMean",
    "QuantileMedian",
    "RangeCombiner",
    "RangePanel",
    "load_range_combiner",
    "read_ranges",
    "save_range_combiner",
]
