"""What stops a run before its long work."""

from collections import Counter
from collections.abc import Mapping

import polars as pl

from tocsin.aggregator.settings_check import check_settings
from tocsin.data_lake import Artifact, Lake
from tocsin.ensemble.models import base_forecasters
from tocsin.record.cached import summary_of
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY


def require_same_period(lake: Lake, config: Config) -> None:
    """Months and quarters cannot be scored or ordered in one record."""
    runs = lake.runs()
    if runs and (published := runs[-1].settings["period"]) != config.period:
        raise InputError(f'{lake}: this lake has period = "{published}". Name another lake with --lake.')


def require_enough_placed(lake: Lake, ingested: Artifact, most_set_aside: float) -> None:
    summary = summary_of(ingested)
    if summary.share_set_aside > most_set_aside:
        examples = lake.read(ingested, "set_aside").unique(("reason", "value"), keep="first", maintain_order=True)
        lines = [f"  {file}, line {line}: {reason}: {value}" for file, line, reason, value in examples.head().rows()]
        raise InputError(
            f'The source "{summary.name}": {summary.share_set_aside:.1%} of its rows could not be placed, and '
            f"max_set_aside allows {most_set_aside:.1%}. For example:\n" + "\n".join(lines) + "\n"
            "Correct the rows or the source's settings, or raise max_set_aside."
        )


def check_network_settings(lake: Lake, config: Config, ingested: Mapping[str, Artifact], outside: pl.DataFrame) -> None:
    """`[network]` must not name something that the sources do not have."""
    settings = config.network
    if not (settings.required or settings.forbidden or settings.cuts):
        return
    variables = [
        (source, variable)
        for source in config.sources
        if source.kind == "context"
        for variable in lake.read(ingested[source.name], "values")["variable"].unique()
    ]
    uses = Counter([*ROW_KEY, "outcome", *(variable for _, variable in variables)])
    is_fixed = {(v if uses[v] == 1 else f"{source.name}: {v}"): v in source.fixed for source, v in variables}
    check_settings(
        settings,
        context=is_fixed,
        fixed=[name for name in is_fixed if is_fixed[name]],
        targets=[target.name for target in config.targets],
        forecasters=[*base_forecasters(config), *outside["model"].unique()],
    )
