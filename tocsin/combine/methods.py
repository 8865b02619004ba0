"""Every method by the name that the command line knows it by."""

from collections.abc import Callable, Mapping
from functools import partial

from tocsin.bayes.binning import BINNINGS
from tocsin.combine.auto import AutoCombiner
from tocsin.combine.bagging import Bagging
from tocsin.combine.base import Combiner
from tocsin.combine.ebma import EBMA
from tocsin.combine.naive_bayes import BayesAggregator
from tocsin.combine.pools import Extremised, GeometricMean, Mean, Median
from tocsin.combine.published_boosting import AdaBoost, RealBoost
from tocsin.combine.recalibrated import Boosting, Recalibrated, Stacking
from tocsin.combine.skill import SkillWeighted
from tocsin.combine.tempered import TemperedAggregator
from tocsin.schemas.errors import InputError, suggest

METHODS: Mapping[str, Callable[[], Combiner]] = {
    "auto": AutoCombiner,
    "aggregator": TemperedAggregator,
    "boosting": Boosting,
    "stacking": Stacking,
    "recalibrated": Recalibrated,
    "skill-weighted": SkillWeighted,
    "mean": Mean,
    "median": Median,
    "geometric-mean": GeometricMean,
    "extremised": Extremised,
    "ebma": EBMA,
    "bagging": Bagging,
    "bagging-point": partial(Bagging, average="point"),
    "adaboost": AdaBoost,
    "adaboost-printed": partial(AdaBoost, update="printed"),
    "realboost": RealBoost,
    **{f"bayes-{binning}": partial(BayesAggregator, binning) for binning in BINNINGS},
}
"""Makes a combiner with default settings."""


def method_named(name: str) -> str:
    """The key in `METHODS`, whatever the case, the joining mark or the spelling of "extremised"."""
    key = name.strip().lower().replace("_", "-").replace("ized", "ised")
    if key not in METHODS:
        raise InputError(f'There is no method "{name}". {suggest(key, METHODS)}')
    return key
