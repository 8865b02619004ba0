"""The names in the `model` column."""

from tocsin.forecasters import BASELINES, DEFAULT_FORECASTERS, forecaster_named
from tocsin.forecasters.registry import require_settings_in_use
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY, WEIGHT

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
    return not is_combiner(model) and model not in BASELINES


def check_name(model: str, owner: str) -> None:
    # polars reads the last two forms as patterns and not as names.
    pattern = model == "*" or (model.startswith("^") and model.endswith("$"))
    if not is_forecaster(model) or model in (*ROW_KEY, "outcome", WEIGHT) or pattern:
        raise InputError(f'{owner}: the name "{model}" is reserved. Give the forecaster another.')


def base_forecasters(config: Config) -> tuple[str, ...]:
    """The configured base forecasters, in one order however they were listed. The baselines always run."""
    names = tuple(sorted(set(config.forecasters or DEFAULT_FORECASTERS) - set(BASELINES)))
    if not names:
        raise InputError(f"forecasters: only baselines are listed. Add one such as {DEFAULT_FORECASTERS[0]}.")
    for name in names:
        check_name(name, "forecasters")
    for name in (*names, *BASELINES):
        forecaster_named(name, config.forecaster_settings.get(name))
    require_settings_in_use(config)
    return names
