"""The names in the `model` column."""

from tocsin.forecasters import BASELINES, DEFAULT_FORECASTERS, forecaster_named
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY

ANSWER = "auto"
MEAN = "mean"
NETWORK = "network"
COMBINERS = (ANSWER, MEAN, NETWORK, "boosting", "stacking", "extremised")


def is_combiner(model: str) -> bool:
    return model in COMBINERS or model.startswith(f"{NETWORK}_")


def is_forecaster(model: str) -> bool:
    """Whether the model is a single forecaster, ours or an outside one."""
    return not is_combiner(model) and model not in BASELINES


def check_name(model: str, owner: str) -> None:
    # polars reads the last two forms as patterns and not as names.
    pattern = model == "*" or (model.startswith("^") and model.endswith("$"))
    if not is_forecaster(model) or model in (*ROW_KEY, "outcome") or pattern:
        raise InputError(f'{owner}: the name "{model}" is reserved. Give the forecaster another.')


def base_forecasters(config: Config) -> tuple[str, ...]:
    """The configured base forecasters, in one order however they were listed. The baselines always run."""
    names = tuple(sorted(set(config.forecasters or DEFAULT_FORECASTERS) - set(BASELINES)))
    if not names:
        raise InputError(f"forecasters: only baselines are listed. Add one such as {DEFAULT_FORECASTERS[0]}.")
    for name in names:
        check_name(name, "forecasters")
        forecaster_named(name)
    return names
