"""Scores of probabilities and counts. NaN means no forecast or an unknown outcome; None means an undefined score."""

from tocsin.scores.basic import (
    accuracy,
    auc,
    average_precision,
    brier,
    errors,
    exponential_loss,
    log_loss,
    precision,
    precision_recall_product,
    recall,
    score_all,
)
from tocsin.scores.calibration import Decomposition, ReliabilityCurve, decompose, reliability_curve
from tocsin.scores.counts import coverage, crps, ignorance, interval_score, log_crps
from tocsin.scores.intervals import Difference, relative_difference, score_difference
from tocsin.scores.quantiles import weighted_interval_score

__all__ = [
    "Decomposition",
    "Difference",
    "ReliabilityCurve",
    "accuracy",
    "auc",
    "average_precision",
    "brier",
    "coverage",
    "crps",
    "decompose",
    "errors",
    "exponential_loss",
    "ignorance",
    "interval_score",
    "log_crps",
    "log_loss",
    "precision",
    "precision_recall_product",
    "recall",
    "relative_difference",
    "reliability_curve",
    "score_all",
    "score_difference",
    "weighted_interval_score",
]
