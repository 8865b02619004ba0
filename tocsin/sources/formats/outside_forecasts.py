"""Tables of somebody else's chances and ranges.

What is read has the columns of `FORECASTS`. Where a file gives them, it also has `place` as written, `period` as a
month, and a range's `levels` and `quantiles`.
"""

from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from tocsin import countries
from tocsin.panels.panel import listed
from tocsin.panels.spellings import respelled
from tocsin.ranges.quantiles import is_crossed
from tocsin.schemas.errors import InputError
from tocsin.schemas.kinds import LARGEST_COUNT
from tocsin.schemas.source_settings import Source
from tocsin.sources.data import FORECASTS, VIEWS_QUESTION
from tocsin.sources.formats import views
from tocsin.sources.formats.answer_columns import (
    AnswerColumns,
    answer_columns,
    is_context,
    is_in_percent,
    person_of_file,
)
from tocsin.sources.formats.known_columns import account_of
from tocsin.sources.formats.range_cells import RANGE_COLUMNS, as_ranges
from tocsin.sources.parsing.ledger import UNANSWERED, Ledger
from tocsin.sources.parsing.mapping import Mapping, mapped_names
from tocsin.sources.parsing.rows import Rows, month_number, plain_code
from tocsin.sources.totalling.clashes import CLASH
from tocsin.tables import Table
from tocsin.tables.account import Part, are_few, stated_parts, to_state
from tocsin.tables.layout import name_key

_KEY = ("country", "month", "horizon", "target", "model")
_OPTIONAL = ("place", "period", *RANGE_COLUMNS)
_LONGEST_HORIZON = 1200
_OF_VIEWS = ("isoab", "gwcode", "name", "year", "month", "month_id", "main_dich", "main_mean", "main_mean_ln")
_PERSON = ("forecaster", "analyst", "person", "author")


def read_forecasts(table: Table, source: Source, ledger: Ledger) -> pl.DataFrame:
    if views.has_its_layout(table) and set(source.columns) <= {"probability"}:
        forecasts = views.read_views(table, source, ledger)
        ledger.account.merge(account_of(table.frame.columns, (*_OF_VIEWS, *mapped_names(source))))
        ledger.account.enter(map(table.find, mapped_names(source)), "value")
        return (
            FORECASTS.to_frame().with_columns(line=table.lines.clear(), file=pl.lit(""))
            if forecasts is None
            else forecasts
        )
    mapping, rows = Mapping(_with_tocsins_codes(source, table), table), Rows(table)
    question, keys = _questions(table, mapping, rows)
    stated = stated_parts(table, source.parts)
    people = answer_columns(table, source, [*keys, *stated])
    if not people:
        mapping.required("probability")
    # A table in the layout of release 0.2.0 is one forecaster's, however many files it has.
    is_sheet = "period" in question or any(own.levels for own in people.values())
    who = mapping.optional("model") or tuple(filter(None, [table.find(*_PERSON)] * is_sheet))
    named = rows.text(*who).fill_null(person_of_file(table.location.name, source) if is_sheet else source.name)
    answers = {person: _answers(table, own, is_sheet, ledger) for person, own in people.items()}
    given = {person: _is_given(own) for person, own in answers.items()}
    rows.reject(~reduce(or_, given.values()), UNANSWERED, rows.text(keys[0]))
    _account_for_columns(table, [*keys, *who], [name for own in people.values() for name in own.names], stated, ledger)
    usable = ledger.sift(rows.frame(**question, row=pl.int_range(len(named), eager=True)))
    parts = []
    for person, own in answers.items():
        said = own.with_columns(model=named if person is None else pl.lit(person), given=given[person])
        parts.append(usable.hstack(said[usable["row"]]).filter("given").drop("row", "given"))
    return pl.concat(parts, how="diagonal")


def _with_tocsins_codes(source: Source, table: Table) -> Source:
    """Its sheets have countries' names and its exports ISO codes, and one source may well hold both."""
    columns = Mapping(source, table).optional("country")
    if source.country_codes not in (None, "iso3") or len(columns) != 1 or name_key(columns[0]) != "country":
        return source
    written = table.texts(columns[0]).drop_nulls().unique()
    if countries.resolve(written, "iso3").count() == len(written):
        return source.model_copy(update={"country_codes": "iso3"})
    return source.model_copy(update={"country_codes": "name"}) if (written.str.len_chars() > 3).all() else source


def _questions(table: Table, mapping: Mapping, rows: Rows) -> tuple[dict[str, pl.Series], list[str]]:
    """What each row is about, and the columns that say so."""
    origin, (target,) = mapping.required("origin"), mapping.required("target")
    origins = _periods(table, rows, origin)
    question = {"country": mapping.country(rows, origins["month"]), "month": origins["month"]}
    if (period := mapping.optional("period")) and not mapping.optional("horizon") and period != origin:
        ends = _periods(table, rows, period)
        question["period"], timing = ends["month"], period
        steps = ((ends["month"] - origins["month"]) / ends["span"]).ceil()
        fault = "its period is not after its origin"
    else:
        timing, fault = mapping.required("horizon"), "the horizon is not a whole number from 1 up"
        steps = table.numbers(timing[0], whole=True, strict=False)
    is_horizon = (steps.is_between(1, _LONGEST_HORIZON) & (steps == steps.round())).fill_null(False)
    rows.reject(~is_horizon, fault, table.texts(timing[0]))
    rows.reject(table.texts(target).is_null(), "no target", table.texts(target))
    question |= {"horizon": steps.set(~is_horizon, None).cast(pl.Int32), "target": table.texts(target)}
    if place := mapping.optional("place"):
        question["place"] = plain_code(rows.text(*place))
    return question, [*mapping.required("country"), *origin, *timing, *period, target, *place]


def _periods(table: Table, rows: Rows, columns: tuple[str, ...]) -> pl.DataFrame:
    """A spreadsheet turns months into dates, and a few of those may happen to be spaced as quarters or years are."""
    periods = rows.period(columns)
    if (
        len(columns) == 1
        and (periods["span"] > 1).any()
        and not table.texts(columns[0]).str.contains(r"(?i)^\d{4}$|[qt]\d\b").any()
    ):
        days = table.dates(columns[0], strict=False).alias("day")
        if days.count() == periods["month"].count():
            return days.to_frame().select(month=month_number(pl.col("day")), span=pl.lit(1, pl.Int8))
    return periods


def _answers(table: Table, columns: AnswerColumns, is_sheet: bool, ledger: Ledger) -> pl.DataFrame:
    nothing = pl.repeat(None, table.frame.height, dtype=pl.Float64, eager=True)
    answers = {"probability": _chances(table, columns.chance, is_sheet, ledger) if columns.chance else nothing}
    if columns.levels:
        counts = {level: _counts(table, column) for level, column in sorted(columns.levels.items())}
        crossed = pl.Series(is_crossed(np.column_stack([own.to_numpy() for own in counts.values()])))
        if crossed.any():
            where = pl.DataFrame({"line": table.lines}).with_columns(
                file=pl.lit(table.location.name), columns=pl.lit(", ".join(columns.levels.values()))
            )
            ledger.tally(
                "A range whose figures do not rise from low to high was sorted", where.filter(crossed), "columns"
            )
        answers |= as_ranges(counts)
    return pl.DataFrame(answers)


def _is_given(answers: pl.DataFrame) -> pl.Series:
    return answers.select(pl.any_horizontal(pl.all().is_not_null())).to_series()


def _chances(table: Table, column: str, is_sheet: bool, ledger: Ledger) -> pl.Series:
    """35%, 0.35, or a plain 35 among other plain percentages."""
    chances = table.numbers(column)
    is_plain = ~table.texts(column).str.ends_with("%").fill_null(True)
    above = is_plain & chances.is_between(1, 100, closed="right").fill_null(False)
    fractions = is_plain & chances.is_between(0, 1, closed="none").fill_null(False)
    # A spreadsheet stores 35% as 0.35, whatever the header says.
    says_so = is_in_percent(column) and (above.any() or not fractions.any())
    if says_so or (above.sum() > (0 if is_sheet else 1) and not fractions.any()):
        chances = (chances / 100).zip_with(is_plain, chances)
        ledger.note(f'{table.location.name}: "{column}" was read as percentages.')
    for row in (~chances.is_between(0, 1)).arg_true().head(1):
        raise table.error(
            row,
            column,
            f"{table.numbers(column)[row]:g} is not a probability. Write 35% or 0.35. A count belongs under low, best "
            'and high, or under "NAME best" and the like.',
        )
    return chances


def _counts(table: Table, column: str) -> pl.Series:
    counts = table.numbers(column, whole=True)
    is_wrong = ~counts.is_between(0, LARGEST_COUNT) | table.texts(column).str.ends_with("%")
    for row in is_wrong.arg_true().head(1):
        raise table.error(
            row, column, f"{listed([table.texts(column)[row]])} is not a count. Write a number from 0 up."
        )
    return counts


def _account_for_columns(
    table: Table, keys: list[str], values: list[str], stated: dict[str, Part], ledger: Ledger
) -> None:
    account = ledger.account
    account.enter(keys, "key")
    account.enter(values, "value")
    for column, part in stated.items():
        account.enter([column], part)
    account.complete([column for column in table.frame.columns if is_context(column)], "label")
    known = {*keys, *values, *stated, *table.unnamed}
    unused = [column for column in table.frame.columns if column not in known and not is_context(column)]
    account.complete(table.frame.columns)
    if unused := [column for column in unused if table.texts(column).count()]:
        ledger.warn(
            f'{listed(unused)} was not read. Head a person\'s answers "NAME probability", "NAME low" and so on. If it '
            f"holds none, {to_state(table, unused[0], 'unused')}."
        )


def title_and_credit(forecasts: pl.DataFrame) -> tuple[str, str | None]:
    return (views.TITLE, views.CREDIT) if VIEWS_QUESTION in forecasts["target"] else ("table of forecasts", None)


def settle_forecasts(forecasts: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """One row a forecast. A later file revises an earlier one; a file may not disagree with itself."""
    optional = [name for name in _OPTIONAL if name in forecasts.columns and forecasts[name].count()]
    key = [*_KEY, *({"place"} & set(optional))]
    said = ["probability", *(name for name in RANGE_COLUMNS if name in optional)]
    forecasts = _with_one_spelling(forecasts, ledger)
    latest = forecasts.filter(pl.col("file") == pl.col("file").last().over(key))
    _warn_of_overruled(forecasts.join(latest, [*key, *said], "anti", nulls_equal=True), latest, key, ledger)
    latest = latest.unique([*key, *said], keep="last", maintain_order=True)
    clashes = latest.filter(pl.struct(key).is_duplicated()).sort(*key, "line")
    ledger.rows_repeated += forecasts.height - latest.height
    if clashes.height:
        sign = (
            f"{clashes['file'][0]}, lines {clashes['line'][0]} and {clashes['line'][1]}: two "
            f"{'ranges' if clashes['probability'][0] is None else 'probabilities'} for the same place, origin, "
            "horizon, target and model. Keep one, or name the forecasters in a model column."
        )
        if not are_few(clashes.n_unique(key), latest.n_unique(key)):
            raise InputError(sign)
        ledger.warn(f"{sign} Such rows were set aside.")
        ledger.sift(clashes.select("file", "line", reason=pl.lit(CLASH), written="country").unique(maintain_order=True))
        latest = latest.filter(pl.struct(key).is_unique())
    views.warn_of_skipped_runs(latest.filter(target=VIEWS_QUESTION)["month"], ledger)
    return latest.select(*FORECASTS.names(), *optional).cast(FORECASTS).sort(key)


def _with_one_spelling(forecasts: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    notes: list[str] = []
    spelt = respelled(forecasts["model"], "forecaster", "The forecasts", notes)
    for note in notes:
        ledger.note(note)
    return forecasts.with_columns(model=spelt)


def _warn_of_overruled(overruled: pl.DataFrame, latest: pl.DataFrame, key: list[str], ledger: Ledger) -> None:
    """Two people's files that name nobody would otherwise pass for one person's revision."""
    pairs = overruled.filter(pl.col("target") != VIEWS_QUESTION).join(
        latest, key, nulls_equal=True, maintain_order="left"
    )
    if pairs.height:
        ledger.warn(
            f"{pairs['file_right'][0]} replaces answers of {listed(pairs['model'][:1])} in {pairs['file'][0]} "
            f"({pairs.height:,} in all). If they are different people's, name each in a column called model."
        )
