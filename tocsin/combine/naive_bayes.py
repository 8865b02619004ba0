"""The core of the Bayesian aggregator of Mahoney, Comstock, deBlois and Darcy: naive Bayes on binned forecasts."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tocsin.bayes.binning import BINNINGS, MIN_CASES, UNCALIBRATED, assign, centres
from tocsin.combine.base import Combiner
from tocsin.combine.inputs import Floats, outcome_vector
from tocsin.combine.odds import chance_of
from tocsin.combine.training import TrainingSet
from tocsin.schemas.errors import InputError, suggest


class BayesAggregator(Combiner):
    """The event is the parent of one node a forecaster, whose states are bins. No forecast is no evidence.

    Correlated forecasters are counted many times over; `TemperedAggregator` is the repaired form.

    Args:
        binning: "averages4", "averages6", "roc", "wpkid", "uncalibrated3" or "uncalibrated9". The last two learn
            nothing, and take a forecast for the centre of its bin.
        prior: the chance of the event before any forecast. By default the base rate, or ½ where nothing is learned.
        pseudo_count: the Dirichlet prior on every cell of a table.

    Attributes after `fit`:
        cuts_: each forecaster's cuts. A forecast equal to a cut is in the bin above.
        tables_: each forecaster's chances of its bins: row 0 given no event, row 1 given the event.
        prior_: the prior in use.

    >>> forecasts, outcomes = [[0.8, 0.4], [0.2, 0.5], [0.7, 0.6], [0.3, 0.6]] * 20, [1, 0, 1, 0] * 20
    >>> fitted = BayesAggregator("roc").fit(forecasts, outcomes)
    >>> fitted.cuts_[0]
    array([0.5])
    >>> fitted.predict_proba([[0.8, None]])[:, 1].round(2)
    array([0.98])
    """

    def __init__(self, binning: str = "averages4", prior: float | None = None, pseudo_count: float = 1.0) -> None:
        self.binning = binning
        self.prior = prior
        self.pseudo_count = pseudo_count

    @property
    def needs_outcomes(self) -> bool:
        return self.binning not in UNCALIBRATED

    def add_forecaster(self, forecasts: Any, outcomes: Any, name: str | None = None) -> Self:
        """Add a last column, learned from its own record, on any questions. The rest stay as they are."""
        check_is_fitted(self)
        names = list(getattr(self, "feature_names_in_", ()))
        if names and (name is None or name in names):
            raise InputError("This combiner knows its forecasters by name. Give the new one a name of its own.")
        column = self._matrix(np.reshape(forecasts, (-1, 1)))[:, 0]
        happened, _ = outcome_vector(outcomes, len(column))
        known = ~np.isnan(happened)
        cuts, table = self._node(column[known], happened[known])
        self.cuts_.append(cuts)
        self.tables_.append(table)
        self.n_outcomes_ = max(self.n_outcomes_, int(known.sum()))
        return self._renumbered([*names, name] if names else [])

    def remove_forecaster(self, forecaster: str | int) -> Self:
        """Drop a forecaster by name or column. The rest stay as they are, and later columns move up by one."""
        check_is_fitted(self)
        names = list(getattr(self, "feature_names_in_", ()))
        if isinstance(forecaster, str) and forecaster not in names:
            raise InputError(f'There is no forecaster "{forecaster}". {suggest(forecaster, names)}')
        column = names.index(forecaster) if isinstance(forecaster, str) else forecaster
        if not 0 <= column < self.n_features_in_:
            raise InputError(f"There is no column {column}. Give one from 0 to {self.n_features_in_ - 1}.")
        if self.n_features_in_ == 1:
            raise InputError("The last forecaster cannot be removed. Add another first.")
        del self.cuts_[column], self.tables_[column]
        return self._renumbered(names[:column] + names[column + 1 :])

    def _renumbered(self, names: list[str | None]) -> Self:
        self.n_features_in_ = len(self.tables_)
        if names:
            self.feature_names_in_ = np.array(names, dtype=object)
        self._set_reliance(self._divergences())
        return self

    def _check_settings(self) -> None:
        self._require_choice("binning", BINNINGS)
        self._require(self.prior is None or 0 < self.prior < 1, "prior", "between 0 and 1, or None")
        self._require(0 < self.pseudo_count < np.inf, "pseudo_count", "above 0")

    def _node(self, forecasts: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
        if not self.needs_outcomes:
            cuts = BINNINGS[self.binning](forecasts, outcomes)
            counts = np.array([1 - centres(cuts), centres(cuts)])
            return cuts, counts / counts.sum(axis=1, keepdims=True)
        made = ~np.isnan(forecasts)
        # Most of a crowd have too few answers to fill two bins, and there are thousands of them.
        if np.count_nonzero(made) < (2 if self.binning == "roc" else 2 * MIN_CASES):
            return np.empty(0), np.ones((2, 1))
        forecasts, outcomes = forecasts[made], outcomes[made]
        cuts = BINNINGS[self.binning](forecasts, outcomes)
        bins = len(cuts) + 1
        cells = outcomes.astype(np.intp) * bins + assign(forecasts, cuts)
        counts = np.bincount(cells, minlength=2 * bins).reshape(2, bins) + self.pseudo_count
        return cuts, counts / counts.sum(axis=1, keepdims=True)

    def _learn(self, record: TrainingSet) -> Floats:
        self.prior_ = self.prior or (record.base_rate if self.needs_outcomes else 0.5)
        nodes = [self._node(column, record.outcomes) for column in record.forecasts.T]
        self.cuts_: list[Floats] = [cuts for cuts, _ in nodes]
        self.tables_: list[Floats] = [table for _, table in nodes]
        return self._divergences()

    def _divergences(self) -> Floats:
        """How much further each forecaster is expected to move the log odds before an event than before none."""
        return np.array([(event - quiet) @ np.log(event / quiet) for quiet, event in self.tables_])

    def _combine(self, forecasts: Floats) -> Floats:
        logits = np.full(len(forecasts), np.log(self.prior_ / (1 - self.prior_)))
        for column in np.flatnonzero(self.forecaster_weights_):
            (quiet, event), made = self.tables_[column], ~np.isnan(forecasts[:, column])
            logits[made] += np.log(event / quiet)[assign(forecasts[made, column], self.cuts_[column])]
        return chance_of(logits)

    def _unanswered(self) -> float:
        return self.prior_
