"""Outside forecasts as releases up to 0.2.0 placed them."""

from collections.abc import Mapping

import polars as pl

from tocsin.ensemble.outside import at_configured_horizons, placed_answers
from tocsin.schemas.config import Config
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.target_type import COUNTRY_EVENTS, TargetType
from tocsin.sources.data import Sighting


def outside_forecasts(
    config: Config,
    tables: dict[str, pl.DataFrame],
    formats: Mapping[str, str] | None = None,
    sightings: Mapping[str, Mapping[int, Sighting]] | None = None,
) -> tuple[pl.DataFrame, list[str]]:
    """Of `placed_answers`, the chances of events in countries at the configured horizons."""
    events = tuple(each for each in config.targets if TargetType.named(each.kind, each.level) == COUNTRY_EVENTS)
    answers, warnings = placed_answers(config.model_copy(update={"targets": events}), tables, formats, sightings)
    chances = at_configured_horizons(config, answers).select(*ROW_KEY, "model", "probability")
    return chances.sort(*ROW_KEY, "model"), warnings
