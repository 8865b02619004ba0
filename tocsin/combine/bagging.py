"""Bagging, as Masnadi-Shirazi (2022) applies it to forecasters."""

from typing import Any, Literal

import numpy as np
from scipy.special import expit

from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats, forecast_matrix
from tocsin.combine.odds import inverse_link, link
from tocsin.combine.training import TrainingSet

Kind = Literal["probability", "point"]
_KINDS = ("probability", "point")


class Bagging(Combiner):
    """The mean over all forecasters, in which a missing forecast counts as an even chance.

    A point forecast is any number whose sign is the call. It stands for the chance q at which ½ ln(q / (1 − q)) equals
    it, and passes through that link either way.

    Args:
        inputs: whether the table holds "probability" or "point" forecasts.
        average: which of the two is averaged (the paper's equations 43 and 44). By default, what the table holds.

    >>> forecasts = [[0.9, 0.6, 0.3], [0.8, 0.8, None]]
    >>> Bagging().fit(forecasts).predict_proba(forecasts)[:, 1].round(2)
    array([0.6, 0.7])
    """

    def __init__(self, inputs: Kind = "probability", average: Kind | None = None) -> None:
        self.inputs = inputs
        self.average = average

    @property
    def needs_outcomes(self) -> bool:
        return False

    def _check_settings(self) -> None:
        self._require_choice("inputs", _KINDS)
        if self.average is not None:
            self._require_choice("average", _KINDS)

    def _matrix(self, table: Any) -> Floats:
        return forecast_matrix(table, probabilities=self.inputs == "probability")

    def _learn(self, record: TrainingSet) -> Floats:
        self.floor_ = record.floor
        return np.ones(record.forecasts.shape[1])

    def _combine(self, forecasts: Floats) -> Floats:
        given_points = self.inputs == "point"
        if (self.average or self.inputs) == "point":
            points = np.nan_to_num(forecasts) if given_points else link(forecasts, self.floor_)
            return inverse_link(points.mean(axis=1))
        chances = expit(2 * forecasts) if given_points else forecasts
        return np.asarray(np.nan_to_num(chances, nan=0.5).mean(axis=1))

    def _unanswered(self) -> float:
        return 0.5
