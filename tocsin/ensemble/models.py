"""The names in the `model` column."""

from collections.abc import Sequence
from typing import Any

from tocsin.adjustments.history import ADJUSTED
from tocsin.forecasters.registry import (
    BASELINES,
    COUNT_FORECASTERS,
    DEFAULT_FORECASTERS,
    EVENT_FORECASTERS,
    Catalogue,
    require_settings_in_use,
)
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY, WEIGHT
from tocsin.schemas.kinds import COUNT, EVENT, KindSpec

ANSWER = "auto"
MEAN = "mean"
NETWORK = "network"
COMBINERS = (ANSWER, MEAN, NETWORK, "boosting", "skill_weighted", "extremised")
_DESCRIPTIONS = {
    "persistence": "expects the latest state to last",
    "rate_12m": "repeats the last year's rate",
    "logistic": "regression on recent events",
    "spatial": "regression on neighbours and context",
    "bayes_events": "rates among similar past cases",
    "trees": "boosted trees on all the data",
    "neural": "neural network on all the data",
    "evolved": "evolved Bayesian network",
    "last_12m": "repeats one of the last 12 months",
    "own_record": "regression on the place's own past",
    "quantile_forest": "what followed in similar past cases",
    "quantile_neural": "neural network on all the data",
    "local_logistic": "regression on a place and its surroundings",
    "local_neural": "neural network on a place and its surroundings",
    ANSWER: "blends the combiners and baselines by their record",
    ADJUSTED: "auto with the desk's adjustments",
    MEAN: "averages the forecasters",
    NETWORK: "Bayesian network of context and forecasters",
    "boosting": "corrects the average step by step",
    "skill_weighted": "favours forecasters with better records",
    "extremised": "sharpens or softens the average",
}


def describe(model: str) -> str:
    """A few plain words for a built-in model; nothing for anybody else's."""
    return _DESCRIPTIONS.get(model, "")


def is_combiner(model: str) -> bool:
    return model in COMBINERS or model.startswith(f"{NETWORK}_")


def is_forecaster(model: str) -> bool:
    """Whether the model is a single forecaster, ours or an outside one."""
    return not is_combiner(model) and model not in (*BASELINES, ADJUSTED)


def check_name(model: str, owner: str) -> None:
    _refuse_reserved(model, owner, is_combiner(model) or model in (*BASELINES, *ROW_KEY, "outcome", WEIGHT))


def base_forecasters(config: Config) -> tuple[str, ...]:
    """The configured forecasters of events, in one order however they were listed. The baselines always run."""
    for name in set(listed := config.forecasters or DEFAULT_FORECASTERS) - set(BASELINES):
        check_name(name, EVENT_FORECASTERS.setting)
    return _chosen(config, listed, EVENT, EVENT_FORECASTERS, example=DEFAULT_FORECASTERS[0])


def count_forecasters(config: Config) -> tuple[str, ...]:
    """Likewise of counts. Their names are not columns of the archive, so fewer are reserved."""
    for name in config.count_forecasters:
        _refuse_reserved(name, COUNT_FORECASTERS.setting, name == ANSWER)
    return _chosen(config, config.count_forecasters, COUNT, COUNT_FORECASTERS, example="own_record")


def _chosen(
    config: Config, listed: Sequence[str], kind: KindSpec, catalogue: Catalogue[Any], example: str
) -> tuple[str, ...]:
    names = tuple(sorted(set(listed) - set(kind.baselines)))
    if not names:
        raise InputError(f"{catalogue.setting}: no forecaster is listed, or only baselines. Add one such as {example}.")
    for name in (*names, *filter(catalogue.built_in.__contains__, kind.baselines)):
        catalogue.build(name, config.forecaster_settings.get(name))
    require_settings_in_use(config)
    return names


def _refuse_reserved(model: str, owner: str, is_taken: bool) -> None:
    # polars reads the last two forms as patterns and not as names.
    if is_taken or model == "*" or (model.startswith("^") and model.endswith("$")):
        raise InputError(f'{owner}: the name "{model}" is reserved. Give the forecaster another.')
