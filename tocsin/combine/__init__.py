"""Combiners: scikit-learn classifiers that turn several forecasters' probabilities into one. NaN is no forecast."""

from tocsin.combine.auto import AutoCombiner, weigh_candidates
from tocsin.combine.bagging import Bagging
from tocsin.combine.base import Combiner
from tocsin.combine.ebma import EBMA
from tocsin.combine.methods import METHODS
from tocsin.combine.naive_bayes import BayesAggregator
from tocsin.combine.pools import Extremised, GeometricMean, Mean, Median
from tocsin.combine.published_boosting import AdaBoost, RealBoost
from tocsin.combine.recalibrated import Boosting, Recalibrated, Stacking
from tocsin.combine.saving import load_combiner, save_combiner
from tocsin.combine.skill import SkillWeighted
from tocsin.combine.tempered import TemperedAggregator

__all__ = [
    "EBMA",
    "METHODS",
    "AdaBoost",
    "AutoCombiner",
    "Bagging",
    "BayesAggregator",
    "Boosting",
    "Combiner",
    "Extremised",
    "GeometricMean",
    "Mean",
    "Median",
    "RealBoost",
    "Recalibrated",
    "SkillWeighted",
    "Stacking",
    "TemperedAggregator",
    "load_combiner",
    "save_combiner",
    "weigh_candidates",
]
