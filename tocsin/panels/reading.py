"""Opens the files of a panel, tells their layout, and joins them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from tocsin.panels import names
from tocsin.panels.details import Reader
from tocsin.panels.files import open_files
from tocsin.panels.forecaster_rows import outcome_names, read_forecaster_rows, rows_named
from tocsin.panels.identity import Answers, describe_parts, named_parts
from tocsin.panels.long import columns_of_long, read_long
from tocsin.panels.lookalikes import without_lookalikes
from tocsin.panels.options import Layout, PanelOptions
from tocsin.panels.outcome_file import OutcomeFile, without_disputed_outcomes
from tocsin.panels.panel import DETAILS, Floats, ForecastPanel, coded, counted, empty_matrix, listed
from tocsin.panels.sites import Export
from tocsin.panels.spellings import first_spellings, respelled, spelling_key
from tocsin.panels.wide import read_wide
from tocsin.schemas.errors import InputError, suggest
from tocsin.tables import Table
from tocsin.tables.account import require_stated
from tocsin.tables.layout import name_key

_LAYOUT_WORDS = {"wide": "a question", "long": "a forecast", "forecaster-rows": "a forecaster"}
_POOLS = (
    "mean",
    "median",
    "average",
    "aggregate",
    "consensus",
    "community",
    "community prediction",
    "recency weighted",
)


@dataclass(frozen=True)
class _File:
    table: Table
    layout: Layout
    reader: Reader
    """It shares its notes with the other files' readers, and has options of its own."""
    outside: OutcomeFile | None


def read_panel(paths: Path | str | Sequence[Path | str], options: PanelOptions | None = None) -> ForecastPanel:
    """One panel from one or more files. Questions and forecasters of the same name are the same in all of them.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "panel.csv")
    ...     _ = path.write_text("question,outcome,ann,bo\\nrain,1,0.9,70%\\n")
    ...     panel = read_panel(path)
    >>> panel.forecasters, panel.forecasts.tolist()
    (['ann', 'bo'], [[0.9, 0.7]])
    """
    named = [Path(paths)] if isinstance(paths, Path | str) else list(dict.fromkeys(map(Path, paths)))
    if not named:
        raise InputError("Name a file of forecasts.")
    reader = Reader(options or PanelOptions())
    named += filter(None, [reader.options.test])
    files = [_laid_out(export, outcomes, reader) for export, outcomes in open_files(named, reader)]
    _find_parts(files, reader)
    for file in files:
        file.reader.is_one_of_several = len(files) > 1
    parts = [_read_file(file) for file in files]
    _require_named_columns(reader, named[0], [name for part in parts for name in part.forecasters])
    for outside in filter(None, (file.outside for file in files)):
        reader.account_for(outside.table, outside.columns)
    if reader.options.test:
        parts = _marked_for_testing(parts, reader.options.test)
    panel = parts[0] if len(parts) == 1 else _joined(parts, files, reader)
    if panel.time is None and panel.questions["time"].count():
        reader.notes.append("Times were not used, as some questions have none.")
    read = set(panel.forecasters)
    panel = without_lookalikes(_without_the_ignored(panel, named[0], reader), named[0], reader)
    if left_out := read.difference(panel.forecasters):
        sizes = {_size(file, part): _size(file, part, left_out) for file, part in zip(files, parts, strict=True)}
        reader.notes[:] = [sizes.get(note, note) for note in reader.notes]
    if pools := [name for name in panel.forecasters if spelling_key(name) in _POOLS]:
        reader.notes.append(f"If {listed(pools)} only pools the other forecasters, leave it out: it counts them twice.")
    return replace(_without_the_silent(panel, reader), notes=tuple(dict.fromkeys(reader.notes)), account=reader.account)


def with_spellings(panel: ForecastPanel, known: Sequence[str]) -> ForecastPanel:
    """The panel with each forecaster under the spelling in `known`, such as that of a saved combiner."""
    first = first_spellings([*known, *panel.forecasters])
    # With no name in common, this is more likely another panel than the same one respelt.
    if not (kept := {*known} & {*panel.forecasters}):
        return panel
    spelt = [name if name in kept or first[name] in panel.forecasters else first[name] for name in panel.forecasters]
    return replace(panel, forecasters=spelt) if len(set(spelt)) == len(spelt) else panel


def _laid_out(export: Export, outcomes: Table | None, shared: Reader) -> _File:
    table = export.table
    parts = [*export.question_parts, *shared.stated(table, "key")]
    reader = replace(shared, options=export.options(shared.options), question_parts=list(dict.fromkeys(parts)))
    if export.site:
        reader.notes.append(f"{table.location}: read as an export of {export.site}.")
    reader.notes += [f"{table.location}: {note}" for note in export.notes]
    outside = OutcomeFile(outcomes, reader) if outcomes else None
    return _File(table, reader.options.layout or _layout(table, reader.options, outside), reader, outside)


def _find_parts(files: Sequence[_File], shared: Reader) -> None:
    """Gives every file the same further columns of the question and the forecaster, so that their labels agree."""
    named = [(file, answers) for file in files if (answers := _answers(file))]
    if not named:
        return
    question, forecaster = named_parts([answers for _, answers in named])
    for file, _ in named:
        own = names.keys(*file.reader.question_parts)
        added = [part for part in question if name_key(part) not in own]
        file.reader.question_parts, file.reader.forecaster_parts = [*file.reader.question_parts, *added], forecaster
        for parts, role in ((added, "question"), (forecaster, "forecaster")):
            if parts:
                shared.notes.append(describe_parts(named[0][0].table.location, parts, role))


def _answers(file: _File) -> Answers | None:
    table, options = file.table, file.reader.options
    if file.layout == "long":
        return columns_of_long(table, options)
    given = names.split_names(table, options.question) if options.question else [table.find(*names.QUESTION)]
    if file.layout != "wide" or given == [None]:
        return None
    taken = [table.find(name) for name in (options.time, options.outcome, options.fold) if name]
    return Answers(table, [table.require(str(name)) for name in given], None, None, taken)


def _read_file(file: _File) -> ForecastPanel:
    table, layout, reader = file.table, file.layout, file.reader
    if layout == "long":
        panel = read_long(table, reader, file.outside)
    else:
        row_prefix = f"{table.path}: " if reader.is_one_of_several else ""
        panel = (read_wide if layout == "wide" else read_forecaster_rows)(table, reader, file.outside, row_prefix)
    if np.isnan(panel.forecasts).all():
        raise InputError(
            f"{table.location}: read with {_LAYOUT_WORDS[layout]} a row, it holds no forecasts. Its columns are "
            f"{listed(table.frame.columns)}. "
            "Give probabilities as numbers, or pass another --layout."
        )
    reader.notes.append(_size(file, panel))
    return panel


def _size(file: _File, panel: ForecastPanel, left_out: Collection[str] = ()) -> str:
    answering = np.flatnonzero(~np.isnan(panel.forecasts).all(axis=0)).tolist()
    heard = sum(panel.forecasters[place] not in left_out for place in answering)
    size = f"{counted(len(panel.forecasts), 'question')} and {counted(heard, 'forecaster')}"
    return f"{file.table.location}: read {size}, with {_LAYOUT_WORDS[file.layout]} a row."


def _layout(table: Table, options: PanelOptions, outside: OutcomeFile | None) -> Layout:
    if options.probability:
        return "long"
    question = options.question or table.find(*names.QUESTION)
    who = names.chosen(table, options.forecaster, names.FORECASTER)
    # A wide panel may well have forecasters called "model", "expert" or "team".
    is_named = who and (options.forecaster or name_key(who).endswith(("id", "forecaster")) or not table.is_numeric(who))
    someone = who or table.find(*names.PERHAPS_FORECASTER)
    if someone and table.find(*names.PROBABILITY):
        repeats = question and (column := table.find(question)) and not names.is_unique(table.texts(column))
        if is_named or repeats:
            return "long"
    if rows_named(table, table.frame.columns[0], outcome_names(options)).any() and not table.find("outcome"):
        return "forecaster-rows"
    if is_named:
        return "long" if question and name_key(question) != "id" else "forecaster-rows"
    if outside and outside.recognises(table.frame.columns):
        return "forecaster-rows"
    return "wide"


def _require_named_columns(reader: Reader, source: Path, forecasters: Sequence[str]) -> None:
    options = reader.options
    require_stated(options.parts, [*reader.columns, *forecasters], source)
    known = names.keys(*reader.columns, *forecasters) if options.ignore else set()
    wanted = [getattr(options, role) for role in DETAILS if role not in reader.found]
    for given in options.ignore:
        if name_key(given) not in known:
            wanted += [name.strip() for name in given.split(",") if name_key(name) not in known]
    for name in filter(None, wanted):
        raise InputError(f'{source}: there is no column "{name}". {suggest(name, reader.columns)}')


def _marked_for_testing(parts: list[ForecastPanel], test: Path) -> list[ForecastPanel]:
    """A question of the test file is another question than any of the training files, even under the same name."""
    *training, last = parts
    last = with_spellings(last, [name for part in training for name in part.forecasters])
    if {name for part in training for name in part.forecasters}.isdisjoint(last.forecasters):
        raise InputError(f"{test}: none of its forecasters is in the panel. Give them the same names in both.")
    tested = last.questions.with_columns(question=f"{test}: " + pl.col("question"), fold=pl.lit("test"))
    trained = [replace(part, questions=part.questions.with_columns(fold=pl.lit("train"))) for part in training]
    return [*trained, replace(last, questions=tested)]


def _joined(parts: list[ForecastPanel], files: list[_File], reader: Reader) -> ForecastPanel:
    source = " and ".join(str(file.table.location) for file in files[:3]) + " and others" * (len(files) > 3)
    rows = pl.concat(part.questions for part in parts)
    labels = _one_spelling([part.questions["question"].to_list() for part in parts], "question", source, reader)
    rows = without_disputed_outcomes(rows.with_columns(question=labels), source, reader.notes)
    clashes = rows.filter(pl.col("outcome").drop_nulls().n_unique().over("question") > 1)
    if clashes.height:
        raise InputError(
            f"{source}: the question {listed(clashes['question'][:1])} has different outcomes. "
            "Correct one, or give different questions different names."
        )
    questions, question_of = coded(rows["question"])
    forecasters, forecaster_of = coded(
        _one_spelling([part.forecasters for part in parts], "forecaster", source, reader)
    )
    forecasts, repeats, by_time = empty_matrix(len(questions), len(forecasters), source), 0, 0
    is_dated = any(file.reader.answered_at is not None for file in files)
    days = np.full_like(forecasts, np.nan) if is_dated else np.broadcast_to(np.nan, forecasts.shape)
    is_last = reader.options.updates == "last"
    for part, file in zip(parts, files, strict=True):
        height, width = part.forecasts.shape
        cells = np.ix_(question_of[:height], forecaster_of[:width])
        question_of, forecaster_of = question_of[height:], forecaster_of[width:]
        earlier = forecasts[cells]
        own_days: Floats | float = np.nan if file.reader.answered_at is None else file.reader.answered_at
        gap = np.nan_to_num(own_days - days[cells])
        is_repeat = ~np.isnan(earlier + part.forecasts)
        repeats, by_time = repeats + int(is_repeat.sum()), by_time + int(np.count_nonzero(gap))
        wins = np.where(is_repeat, (gap >= 0) == is_last, np.isnan(earlier))
        forecasts[cells] = np.where(wins, part.forecasts, earlier)
        if is_dated:
            days[cells] = np.where(wins, own_days, days[cells])
    if repeats:
        which = reader.options.updates
        rule = f"The {which} by time counts, or else the {which} file." if by_time else f"The {which} file counts."
        reader.notes.append(
            f"Several files hold the same forecaster's answer to the same question, {counted(repeats, 'time')}. {rule}"
        )
    details = rows.group_by("question", maintain_order=True).agg(pl.col(role).drop_nulls().last() for role in DETAILS)
    return ForecastPanel(details, forecasters.to_list(), forecasts)


def _one_spelling(files: list[list[str]], noun: str, source: str, reader: Reader) -> pl.Series:
    """All the files' labels. Spellings that one file was found to keep apart stay apart."""
    labels = pl.Series([label for own in files for label in own], dtype=pl.String)
    if any(len(set(first_spellings(own).values())) < len(own) for own in files):
        return labels
    return respelled(labels, noun, source, reader.notes)


def _without_the_ignored(panel: ForecastPanel, source: Path, reader: Reader) -> ForecastPanel:
    """Where a row is a forecast or a forecaster, `--ignore` may name a forecaster, which is no column."""
    options = reader.options
    unused = [name for name, part in options.parts.items() if part in ("label", "unused")]
    ignored = names.keys(*unused, *options.ignore, *(name for given in options.ignore for name in given.split(",")))
    if not (ignored := ignored - names.keys(*reader.columns)):
        return panel
    kept = [place for place, name in enumerate(panel.forecasters) if name_key(name) not in ignored]
    if not kept:
        raise InputError(f"{source}: --ignore leaves no forecaster. Ignore fewer.")
    return ForecastPanel(panel.questions, [panel.forecasters[place] for place in kept], panel.forecasts[:, kept])


def _without_the_silent(panel: ForecastPanel, reader: Reader) -> ForecastPanel:
    heard = ~np.isnan(panel.forecasts).all(axis=0)
    if heard.all():
        return panel
    forecasters = np.array(panel.forecasters, dtype=object)
    reader.account.enter([name for name in forecasters[~heard] if name in reader.account.uses], "unused", "empty")
    reader.notes.append(f"Left out, for having no forecasts: {listed(forecasters[~heard])}.")
    return ForecastPanel(panel.questions, forecasters[heard].tolist(), panel.forecasts[:, heard])
