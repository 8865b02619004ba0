"""Discrete Bayesian networks: binning, structure learning, exact inference and file formats."""

from tocsin.bayes.binning import ABSENT
from tocsin.bayes.network import Network
from tocsin.bayes.structure import hill_climb, three_phase

__all__ = ["ABSENT", "Network", "hill_climb", "three_phase"]
