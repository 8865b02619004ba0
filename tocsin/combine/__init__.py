"""Combiners: scikit-learn classifiers that turn several forecasters' probabilities into one. NaN is no forecast."""

from tocsin.combine.auto import AutoCombiner
from tocsin.combine.base import Combiner
from tocsin.combine.boosting import Boosting
from tocsin.combine.corrections import Recalibrated
from tocsin.combine.ebma import EBMA
from tocsin.combine.pools import Extremised, GeometricMean, Mean, Median
from tocsin.combine.skill import SkillWeighted
from tocsin.combine.stacking import Stacking
from tocsin.combine.tempered import TemperedAggregator
from tocsin.combine.weighing import weigh_candidates

__all__ = [
    "EBMA",
    "AutoCombiner",
    "Boosting",
    "Combiner",
    "Extremised",
    "GeometricMean",
    "Mean",
    "Median",
    "Recalibrated",
    "SkillWeighted",
    "Stacking",
    "TemperedAggregator",
    "weigh_candidates",
]
