"""Scores of probability forecasts against 0/1 outcomes.

Each takes `(forecast, outcome)`, leaves out the rows where either is NaN, and returns None where it is undefined.
"""

import numpy as np
from numpy.typing import ArrayLike

from tocsin.scores.losses import Loss, loss_function
from tocsin.scores.pairs import Floats, pairs


def _mean_loss(loss: Loss, forecast: Floats, outcome: Floats) -> float | None:
    return float(loss_function(loss)(forecast, outcome).mean()) if len(outcome) else None


def brier(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """Mean of (p − y)² (Brier 1950). Lower is better.

    >>> round(brier([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]), 3)
    0.185
    """
    return _mean_loss("brier", *pairs(forecast, outcome))


def log_loss(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """Mean of −ln q, where q is the chance given to what happened, at least 1e-15. Lower is better.

    >>> round(log_loss([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]), 3)
    0.511
    """
    return _mean_loss("log", *pairs(forecast, outcome))


def exponential_loss(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """Mean of √((1 − q) / q), which is boosting's exp(−yF) at F = ½ ln(p / (1 − p)). Lower is better.

    >>> round(exponential_loss([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]), 3)
    0.779
    """
    return _mean_loss("exponential", *pairs(forecast, outcome))


def tally(forecast: Floats, outcome: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct forecasts in rising order, with the number of rows and of events at each."""
    values, rows = np.unique(forecast, return_counts=True)
    events_up_to = np.searchsorted(np.sort(forecast[outcome == 1]), values, side="right")
    return values, rows.astype(np.float64), np.diff(events_up_to, prepend=0).astype(np.float64)


def _auc(rows: Floats, events: Floats) -> float | None:
    quiet = rows - events
    comparisons = events.sum() * quiet.sum()
    return float((events * (quiet.cumsum() - quiet / 2)).sum() / comparisons) if comparisons else None


def _average_precision(rows: Floats, events: Floats) -> float | None:
    if not events.sum():
        return None
    rows, events = rows[::-1], events[::-1]
    return float((events * (events.cumsum() / rows.cumsum())).sum() / events.sum())


def auc(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """The chance that an event outranks a non-event, a tie counting half. Higher is better. Needs both classes.

    >>> auc([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    0.75
    """
    return _auc(*tally(*pairs(forecast, outcome))[1:])


def average_precision(forecast: ArrayLike, outcome: ArrayLike) -> float | None:
    """Precision at each event's own forecast, averaged over the events. Higher is better. Needs an event.

    >>> round(average_precision([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0]), 3)
    0.833
    """
    return _average_precision(*tally(*pairs(forecast, outcome))[1:])


def _warning_scores(forecast: Floats, outcome: Floats, threshold: float) -> dict[str, float | None]:
    return _warning_tallies(*tally(forecast, outcome), threshold)


def _warning_tallies(values: Floats, rows: Floats, hits_at: Floats, threshold: float) -> dict[str, float | None]:
    warned = values > threshold
    hits, warnings, events, total = (int(part.sum()) for part in (hits_at[warned], rows[warned], hits_at, rows))
    return {
        "accuracy": (total - warnings - events + 2 * hits) / total if total else None,
        "precision": hits / warnings if warnings else None,
        "recall": hits / events if events else None,
        # With events and no warning, recall is 0, and so is the product whatever precision is taken to be.
        "precision_recall_product": hits**2 / (max(warnings, 1) * events) if events else None,
    }


def errors(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> int:
    """The number of misses and false warnings. A warning is a forecast above the threshold. Lower is better.

    >>> errors([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    2
    """
    forecasts, outcomes = pairs(forecast, outcome)
    return int(((forecasts > threshold) != (outcomes == 1)).sum())


def accuracy(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> float | None:
    """The share of rows called correctly. A warning is a forecast above the threshold. Higher is better.

    >>> accuracy([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    0.5
    """
    return _warning_scores(*pairs(forecast, outcome), threshold)["accuracy"]


def precision(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> float | None:
    """The share of warnings that came true. Higher is better. Needs a warning.

    >>> precision([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    0.5
    """
    return _warning_scores(*pairs(forecast, outcome), threshold)["precision"]


def recall(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> float | None:
    """The share of events that had a warning. Higher is better. Needs an event.

    >>> recall([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    0.5
    """
    return _warning_scores(*pairs(forecast, outcome), threshold)["recall"]


def precision_recall_product(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> float | None:
    """Precision × recall, for which ICEWS set the goal 0.56 (Mahoney et al.). Higher is better. Needs an event.

    >>> precision_recall_product([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])
    0.25
    """
    return _warning_scores(*pairs(forecast, outcome), threshold)["precision_recall_product"]


def score_all(forecast: ArrayLike, outcome: ArrayLike, threshold: float = 0.5) -> dict[str, float | None]:
    """Brier, log loss, AUC, average precision, accuracy, precision, recall and their product, by function name.

    >>> score_all([0.9, 0.6, 0.4, 0.1], [1, 0, 1, 0])["auc"]
    0.75
    """
    return score_tally(*tally(*pairs(forecast, outcome)), threshold)


def score_tally(values: Floats, rows: Floats, events: Floats, threshold: float = 0.5) -> dict[str, float | None]:
    """`score_all` from what `tally` gives."""

    def mean_loss(loss: Loss) -> float | None:
        if_event, if_not = (loss_function(loss)(values, np.full(len(values), outcome)) for outcome in (1.0, 0.0))
        return float((events * if_event + (rows - events) * if_not).sum() / rows.sum()) if len(values) else None

    return {
        "brier": mean_loss("brier"),
        "log_loss": mean_loss("log"),
        "auc": _auc(rows, events),
        "average_precision": _average_precision(rows, events),
        **_warning_tallies(values, rows, events, threshold),
    }
