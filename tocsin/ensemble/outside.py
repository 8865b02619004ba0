"""Other people's forecasts, placed at the origin where they could first be used."""

import polars as pl

from tocsin.ensemble.models import base_forecasters, check_name
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError
from tocsin.schemas.evidence import ROW_KEY

_COLUMNS = {
    "origin": pl.Int32,
    "horizon": pl.Int32,
    "target": pl.String,
    "country": pl.String,
    "model": pl.String,
    "probability": pl.Float64,
}


def outside_forecasts(config: Config, tables: dict[str, pl.DataFrame]) -> tuple[pl.DataFrame, list[str]]:
    """The usable rows of the `forecasts` sources, which are given by name, and a warning about any others."""
    calendar, targets = config.calendar, [target.name for target in config.targets]
    taken, placed, warnings = set(base_forecasters(config)), [pl.DataFrame(schema=_COLUMNS)], []
    for name, table in tables.items():
        owner = f'The source "{name}"'
        for model in table["model"].unique().sort():
            check_name(model, owner)
            if model in taken:
                raise InputError(f'{owner}: another forecaster is already named "{model}". Rename one of them.')
            taken.add(model)
        # A forecast that arrives late is still for the same period, so it is one of a shorter horizon by then.
        lag = calendar.periods_in(config.source(name).delay)
        usable = table.with_columns(
            origin=pl.col("month") // calendar.months + lag, horizon=pl.col("horizon") - lag
        ).filter(pl.col("target").is_in(targets), pl.col("horizon").is_in(config.horizons))
        wanted = f"targets ({', '.join(targets)}) and horizons {list(config.horizons)}"
        if usable.is_empty():
            raise InputError(f"{owner} has no forecast of the configured {wanted}. Check its columns and delay_months.")
        if usable.select(*ROW_KEY, "model").is_duplicated().any():
            raise InputError(f"{owner} has several forecasts of one question in one {calendar.unit}. Keep one of each.")
        if unused := table.height - usable.height:
            warnings.append(f"{owner}: {unused:,} forecasts are outside the configured {wanted}, and are not used.")
        placed.append(usable.select(pl.col(column).cast(dtype) for column, dtype in _COLUMNS.items()))
    return pl.concat(placed).sort(*ROW_KEY, "model"), warnings
