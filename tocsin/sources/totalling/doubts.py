"""Says when a column that is not used could change what a table means."""

from collections.abc import Sequence

import polars as pl

from tocsin.schemas.source_settings import SourceKind
from tocsin.sources.parsing.country_columns import coded_countries, to_read_codes
from tocsin.sources.parsing.mapping import STATED
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.survey import FEW_WORDS, MOST_WORDS, Survey, snake
from tocsin.tables.account import are_few, to_state
from tocsin.tables.table import printable


def may_name_series(survey: Survey, column: str, value: str, series: Sequence[str], kind: SourceKind) -> str | None:
    """A warning, if the column may say what each figure in the table's one column of values is of."""
    name = snake(column)
    if names.REMARK.search(name) or name in names.CALENDAR or survey.holds_dates(column):
        return None
    distinct = survey.distinct(column).sort()
    if not 1 < len(distinct) <= MOST_WORDS or survey.follows(column, series) or survey.repeats(series):
        return None
    is_alternative = names.ALTERNATIVE.search(name) or names.are_alternatives(distinct.to_list())
    is_place = names.PLACE.search(name) and kind != "counts"
    is_unnamed = not series and (
        names.PLAIN_VALUE.fullmatch(snake(value)) or (kind == "context" and _changes_scale(survey, column, value))
    )
    if not (is_alternative or is_place or is_unnamed):
        return None
    return (
        f'{survey.table.location.name}: a country\'s rows differ in "{printable(column)}", which holds '
        f'"{printable(distinct[0], 30)}" and "{printable(distinct[1], 30)}", and were read as one series. If '
        f'each is a series of its own, {to_state(survey.table, column, "key")}; if not, make that "label".'
    )


def _changes_scale(survey: Survey, column: str, value: str) -> bool:
    """Whether the figures beside one text are, in most countries, many times those beside another."""
    sizes = survey.table.texts(value).cast(pl.Float64, strict=False).abs().filter(survey.is_seen)
    rows = survey.rows(column).with_columns(size=sizes).filter(pl.col("size") > 0)
    usual = rows.group_by("named", "0").agg(pl.median("size"))
    gaps = usual.group_by("named").agg(is_wide=pl.max("size") > 5 * pl.min("size"))
    return 2 * gaps["is_wide"].sum() > gaps.height


def differences(
    survey: Survey, used: Sequence[str], unused: Sequence[str], values: Sequence[str], kind: SourceKind
) -> str:
    """For rows that the columns in use leave alike: the column that tells most of them apart, and a remedy."""
    if not (repeats := survey.repeats(used)):
        return ""
    for coded, system in coded_countries(survey.table) if STATED["country"] in survey.table.frame.columns else ():
        if survey.repeats([*used, coded]) < repeats:
            return (
                f'They differ in "{printable(coded)}". State no country. {to_read_codes(survey.table, coded, system)}'
            )
    identifiers = [column for column in values if names.IDENTIFIER.search(snake(column))]
    left = {column: survey.repeats([*used, column]) for column in (*unused, *identifiers)}
    if len(values) > 1 and not are_few(*survey.clashing_cells(used)):
        # Small numbers that tell all the rows apart number them, and are no figures.
        left |= {name: 0 for name in values if _are_small(survey, name) and not survey.repeats([*used, name])}
    column = min(left, key=lambda name: (left[name], len(survey.distinct(name))), default=None)
    if column is None or left[column] == repeats:
        return ""
    sign = f'They differ in "{printable(column)}".'
    if survey.holds_dates(column):
        return f"{sign} If it dates editions, name it as columns.published; if the rows' days, as columns.period."
    if kind != "counts" and (names.PLACE.search(snake(column)) or not survey.is_shared_by_countries(column)):
        return f'{sign} To add up its places, the kind is "counts".'
    remedy = f"If each is a series of its own, {to_state(survey.table, column, 'key')}"
    return f"{sign} {remedy}" + ('; if they add up, make that "split".' if kind == "counts" else ".")


def _are_small(survey: Survey, column: str) -> bool:
    distinct = survey.distinct(column)
    return len(distinct) <= FEW_WORDS and distinct.str.contains(r"^\d+$").all()
