"""Outcomes that come in a file of their own."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.outcomes import could_be_outcomes
from tocsin.panels.panel import Details, coded, counted, listed
from tocsin.panels.spellings import refuse_rounded_ids, respelled, spelling_key
from tocsin.panels.times import closing_times
from tocsin.schemas.errors import InputError
from tocsin.tables import Table
from tocsin.tables.account import are_few

# Survey tools turn "12. Will it rain?" into "@12.Willitrain" or "Q12".
_NUMBERED = re.compile(r"(?i)(?:[@#xq]|question)?[ _]?0*(\d+)(?:$|[.):_ ]\s*[^\W\d])")


def _number(label: str) -> str | None:
    return match[1] if (match := _NUMBERED.match(label)) else None


def _match(questions: Sequence[str], keys: pl.Series, reduce: Callable[[str], str | None]) -> list[str | None]:
    """Each question's key: the same text, or else the only one that reduces to the same as it alone does."""
    exact = set(keys.drop_nulls())
    if exact.issuperset(questions):
        return list(questions)
    sides: dict[str | None, tuple[list[str], list[str]]] = {}
    for side, labels in enumerate((questions, exact)):
        for label in labels:
            sides.setdefault(reduce(label), ([], []))[side].append(label)
    pairs = {ours[0]: theirs[0] for key, (ours, theirs) in sides.items() if key and len(ours) == len(theirs) == 1}
    return [question if question in exact else pairs.get(question) for question in questions]


@dataclass(frozen=True)
class OutcomeFile:
    table: Table
    reader: Reader
    columns: dict[str, str] = field(default_factory=dict)
    """The column of each detail, once the details have been read."""

    def recognises(self, labels: Sequence[str]) -> bool:
        """Whether most of these labels, or most of its own, are questions that both sides have."""
        matched = sum(key is not None for key in self._keys(labels, ())[1])
        return matched >= 2 and 2 * matched > min(len(labels), self.table.frame.height)

    def details_of_rows(
        self, rows: Table, key: Sequence[str], parts: Sequence[str], lettered: bool, unanswered: pl.Series
    ) -> Details:
        """One value for each of the panel's `rows`, matched on the columns `key` and on those `parts` that it has."""
        shared = [part for part in parts if self.table.find(part) or self.table.frame.width == 1]
        if lacking := [part for part in parts if part not in shared]:
            self.reader.notes.append(
                f"{self.table.location}: it has no column {listed(lacking)}, so one outcome stands for all its values."
            )
        asked = respelled(names.joined(rows, key, shared), "question", rows.location, [])
        questions, question_of = coded(asked)
        silent = set(asked.filter(unanswered)) - set(asked.filter(~unanswered))
        details = self.details(questions.to_list(), key, lettered, shared, silent)
        return {role: values.gather(question_of) for role, values in details.items()}

    def details(
        self,
        questions: Sequence[str],
        key_columns: Sequence[str] = (),
        lettered: bool = False,
        parts: Sequence[str] = (),
        unanswered: Collection[str] = (),
    ) -> Details:
        """One value for each question. `closed` is its last moment for answers, where the file tells."""
        table, reader = self.table, self.reader
        columns = self._columns(lettered)
        keys, matches, key_columns_found = self._keys(questions, key_columns, parts)
        reader.account.complete(key_columns_found if table.frame.width > 1 else (), "key", "question")
        self.columns.update(columns)
        if table.frame.width == 1:
            keys = pl.Series(self._in_order(questions))
            matches = list(questions)
        elif not any(matches):
            refuse_rounded_ids(table, filter(None, map(table.find, [*key_columns, *names.QUESTION])))
            raise InputError(
                f"{table.location}: none of its questions ({listed(keys.drop_nulls(), 2)}) is in the panel "
                f"({listed(questions, 2)}). Name the column that both files share with --question."
            )
        for question, key in zip(questions, matches, strict=True):
            if key is not None and key != question and spelling_key(key) != spelling_key(question):
                pair = f"{listed([question])} with {listed([key])}"
                reader.notes.append(f"{table.location}: questions were matched by their numbers, as {pair}.")
                break
        wanted = keys.is_in([key for key in matches if key is not None]).fill_null(False)
        if spare := int((~wanted).sum()):
            reader.notes.append(f"{table.location}: left out {counted(spare, 'row')} for questions not in the panel.")
        if absent := [question for question, key in zip(questions, matches, strict=True) if key is None]:
            reader.notes.append(f"{table.location}: there is no row for {listed(absent)}.")
        table, keys = table.filter(wanted), keys.filter(wanted)
        silent = [key for question, key in zip(questions, matches, strict=True) if key and question in unanswered]
        details = reader.details(table, columns, lettered, keys, keys.is_in(silent))
        if (closed := closing_times(table, reader.notes)) is not None:
            details["closed"] = closed
        found = one_for_each(table, keys, details, columns, reader.notes)
        rows = pl.DataFrame({"question": pl.Series(matches, dtype=pl.String)})
        return rows.join(found, "question", "left", maintain_order="left").drop("question").to_dict()

    def _in_order(self, questions: Sequence[str]) -> list[str]:
        location, rows = self.table.location, self.table.frame.height
        if rows != len(questions):
            raise InputError(
                f"{location}: there are {rows:,} outcomes for {len(questions):,} questions. Add a column `question`."
            )
        self.reader.notes.append(f"{location}: it names no questions, so its outcomes were taken in the panel's order.")
        return list(questions)

    def _columns(self, lettered: bool) -> dict[str, str]:
        table, options = self.table, self.reader.options
        columns = self.reader.detail_columns(table, guess_outcome=True, lettered=lettered)
        if "outcome" in columns:
            return columns
        if options.outcome:
            table.require(options.outcome)
        others = table.frame.columns[1:] or table.frame.columns
        fitting = [name for name in others if table.texts(name).count() and could_be_outcomes(table, name, ())]
        if len(others) > 1 and len(fitting) != 1:
            raise InputError(f"{table.location}: which of {listed(others)} holds the outcomes? Pass --outcome COLUMN.")
        guess = (fitting or others)[0]
        self.reader.notes.append(f'{table.location}: the outcomes were taken from the column "{guess}".')
        return columns | {"outcome": guess}

    def _keys(
        self, questions: Sequence[str], key_columns: Sequence[str], parts: Sequence[str] = ()
    ) -> tuple[pl.Series, list[str | None], list[str]]:
        """The file's labels that match the most questions, each question's label among them, and their columns."""
        table, given = self.table, self.reader.options.question
        named = [key_columns, names.split_names(table, given) if given else (), *([name] for name in names.QUESTION)]
        choices = [[table.require(name) for name in key] for key in named if key and all(map(table.find, key))]
        first = [name for name in table.frame.columns if name not in table.unnamed][:1]
        extra = list(filter(None, map(table.find, parts)))
        labels = [
            (names.joined(table, key, extra), [*key, *extra]) for key in choices or [first or table.frame.columns[:1]]
        ]
        # A number at the start of a label says nothing of the parts that follow it.
        for reduce in (spelling_key,) if extra else (spelling_key, _number):
            trials = [(keys, _match(questions, keys, reduce), columns) for keys, columns in labels]
            best = max(trials, key=lambda trial: len(questions) - trial[1].count(None))
            if any(best[1]):
                break
        return best


def one_for_each(
    table: Table, questions: pl.Series, details: Details, columns: dict[str, str], notes: list[str] | None = None
) -> pl.DataFrame:
    """A row for each question, in order of first appearance. Its rows must agree, and its time is their latest."""
    rows = pl.DataFrame({"question": questions, **details})
    if "outcome" in details and notes is not None:
        rows = without_disputed_outcomes(rows, table.location, notes)
    for role in sorted(details.keys() & {"outcome", "group", "fold"}):
        differs = rows.select(pl.col(role) != pl.col(role).drop_nulls().first().over("question")).to_series()
        if differs.any():
            row = differs.arg_true()[0]
            raise table.error(
                row,
                columns[role],
                f"the question {listed([questions[row]])} has another {role} on an earlier line. "
                "Make them agree, or name the columns that tell questions apart, as in --question country,month.",
            )
    return rows.group_by("question", maintain_order=True).agg(pl.col(role).max() for role in details)


def without_disputed_outcomes(rows: pl.DataFrame, source: object, notes: list[str]) -> pl.DataFrame:
    """Where a few questions have both outcomes, theirs are unknown. More are left for the caller to refuse."""
    outcome = pl.col("outcome")
    disputed = rows.group_by("question", maintain_order=True).agg(differs=outcome.min() != outcome.max())
    asked = disputed.filter("differs")["question"]
    if asked.is_empty() or not are_few(len(asked), disputed["differs"].count()):
        return rows
    notes.append(_disputed(asked, source))
    return rows.with_columns(pl.when(~pl.col("question").is_in(asked.implode())).then(outcome))


def _disputed(questions: Iterable[str], source: object) -> str:
    return f"Warning: {source}: nothing is learned from {listed(questions)}, whose outcome is both yes and no."


def completed(
    own: Details, outside: Details, questions: Sequence[str], source: object, notes: list[str] | None = None
) -> Details:
    """The panel's details, filled in from the outcomes file."""
    shared = {role: own[role].fill_null(outside[role]) for role in own.keys() & outside.keys() - {"time"}}
    if "outcome" in shared and (clash := own["outcome"] != outside["outcome"]).any():
        asked = [questions[row] for row in clash.arg_true()]
        if notes is None or not are_few(len(asked), clash.count()):
            raise InputError(
                f"{source}: the outcome of {listed(asked[:1])} is not that in the outcomes file. Correct one of them."
            )
        notes.append(_disputed(asked, source))
        shared["outcome"] = shared["outcome"].set(clash.fill_null(False), None)
    return outside | own | shared
