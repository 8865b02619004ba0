"""Other people's forecasts, placed at the origin where they could first be used."""

import re
from collections.abc import Mapping

import polars as pl

from tocsin.ensemble.models import base_forecasters, check_name
from tocsin.ensemble.views_timing import VIEWS_DELAY_MONTHS, runs_by_origin
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.evidence import ROW_KEY
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.data import VIEWS_QUESTION, Sighting

_VIEWS_LEAST_DEATHS = 25
_STATE_BASED = r"(sb|state[ _-]?based([ _-](conflict|violence))?)"
_DEATHS = r"(best|deaths|fatalities)"
_STATE_BASED_DEATHS = re.compile(rf"(ucdp_)?(ged_)?({_STATE_BASED}_{_DEATHS}(_sum)?|{_DEATHS}_{_STATE_BASED})|ged_sb")
_STATE_BASED_IN_UCDP = ({"battle"}, {"1"}, {"government", "territory", "interstate"})
_COLUMNS = {
    "origin": pl.Int32,
    "horizon": pl.Int32,
    "target": pl.String,
    "country": pl.String,
    "model": pl.String,
    "probability": pl.Float64,
}


def outside_forecasts(
    config: Config,
    tables: dict[str, pl.DataFrame],
    formats: Mapping[str, str] | None = None,
    sightings: Mapping[str, Mapping[int, Sighting]] | None = None,
) -> tuple[pl.DataFrame, list[str]]:
    """The usable rows of the `forecasts` sources, which are given by name, and a warning about any others.

    `formats` has the format of each source, which says what a target's `where` means. `sightings` has, by source,
    when each of VIEWS's runs was fetched.
    """
    taken, placed, warnings = set(base_forecasters(config)), [pl.DataFrame(schema=_COLUMNS)], list[str]()
    for name, table in tables.items():
        source, owner = config.source(name), f'The source "{name}"'
        for model in table["model"].unique().sort():
            check_name(model, owner)
            if model in taken:
                raise InputError(f'{owner}: another forecaster is already named "{model}". Rename one of them.')
            taken.add(model)
        is_views = table["target"] == VIEWS_QUESTION
        parts = []
        if is_views.any():
            seen = (sightings or {}).get(name, {})
            parts.append(_views(config, source, table.filter(is_views), formats or {}, seen, warnings))
        elif source.answers:
            raise InputError(f'{owner} names its own targets, so "answers" does not apply. Remove it.')
        if not is_views.all() or table.is_empty():
            parts.append(_named_targets(config, source, table.filter(~is_views), warnings))
        usable = pl.concat(parts)
        if usable.select(*ROW_KEY, "model").is_duplicated().any():
            unit = config.calendar.unit
            raise InputError(f"{owner} has several forecasts of one question in one {unit}. Keep one of each.")
        placed.append(usable)
    return pl.concat(placed).sort(*ROW_KEY, "model"), warnings


def _placed(config: Config, table: pl.DataFrame, delay_months: int) -> pl.DataFrame:
    """The rows for events of countries, at those targets' own horizons."""
    calendar = config.calendar
    pairs = [(t.name, horizon) for t in config.targets if _is_country_event(t) for horizon in config.horizons_of(t)]
    asked = pl.DataFrame(pairs, {"target": pl.String, "horizon": pl.Int32}, orient="row")
    # A forecast that arrives late is still for the same period, so it is one of a shorter horizon by then.
    lag = calendar.periods_in(delay_months)
    moved = table.with_columns(origin=pl.col("month") // calendar.months + lag, horizon=pl.col("horizon") - lag)
    return moved.select(pl.col(name).cast(dtype) for name, dtype in _COLUMNS.items()).join(asked, asked.columns, "semi")


def _is_country_event(target: Target) -> bool:
    return (target.kind, target.level) == ("event", "country")


def _named_targets(config: Config, source: Source, table: pl.DataFrame, warnings: list[str]) -> pl.DataFrame:
    owner, usable = f'The source "{source.name}"', _placed(config, table, source.delay)
    targets = [target for target in config.targets if _is_country_event(target)]
    horizons = sorted({horizon for target in targets for horizon in config.horizons_of(target)})
    wanted = f"targets ({', '.join(target.name for target in targets)}) and horizons {horizons}"
    if len(targets) < len(config.targets):
        wanted += " of events in countries"
    if usable.is_empty():
        raise InputError(f"{owner} has no forecast of the configured {wanted}. Check its columns and delay_months.")
    if unused := table.height - usable.height:
        warnings.append(f"{owner}: {unused:,} forecasts are outside the configured {wanted}, and are not used.")
    return usable


def _views(
    config: Config,
    source: Source,
    table: pl.DataFrame,
    formats: Mapping[str, str],
    seen: Mapping[int, Sighting],
    warnings: list[str],
) -> pl.DataFrame:
    owner, targets = f'The source "{source.name}"', {target.name: target for target in config.targets}
    for name in source.answers:
        if name not in targets:
            raise InputError(f'{owner} answers the unknown target "{name}". {suggest(name, targets)}')
        if difference := _difference_from_views(config, targets[name]):
            raise InputError(f'{owner} cannot answer "{name}", which {difference}. Take it out of "answers".')
    alike = [target for target in config.targets if not _difference_from_views(config, target)]
    same = source.answers or [t.name for t in alike if _counts_state_based_deaths(t, formats.get(t.source, ""))]
    delay = VIEWS_DELAY_MONTHS if source.delay_months is None else source.delay_months
    for_each = table.drop("target").join(pl.DataFrame({"target": list(same)}, {"target": pl.String}), how="cross")
    runs = table["month"].unique().to_list()
    by_origin = runs_by_origin(runs, seen) if source.delay_months is None else {run + delay: run for run in runs}
    usable = pl.concat(_placed(config, for_each.filter(month=run), origin - run) for origin, run in by_origin.items())
    if not same:
        tables = [target.name for target in alike if not formats.get(target.source, "").startswith("UCDP")]
        warnings.append(
            f"{owner} is not used, as no target asks its question: at least 25 state-based deaths in a country in one "
            'month. On UCDP\'s events, that is column = "deaths", at_least = 25, where = { class = "battle" }.'
            + (f' If "{tables[0]}" counts just those, set answers = ["{tables[0]}"] on the source.' if tables else "")
        )
    elif usable.is_empty():
        warnings.append(f"{owner} is not used: after its delay of {delay} months, it reaches none of the horizons.")
    return usable


def _difference_from_views(config: Config, target: Target) -> str | None:
    """How the target's question differs from VIEWS's in anything but what is counted."""
    if not _is_country_event(target):
        return "is a count" if target.kind == "count" else "is not about whole countries"
    if config.calendar.months * target.window != 1:
        return "is not about a single month"
    # A column of 0 and 1 has its threshold built in.
    if target.at_least is not None and not _VIEWS_LEAST_DEATHS - 1 < target.at_least <= _VIEWS_LEAST_DEATHS:
        return f"has at_least = {target.at_least:g} where VIEWS has {_VIEWS_LEAST_DEATHS}"
    return None


def _counts_state_based_deaths(target: Target, format_of_source: str) -> bool:
    column = "_".join(target.column.lower().split())
    if target.is_flag:
        return False
    if not target.where:
        return bool(_STATE_BASED_DEATHS.fullmatch(column))
    # ACLED's battles, for one, include those between two rebel groups.
    is_ucdp = format_of_source.startswith("UCDP")
    for key, wanted in target.where.items():
        words = {str(word).strip().lower() for word in (wanted if isinstance(wanted, tuple) else [wanted])}
        says_so = all(re.fullmatch(_STATE_BASED, word) for word in words)
        if key not in ("class", "type", "subtype") or not (says_so or (is_ucdp and words in _STATE_BASED_IN_UCDP)):
            return False
    return column == "deaths"
