"""Combiners: scikit-learn classifiers that turn several forecasters' probabilities into one. NaN is no forecast."""

from tocsin.combine.auto import AutoCombiner
from tocsin.combine.base import Combiner
from tocsin.combine.boosting import Boosting
from tocsin.combine.pools import Extremised, GeometricMean, Mean, Median
from tocsin.combine.stacking import Stacking
from tocsin.combine.weighing import weigh_candidates

__all__ = [
    "AutoCombiner",
    "Boosting",
    "Combiner",
    "Extremised",
    "GeometricMean",
    "Mean",
    "Median",
    "Stacking",
    "weigh_candidates",
]
