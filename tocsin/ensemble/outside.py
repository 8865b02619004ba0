"""Other people's forecasts, placed at the origin where they could first be used."""

import re
from collections.abc import Mapping

import polars as pl

from tocsin.desk.locating import located
from tocsin.ensemble.models import base_forecasters, check_name, count_forecasters
from tocsin.ensemble.views_timing import VIEWS_DELAY_MONTHS, runs_by_origin
from tocsin.features.region import published_countries
from tocsin.schemas.config import Config
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.evidence import ROW_KEY, UNIT
from tocsin.schemas.kinds import COUNT, KINDS
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.data import VIEWS_QUESTION, Sighting
from tocsin.sources.formats.range_cells import RANGE_COLUMNS

_VIEWS_LEAST_DEATHS = 25
_STATE_BASED = r"(sb|state[ _-]?based([ _-](conflict|violence))?)"
_DEATHS = r"(best|deaths|fatalities)"
_STATE_BASED_DEATHS = re.compile(rf"(ucdp_)?(ged_)?({_STATE_BASED}_{_DEATHS}(_sum)?|{_DEATHS}_{_STATE_BASED})|ged_sb")
_STATE_BASED_IN_UCDP = ({"battle"}, {"1"}, {"government", "territory", "interstate"})
ANSWERS = pl.Schema(
    {
        **dict.fromkeys(("source", "model", "target", "country", "place"), pl.String()),
        **dict.fromkeys(("origin", "horizon"), pl.Int32()),
        "probability": pl.Float64(),
        **RANGE_COLUMNS,
        "is_dated": pl.Boolean(),
    }
)
"""An event's has a `probability`, and a count's a range. `is_dated` says that its publisher vouches for its origin."""
ANSWER_KEY = ("model", "target", "country", "place", "origin", "horizon")


def placed_answers(
    config: Config,
    tables: Mapping[str, pl.DataFrame],
    formats: Mapping[str, str] | None = None,
    sightings: Mapping[str, Mapping[int, Sighting]] | None = None,
    places: Mapping[str, pl.DataFrame] | None = None,
) -> tuple[pl.DataFrame, list[str]]:
    """The `ANSWERS` of the `forecasts` sources, which are given by name, and a warning about any other rows.

    `formats` has the format of each source, which says what a target's `where` means. `sightings` has, by source,
    when each of VIEWS's runs was fetched. `places` has those of each level below the country.
    """
    taken = {*base_forecasters(config), *count_forecasters(config), *COUNT.baselines, "adjusted"} if tables else set()
    placed, warnings = [ANSWERS.to_frame()], list[str]()
    for name, table in tables.items():
        source, owner = config.source(name), f'The source "{name}"'
        for model in table["model"].unique().sort():
            check_name(model, owner)
            if model in taken:
                raise InputError(f'{owner}: another forecaster is already named "{model}". Rename one of them.')
            taken.add(model)
        absent = {"place": pl.String(), "period": pl.Int32(), **RANGE_COLUMNS}.items()
        table = table.with_columns(pl.lit(None, dtype).alias(name) for name, dtype in absent if name not in table)
        is_views = table["target"] == VIEWS_QUESTION
        parts = []
        if is_views.any():
            seen = (sightings or {}).get(name, {})
            rows = _views(config, source, table.filter(is_views), formats or {}, seen, warnings)
            parts.append(rows.with_columns(is_dated=True))
        elif source.answers:
            raise InputError(f'{owner} names its own targets, so "answers" does not apply. Remove it.')
        if not is_views.all():
            rows = _named_targets(config, source, table.filter(~is_views), places or {}, warnings)
            parts.append(rows.with_columns(is_dated=False))
        placed += [rows.with_columns(source=pl.lit(name)).select(ANSWERS.names()).cast(ANSWERS) for rows in parts]
        if pl.concat(placed).filter(source=name).select(ANSWER_KEY).is_duplicated().any():
            unit = config.calendar.unit
            raise InputError(f"{owner} has several forecasts of one question in one {unit}. Keep one of each.")
    return pl.concat(placed).sort(ANSWER_KEY), warnings


def for_combiners(answers: pl.DataFrame, also_asked: pl.DataFrame | None = None) -> pl.DataFrame:
    """`ANSWERS` by unit. A question that is `also_asked` is only to be scored, and has a row without an answer."""
    if also_asked is not None:
        unheard = also_asked.select(ANSWER_KEY).unique().join(answers, ANSWER_KEY, "anti", nulls_equal=True)
        answers = pl.concat([answers, unheard.with_columns(is_dated=False)], how="diagonal")
    by_unit = answers.with_columns(pl.coalesce("place", "country").alias(UNIT))
    return by_unit.select(*ROW_KEY, "model", "probability", *RANGE_COLUMNS, "is_dated").sort(*ROW_KEY, "model")


def unasked_warnings(config: Config, answers: pl.DataFrame) -> list[str]:
    """About answers to questions that Tocsin does not forecast."""
    elsewhere = answers.filter(~pl.col("country").is_in(published_countries(config.countries)))
    between = answers.join(at_configured_horizons(config, answers), ANSWER_KEY, "anti", nulls_equal=True)
    return [
        f'The source "{source}": {count:,} forecasts are {what}'
        for rows, what in (
            (elsewhere, "about countries that are not forecast. They are kept, but not used."),
            (between, "not at a configured horizon. They are kept and scored, but do not move auto."),
        )
        for source, count in rows.group_by("source").len().sort("source").rows()
    ]


def _delayed(config: Config, table: pl.DataFrame, delay_months: int) -> pl.DataFrame:
    """A forecast that arrives late is still for the same period, so it is one of a shorter horizon by then."""
    months, lag = config.calendar.months, config.calendar.periods_in(delay_months)
    stated = pl.col("month") // months
    horizon = pl.coalesce(pl.col("period") // months - stated, "horizon")
    return table.with_columns(origin=(stated + lag).cast(pl.Int32), horizon=(horizon - lag).cast(pl.Int32))


def at_configured_horizons(config: Config, rows: pl.DataFrame) -> pl.DataFrame:
    pairs = [(target.name, horizon) for target in config.targets for horizon in config.horizons_of(target)]
    asked = pl.DataFrame(pairs, {"target": pl.String, "horizon": pl.Int32}, orient="row")
    return rows.join(asked, asked.columns, "semi", maintain_order="left")


def _of_its_kind(rows: pl.DataFrame, target: Target) -> pl.DataFrame:
    """The rows with the form of answer that the target takes, and with no other."""
    wanted = KINDS[target.kind].answer_columns
    others = [name for name in ("probability", *RANGE_COLUMNS) if name not in wanted]
    return rows.drop_nulls(wanted[0]).with_columns(pl.lit(None, ANSWERS[name]).alias(name) for name in others)


def _named_targets(
    config: Config, source: Source, table: pl.DataFrame, places: Mapping[str, pl.DataFrame], warnings: list[str]
) -> pl.DataFrame:
    owner, targets = f'The source "{source.name}"', {target.name: target for target in config.targets}
    rows, parts, faults = _delayed(config, table, source.delay), [], list[str]()
    if late := rows.filter(pl.col("horizon") < 1).height:
        faults.append(f"after delay_months, some forecasts come no sooner than their period ends ({late:,} in all).")
    for (name,), own in rows.filter(pl.col("horizon") >= 1).group_by("target", maintain_order=True):
        if name not in targets:
            faults.append(
                f'{own.height:,} forecasts are outside the configured targets: "{name}". {suggest(name, targets)}'
            )
            continue
        fitting = _of_its_kind(own, targets[name])
        if unfit := own.height - fitting.height:
            faults.append(f'forecasts of "{name}" lack {KINDS[targets[name].kind].answer_name} ({unfit:,} in all).')
        if both := own.drop_nulls(["probability", "levels"]).height:
            wanted = KINDS[targets[name].kind].answer_name
            warnings.append(f'{owner}: {both:,} rows of "{name}" give a chance and a range. It takes only {wanted}.')
        parts.append(located(fitting, targets[name], places.get(targets[name].level), faults))
    if not any(part.height for part in parts):
        raise InputError(f"{owner} has no forecast of the configured targets. {' '.join(faults)} Check its columns.")
    warnings += [f"{owner}: {fault} They are not used." for fault in faults]
    return pl.concat(parts)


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
    answered = (_of_its_kind(table, targets[name]).with_columns(target=pl.lit(name)) for name in same)
    for_each = pl.concat([table.clear(), *answered])
    runs = table["month"].unique().to_list()
    by_origin = runs_by_origin(runs, seen) if source.delay_months is None else {run + delay: run for run in runs}
    each_origin = (_delayed(config, for_each.filter(month=run), origin - run) for origin, run in by_origin.items())
    usable = at_configured_horizons(config, pl.concat(each_origin))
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
    if target.type.level.has_places:
        return "is not about whole countries"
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
