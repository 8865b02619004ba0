"""The Bayesian network of context, events and forecasters, and the general parts that it is made of."""

from tocsin.bayes.binning import ABSENT
from tocsin.bayes.network import Network

__all__ = ["ABSENT", "Network"]
