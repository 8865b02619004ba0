"""The Bayesian network of context, events and forecasters, and the general parts that it is made of."""

from tocsin.bayes.binning import ABSENT
from tocsin.bayes.network import Network
from tocsin.bayes.structure import hill_climb, three_phase

__all__ = ["ABSENT", "Network", "hill_climb", "three_phase"]
