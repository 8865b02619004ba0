"""What all combiners share: the scikit-learn interface, the checks, and the answer when nobody has forecast."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from tocsin.combine.inputs import Floats, column_names, forecast_matrix, outcome_vector, ranked_codes
from tocsin.combine.odds import certainty_floor, pool_shares, row_means
from tocsin.combine.training import TrainingSet
from tocsin.schemas.errors import InputError, suggest
from tocsin.threads import one_blas_thread


class Combiner(ClassifierMixin, BaseEstimator, ABC):  # type: ignore[misc]
    """Turns a table of forecasts, a question a row and a forecaster a column, into one forecast a question.

    Attributes after `fit`:
        forecaster_weights_: each forecaster's share of the reliance. They sum to 1, or are all 0 if none is used.
        n_forecasters_used_: how many forecasters have a share.
        effective_forecasters_: the size of an equal pool that is as concentrated, 1 / Σ share².
        base_rate_: the smoothed share of events, which is the forecast for a question that nobody answered.
        n_outcomes_: how many questions it learned from.

    >>> from tocsin.combine import METHODS
    >>> combiner = METHODS["mean"]().fit([[0.2, 0.6], [0.9, None]], [0, 1])
    >>> isinstance(combiner, Combiner), combiner.forecaster_weights_
    (True, array([0.75, 0.25]))
    """

    @property
    def needs_outcomes(self) -> bool:
        """Whether the method learns from outcomes. Fitted on none, such a combiner gives the plain mean."""
        return True

    def fit(self, X: Any, y: Any = None, groups: Any = None, time: Any = None) -> Self:
        """Learn from the questions that have an outcome. NaN is no forecast in `X` and an unknown outcome in `y`.

        Rows of one group (a country, say), or near each other in `time`, are not counted as independent evidence.
        """
        self._check_settings()
        forecasts = self._matrix(X)
        rows = len(forecasts)
        outcomes, self.classes_ = outcome_vector(y, rows)
        self.n_features_in_ = forecasts.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if names := column_names(X):
            self.feature_names_in_ = np.array(names, dtype=object)
        known = ~np.isnan(outcomes)
        usable = known & ~np.isnan(forecasts).all(axis=1)
        floor = certainty_floor(forecasts[usable] if usable.any() and not usable.all() else forecasts)
        dependence = ranked_codes(groups, "groups", rows), ranked_codes(time, "times", rows)
        record = TrainingSet(forecasts, outcomes, floor, *dependence)
        with one_blas_thread():
            self.fit_record(record if usable.all() else record.take(usable))
        self.base_rate_ = float((outcomes[known].sum() + 0.5) / (known.sum() + 1))
        if not usable.any():
            self._set_reliance(pool_shares(record.present))
        return self

    def predict_proba(self, X: Any, *, newcomers: bool = False) -> Floats:
        """The chances of no event and of the event, a row a question.

        Named columns may come in any order, and some may be left out. With `newcomers`, a name that was not in the
        fit is a forecaster without a record, who counts in the pools and has no weight of its own.
        """
        check_is_fitted(self)
        with one_blas_thread():
            chance = self.forecast(self._aligned(X, newcomers))
        return np.column_stack([1 - chance, chance])

    def predict(self, X: Any) -> NDArray[Any]:
        """The event's label where its chance is above one half."""
        likely = self.predict_proba(X)[:, 1] > 0.5
        return np.asarray(self.classes_[likely.astype(np.intp)])

    @abstractmethod
    def _learn(self, record: TrainingSet) -> Floats:
        """Set the learned attributes, and return each forecaster's reliance on any scale."""

    @abstractmethod
    def _combine(self, forecasts: Floats) -> Floats:
        """The chance of the event in each row. Columns beyond the fitted ones are forecasters with no record."""

    def _check_settings(self) -> None:
        """Raise InputError for a constructor argument that makes no sense."""

    def _require(self, holds: bool, setting: str, rule: str) -> None:
        if not holds:
            raise InputError(f"{type(self).__name__}({setting}={getattr(self, setting)!r}): it must be {rule}.")

    def _require_count(self, setting: str, least: int = 1) -> None:
        value = getattr(self, setting)
        whole = isinstance(value, int | np.integer)
        self._require(whole and value >= least, setting, f"a whole number from {least}")

    def _require_choice(self, setting: str, choices: Collection[str]) -> None:
        value = getattr(self, setting)
        self._require(isinstance(value, str) and value in choices, setting, "one of " + ", ".join(choices))

    def _matrix(self, table: Any) -> Floats:
        return forecast_matrix(table)

    def fit_record(self, record: TrainingSet) -> Self:
        """`fit`, for a record that has been checked."""
        self.n_features_in_ = record.forecasts.shape[1]
        self.n_outcomes_ = len(record)
        self.base_rate_ = record.base_rate
        self._set_reliance(self._learn(record))
        return self

    def _set_reliance(self, reliance: Floats) -> None:
        total = reliance.sum()
        self.forecaster_weights_: Floats = reliance / total if total > 0 else np.zeros(len(reliance))
        self.n_forecasters_used_ = int(np.count_nonzero(reliance))
        self.effective_forecasters_ = float(1 / (self.forecaster_weights_**2).sum()) if total > 0 else 0.0

    def forecast(self, forecasts: Floats) -> Floats:
        """The chance of the event, from a matrix that needs no checks and has its columns in the fitted order."""
        answered = ~np.isnan(forecasts).all(axis=1)
        chance = np.full(len(forecasts), self._unanswered())
        combine = row_means if self.needs_outcomes and not self.n_outcomes_ else self._combine
        if answered.any():
            chance[answered] = np.clip(combine(forecasts if answered.all() else forecasts[answered]), 0, 1)
        return chance

    def _unanswered(self) -> float:
        return self.base_rate_

    def _aligned(self, table: Any, newcomers: bool) -> Floats:
        forecasts, names = self._matrix(table), column_names(table)
        fitted = list(getattr(self, "feature_names_in_", ()))
        if names and fitted and names != fitted:
            position = {name: column for column, name in enumerate(fitted)}
            unknown = [name for name in names if name not in position]
            if unknown and not newcomers:
                raise InputError(f'The combiner was not fitted on "{unknown[0]}". {suggest(unknown[0], fitted)}')
            position |= {name: column for column, name in enumerate(unknown, len(fitted))}
            aligned = np.full((len(forecasts), len(fitted) + len(unknown)), np.nan)
            aligned[:, [position[name] for name in names]] = forecasts
            return aligned
        if forecasts.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {forecasts.shape[1]} features, but {type(self).__name__} is expecting {self.n_features_in_} "
                "features as input. Give a column for each forecaster, with NaN for no forecast."
            )
        return forecasts

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = True
        tags.classifier_tags.multi_class = False
        return tags
