"""The variables of a table of counts, context or labels: its columns of values, or its indicators, and its targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.source_settings import Source, Target
from tocsin.sources.data import TARGET_PREFIX
from tocsin.sources.parsing.ledger import Ledger
from tocsin.sources.parsing.mapping import Mapping
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.sources.parsing.unknown_codes import without_codes
from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.column_parts import ColumnParts
from tocsin.sources.totalling.count_tables import WHERE
from tocsin.sources.totalling.filters import check_choices, matching
from tocsin.sources.totalling.series import Series
from tocsin.sources.totalling.survey import Survey, snake
from tocsin.tables.layout import name_key
from tocsin.tables.table import printable
from tocsin.tables.yes_or_no import by_value_labels

_BOUND = r"^[<>≤≥]=? ?\d"


@dataclass(frozen=True)
class _Variable:
    name: str | pl.Series
    """In a long table, each row has its own."""
    values: pl.Series
    rows: pl.Series | None = None
    """The rows that are of this variable, unless all are."""
    is_chosen: pl.Series | None = None
    """Of those, the rows that a target picks. The others count as zero."""


class Variables:
    def __init__(self, survey: Survey, parts: ColumnParts, source: Source, ledger: Ledger) -> None:
        self._table, self._parts, self._source, self._ledger = survey.table, parts, source, ledger
        self._series = Series(survey, parts.series) if parts.series else None
        self._variables: list[_Variable] = []
        self._added: set[str] = set()
        self._counted: set[str] = set()
        self.lacking: dict[str, str] = {}
        """The indicators that this table does not have, each with who asks for it."""

    def add_values(self, targets: Sequence[Target]) -> None:
        """Those that `values` names, or else every column of values."""
        source, table = self._source, self._table
        self._counted = {name_key(target.column) for target in targets if not target.is_flag}
        if source.values is not None:
            for name in source.values:
                self._add_named(name)
        stated = [column for name, part in source.parts.items() if part == "value" and (column := table.find(name))]
        unasked = [column for column in self._parts.values if column not in self._added]
        for column in unasked:
            if source.values is not None and column not in stated:
                self._parts.account.complete([column], "unused", "not in values")
            # One bad cell must not make a column vanish in silence, so a mostly numeric column has to be all numeric.
            elif self._are_labels(values := self._read(column, is_flag=False)) or source.kind != "labels":
                self._add(column, self._as_fixed(self._names(column)), values)
            else:
                self._parts.account.complete([column], "unused", "not 0 or 1")
        if not self._variables and source.values is None and not targets:
            raise InputError(f"{table.location}: no column holds numbers besides the country and period. Set `values`.")

    def add_target(self, target: Target, rows: Rows, mapping: Mapping, countries: pl.Series) -> dict[str, pl.Series]:
        """Returns the columns by which it picks rows."""
        user = f'the target "{target.name}"'
        if (found := self._find(target.column, user)) is None:
            return {}
        column, own = found
        picked, chosen = {}, []
        for key in target.where if self._source.kind == "counts" else ():
            mapped = mapping.optional(key) if key in ("type", "province") else ()
            by = () if key == "country" else mapped or (self._require(key, user),)
            picked[WHERE + key] = texts = plain_code(rows.text(*by)) if by else countries
            if by and by[0] in self._parts.series:
                check_choices(target, key, texts.drop_nulls().unique().to_list(), self._ledger)
                own = matching(texts, target, key) & (True if own is None else own)
            else:
                chosen.append(matching(texts, target, key))
        if self._series:
            self._require_one_series(_among(self._series.titles, own), target)
        try:
            values = self._read(column, target.is_flag, own)
        except InputError as error:
            remedy = f' If the column is a count, give the target "{target.name}" at_least.' * target.is_flag
            raise InputError(f"{error}{remedy}") from None
        self._parts.account.enter([column], "value")
        self._variables.append(
            _Variable(TARGET_PREFIX + target.name, values, own, reduce(and_, chosen) if chosen else None)
        )
        return picked

    def cells(self, placed: pl.DataFrame) -> pl.DataFrame:
        """A row for each variable of each of `placed`, whose `row` is its position in the table."""
        is_whole, shared = placed.height == self._table.frame.height, placed.drop("row")

        def own(column: pl.Series) -> pl.Series:
            return column if is_whole else column.gather(placed["row"])

        parts = [shared.clear().with_columns(variable=pl.lit(""), value=pl.lit(0.0), is_chosen=True)]
        for variable in self._variables:
            chosen = pl.lit(True if variable.is_chosen is None else own(variable.is_chosen))
            part = shared.with_columns(
                variable=pl.lit(variable.name if isinstance(variable.name, str) else own(variable.name)),
                value=pl.when(chosen).then(own(variable.values)).otherwise(0.0),
                is_chosen=chosen,
            )
            parts.append(part if variable.rows is None else part.filter(own(variable.rows)))
        cells = pl.concat(parts)
        if self._series and self._series.titles.n_unique() == 1:
            # Another file's column of the same name may be of another indicator.
            return cells.with_columns(series=pl.lit(self._series.titles[0], pl.String))
        return cells

    def choices(self) -> set[str]:
        found = set(self._table.frame.columns)
        for column in self._parts.values if self._series else ():
            found.update(pl.Series(self._names(column)).unique())
        return found

    def _add(self, column: str, name: str | pl.Series, values: pl.Series, rows: pl.Series | None = None) -> None:
        self._parts.account.enter([column], "value")
        self._added.add(column)
        self._variables.append(_Variable(name, values, rows))

    def _add_named(self, name: str) -> None:
        if (found := self._find(name, f'the source "{self._source.name}"')) is None:
            return
        column, rows = found
        variables = self._names(column)
        is_several = not isinstance(variables, str) and _among(variables, rows).n_unique() > 1
        is_flag = self._source.kind == "labels" and name_key(name) not in self._counted
        self._add(column, self._as_fixed(variables) if is_several else name, self._read(column, is_flag, rows), rows)

    def _find(self, name: str, user: str) -> tuple[str, pl.Series | None] | None:
        """The column of a variable, and in a long table its rows."""
        if not self._series or self._table.find(name):
            return self._require(name, user), None
        for column in sorted(self._parts.values, key=lambda column: not names.PLAIN_VALUE.fullmatch(snake(column))):
            if (rows := self._series.rows_of(name, pl.Series(self._names(column)))).any():
                return column, rows
        self.lacking[name] = user
        return None

    def _require(self, name: str, user: str) -> str:
        if column := self._table.find(name):
            return column
        table = self._table
        raise InputError(
            f'{table.location}: there is no column "{name}", which {user} names. {suggest(name, table.frame.columns)}'
        )

    def _require_one_series(self, titles: pl.Series, target: Target) -> None:
        if titles.n_unique() > 1:
            one, other = map(printable, titles.fill_null("").unique().sort(descending=True)[:2])
            remedy = f'Name one as its column, as in column = "{printable(self._example(target))}"'
            remedy += f', or pick one by "{self._parts.series[-1]}" in its where' * (self._source.kind == "counts")
            raise InputError(
                f'{self._table.location}: "{target.column}", which the target "{target.name}" counts, holds several '
                f'series, such as "{one}" and "{other}". {remedy}.'
            )

    def _example(self, target: Target) -> str:
        column, rows = self._find(target.column, "") or ("", None)
        return str(_among(pl.Series(self._names(column)), rows).max())

    def _names(self, column: str) -> str | pl.Series:
        if self._series:
            return self._series.variables(column, len(self._parts.values) == 1)
        return column.lower().replace(" ", "_")

    def _as_fixed(self, variables: str | pl.Series) -> str | pl.Series:
        """Under the spelling that `fixed` has."""
        spellings = {name_key(name): name for name in self._source.fixed}
        if isinstance(variables, str):
            return spellings.get(name_key(variables), variables)
        distinct = variables.unique()
        if len(distinct) == 1 and len(self._parts.values) == 1 and name_key(self._parts.values[0]) in spellings:
            return spellings[name_key(self._parts.values[0])]
        return variables.replace({name: spellings[name_key(name)] for name in distinct if name_key(name) in spellings})

    def _are_labels(self, values: pl.Series) -> bool:
        return self._source.kind == "labels" and values.drop_nulls().is_in([0.0, 1.0]).all()

    def _read(self, column: str, is_flag: bool, rows: pl.Series | None = None) -> pl.Series:
        table, source = self._table, self._source
        texts = written = table.texts(column)
        if (is_flag or source.kind == "labels") and (meant := by_value_labels(table, column)) is not None:
            self._ledger.note(f'"{column}" was read by its value labels, and not by its numbers.')
            texts = meant.alias("cell")
        if rows is not None:
            texts = texts.set(~rows, None)
        numbers = texts.cast(pl.Float64, strict=False)
        if is_flag:
            texts = texts.set(numbers.is_in(source.missing).fill_null(False), None) if source.missing else texts
            return replace(table, frame=texts.to_frame(column)).flags(column)
        if (
            numbers.null_count() > texts.null_count()
            and (is_bound := texts.str.contains(_BOUND).fill_null(False)).any()
        ):
            bounds = pl.DataFrame({"line": table.lines, "value": texts}).with_columns(file=pl.lit(table.location.name))
            self._ledger.tally("A bound is no figure, and was read as unknown", bounds.filter(is_bound), "value")
            texts = texts.set(is_bound, None)
        if texts is not written:
            table = replace(table, frame=table.frame.with_columns(texts.alias(column)))
        return without_codes(table, column, table.numbers(column), source, self._ledger)


def _among(column: pl.Series, rows: pl.Series | None) -> pl.Series:
    return column if rows is None else column.filter(rows)
