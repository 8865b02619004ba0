"""The country forecasts of VIEWS, the Violence & Impacts Early-Warning System, in its API's or its CSV's columns."""

import re

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import LARGEST_COUNT
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source
from tocsin.sources.completeness.coverage import describe_months
from tocsin.sources.data import VIEWS_QUESTION
from tocsin.sources.formats.range_cells import as_ranges
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.rows import Rows
from tocsin.tables import Table
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

TITLE = "VIEWS forecasts"
CREDIT = "Forecasts by VIEWS, of the Peace Research Institute Oslo and Uppsala University (viewsforecasting.org)"
RUN = re.compile(r"[A-Za-z][A-Za-z_]*\d*_(?P<year>\d{4})_(?P<month>0[1-9]|1[0-2])_t\d+")
"""As in fatalities002_2025_01_t01: a series of models, the last month of its data, and which try it was."""

# The second is the name in the series fatalities001.
_CHANCES = ("main_dich", "sc_cm_sb_dich_main")
_TOLL = "main_mean"
_MONTH_ID_ZERO = 1980 * 12 - 1
_MONTHS_OF_INTEREST = 12


def recognises(file: TableFile) -> bool:
    """Whether a file of unknown kind is VIEWS's forecasts. Its tables of past deaths have the same keys."""
    return any(map(file.has, _CHANCES)) and not file.has("horizon")


def has_its_layout(table: Table) -> bool:
    """Whether a table of forecasts is in VIEWS's layout, under whatever name it has the chances."""
    has_months = table.find("month_id") or (table.find("year") and table.find("month"))
    has_places = table.find("isoab", "pg_id", "priogrid_gid") or (table.find("gwcode") and table.find("month_id"))
    return bool(has_months and (has_places or table.find(*_CHANCES))) and not table.find("horizon")


def origin_of(name: str) -> int | None:
    """The month of the run that a file's name, or any other text, mentions."""
    match = RUN.search(name)
    return int(match["year"]) * 12 + int(match["month"]) - 1 if match else None


def read_views(table: Table, source: Source, ledger: Ledger) -> pl.DataFrame | None:
    """The tolls, and the chances of at least 25 deaths. None, with a warning, if no column is known to hold those."""
    if table.find("pg_id", "priogrid_gid"):
        raise InputError(
            f"{table.location}: these are VIEWS's forecasts for grid cells. Only those for countries (cm) are read."
        )
    if (column := _chance_column(table, source, ledger)) is None:
        return None
    rows, chances = Rows(table), table.numbers(column)
    if table.find("year") and table.find("month"):
        months = rows.period(("year", "month"))["month"]
    else:
        months = (table.numbers(table.require("month_id"), whole=True) + _MONTH_ID_ZERO).cast(pl.Int32, strict=False)
        rows.reject(months.is_null(), "no period", rows.text("month_id"))
    country = rows.country(("isoab", "iso3"), ("gwcode", "gw"), ("name", "name"), ("country", "name"))
    origins = _origins(table, months, ledger)
    horizons = (months - origins).cast(pl.Int32)
    rows.reject((horizons < 1).fill_null(True), "its month is not after that of the run", months.cast(pl.String))
    rows.reject(chances.is_null(), "no probability", table.texts(column))
    for row in (~chances.is_between(0, 1)).arg_true().head(1):
        raise table.error(row, column, f"{chances[row]:g} is not a probability. Download the run again.")
    said = {"probability": chances, **_tolls(table, ledger)}
    forecasts = ledger.sift(rows.frame(country=country, month=origins, horizon=horizons, **said))
    return forecasts.with_columns(target=pl.lit(VIEWS_QUESTION), model=pl.lit(source.name))


def no_chances(source: Source) -> str:
    return (
        'there is no "main_dich", the chance of 25 state-based deaths. If that has a new name, set '
        f'columns = {{ probability = "NAME" }} on the source "{source.name}".'
    )


def warn_of_skipped_runs(origins: pl.Series, ledger: Ledger) -> None:
    """Older gaps are not worth a warning at every run."""
    held = set(origins.unique())
    if len(held) > 1 and (skipped := set(range(max(min(held), max(held) - _MONTHS_OF_INTEREST), max(held))) - held):
        ledger.warn(f"There is no run for {describe_months(skipped)}. Where no other is recent, VIEWS is left out.")


def _tolls(table: Table, ledger: Ledger) -> dict[str, pl.Series]:
    """Its point forecast is fitted to logarithms, so in spite of its name it is taken as the median."""
    if (column := table.find(_TOLL, f"{_TOLL}_ln")) is None:
        return {}
    tolls = table.numbers(column, strict=False)
    tolls = tolls if name_key(column) == name_key(_TOLL) else tolls.exp() - 1
    # For a quiet country its regressions give a shade below zero.
    if (unusable := ~tolls.is_between(-0.5, LARGEST_COUNT).fill_null(False)).any():
        ledger.warn(
            f'{table.location.name}: "{column}" is not a toll in {unusable.sum():,} rows, and is left out there.'
        )
    return as_ranges({0.5: tolls.set(unusable, None).clip(0)})


def _chance_column(table: Table, source: Source, ledger: Ledger) -> str | None:
    named = source.columns.get("probability", ())
    if column := table.find(*((named,) if isinstance(named, str) else named), *_CHANCES):
        return column
    # "Dichotomous" has marked the chance in every series so far, and "main" the ensemble.
    words = {name: set(re.split(r"[\s_]+", name.lower())) for name in table.frame.columns}
    likely = [name for name, own in words.items() if {"dich", "main"} <= own and not own & {"ns", "os"}]
    if len(likely) == 1 and table.numbers(likely[0], strict=False).is_between(0, 1).all():
        ledger.warn(f'Some runs have no "main_dich", so the chance of 25 deaths was taken from "{likely[0]}".')
        return likely[0]
    ledger.warn(f"{table.location.name} was left out, as {no_chances(source)}")
    return None


def _origins(table: Table, months: pl.Series, ledger: Ledger) -> pl.Series:
    """The rows do not say when they were forecast. The run's name does, and its first month is the one after."""
    if column := table.find("run", "run_id", "dataset"):
        named = {run: origin_of(run) for run in table.texts(column).drop_nulls().unique()}
        if any(named.values()):
            return table.texts(column).replace_strict(named, default=None, return_dtype=pl.Int32)
    origin = origin_of(table.location.name)
    if origin is None and months.count():
        details = {name_key(key): value for key, value in table.details.items()}
        start = details.get("startdate", "")
        origin = (int(start) + _MONTH_ID_ZERO if start.isdigit() else int(months.drop_nulls().sort()[0])) - 1
        ledger.warn(
            f"{table.location.name} is not named after its run, as in fatalities002_2025_01_t01_cm.csv. It was taken "
            f"for that of {Calendar().label(origin)}, the month before the first that it forecasts."
        )
    return pl.repeat(origin, len(months), dtype=pl.Int32, eager=True)
