"""Reads a panel of quantiles from tables, or from a forecast hub's folder."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tocsin.panels.options import PanelOptions
from tocsin.panels.panel import counted, listed
from tocsin.panels.spellings import respelled
from tocsin.panels.times import read_times
from tocsin.ranges import files, names
from tocsin.ranges.answers import LEVEL, OUTCOME, VALUE, WHO, Answers, read_answers
from tocsin.ranges.outcomes import outcomes_of
from tocsin.ranges.panel import RangePanel
from tocsin.schemas.errors import InputError, suggest
from tocsin.scores.pairs import Floats
from tocsin.tables import ReadOptions, Table
from tocsin.tables.account import Account
from tocsin.tables.containers import Location
from tocsin.tables.layout import name_key
from tocsin.tables.typed import as_text

MOST_CELLS = 300_000_000

_TASK = "_task"


def read_ranges(source: Any, options: PanelOptions | None = None) -> RangePanel:
    """One panel from a polars or pandas table, a hub's folder, or one or more files.

    The columns are the hubverse's: `model_id`, `output_type`, `output_type_id`, `value`, perhaps `observed`, and any
    that name the task. A column a level, such as `low`, `best` and `high` or `q05`, also serves.

    >>> desk = pl.DataFrame({"place": "Mali", "forecaster": ["ann", "bo"], "low": [20, 50], "high": [200, 400]})
    >>> panel = read_ranges(desk)
    >>> panel.forecasters, panel.levels.tolist(), panel.tasks.rows()
    (['ann', 'bo'], [0.05, 0.95], [('Mali',)])
    """
    options, notes = options or PanelOptions(), list[str]()
    reading = read_options(options)
    if hasattr(source, "columns"):
        paths, name = [], "The table"
        frame = source if isinstance(source, pl.DataFrame) else pl.from_pandas(source)
        tables = iter([files.typed_table(frame, Location(Path(name)), reading)])
    else:
        paths = _paths(source)
        name = str(paths[0]) + " and the others" * (len(paths) > 1)
        tables = (files.open_typed(path, reading) for path in files.forecast_files(paths, notes))
    parts, account = [], Account()
    for table in tables:
        notes += table.warnings
        parts.append(read_answers(table, options))
        account.merge(parts[-1].account)
    rows, headers = _joined(parts, name, notes)
    account.enter([column for column in account.having("key", "task") if name_key(column) not in headers], "unused")
    known = set(map(name_key, account.uses))
    ignored = [part.strip() for given in options.ignore if name_key(given) not in known for part in given.split(",")]
    people = [given for given in ignored if given in rows[WHO]]
    if people and (rows := rows.filter(~pl.col(WHO).is_in(people))).is_empty():
        raise InputError(f"{name}: --ignore leaves no forecaster. Ignore fewer.")
    outcome = None if options.outcomes or _is_hub(paths) else options.outcome
    for given in (*ignored, *options.parts, options.time, outcome):
        if given and given not in people and name_key(given) not in known:
            raise InputError(f'{name}: there is no column "{given}". {suggest(given, account.uses)}')
    panel, tasks = _as_panel(rows, headers, options, name, notes)
    if found := _outcome_files(paths, options, notes, needed=bool(np.isnan(panel.outcomes).all())):
        tables = (files.open_typed(path, replace(reading, sheet=options.outcomes_sheet)) for path in found)
        outcomes = outcomes_of(tasks, headers, list(tables), options.outcome, notes)
        panel = replace(panel, outcomes=outcomes.to_numpy())
    rounds, due = _times(files.typed_table(panel.tasks, Location(Path(name)), reading), options.time, notes)
    sizes = {"task": tasks.height, "forecaster": len(panel.forecasters), "level": len(panel.levels)}
    notes.append(f"{name}: read quantiles, for {', '.join(counted(size, noun) for noun, size in sizes.items())}.")
    return replace(panel, rounds=rounds, due=due, notes=tuple(dict.fromkeys([*notes, *panel.notes])), account=account)


def read_options(options: PanelOptions) -> ReadOptions:
    return ReadOptions(encoding=options.encoding, date_order=options.date_order, sheet=options.sheet, set_by="flags")


def _paths(source: Any) -> list[Path]:
    given = [source] if isinstance(source, Path | str) else source
    if not isinstance(given, Sequence) or not given or not all(isinstance(path, Path | str) for path in given):
        raise InputError("Give a table of quantiles, or the path of one or of a hub. RangePanel.of takes an array.")
    return list(map(Path, given))


def _is_hub(paths: Sequence[Path]) -> bool:
    return bool(files.outcome_files(paths, []))


def _outcome_files(paths: Sequence[Path], options: PanelOptions, notes: list[str], needed: bool) -> list[Path]:
    if options.outcomes:
        path = Path(options.outcomes)
        return files.outcomes_in(path, notes) if path.is_dir() else [path]
    return files.outcome_files(paths, notes) if needed else []


def _joined(parts: Sequence[Answers], name: str, notes: list[str]) -> tuple[pl.DataFrame, dict[str, str]]:
    left_out = sum((Counter(part.left_out) for part in parts), Counter[str]())
    if left_out:
        reasons = ", ".join(f"{counted(count, 'row')} with {reason}" for reason, count in sorted(left_out.items()))
        notes.append(f"Only quantiles are combined. Left out: {reasons}.")
    if not (parts := [part for part in parts if part.rows.height]):
        raise InputError(
            f'{name}: there are no quantiles. They are rows whose output_type is "quantile", with a value.'
        )
    headers: dict[str, str] = {}
    for part in parts:
        headers |= {key: header for key, header in part.headers.items() if key not in headers}
    if partial := [key for key in headers if not all(key in part.headers for part in parts)]:
        notes.append(f"Only some files have {listed(headers[key] for key in partial)}, so it names no task.")
        headers = {key: header for key, header in headers.items() if key not in partial}
    mixed = [key for key in headers if len({part.rows.schema[key] for part in parts}) > 1]
    frames = (part.rows.with_columns(as_text(part.rows[key]) for key in mixed) for part in parts)
    return pl.concat(frame.select(WHO, LEVEL, VALUE, OUTCOME, *headers) for frame in frames), headers


def _as_panel(
    rows: pl.DataFrame, headers: Mapping[str, str], options: PanelOptions, name: str, notes: list[str]
) -> tuple[RangePanel, pl.DataFrame]:
    """The panel, and its tasks under the keys of their columns."""
    keys = list(headers)
    # Rows come in runs of one forecast, so only the first of each run has to be looked up.
    starts = rows.select(pl.any_horizontal(pl.col(k).ne_missing(pl.col(k).shift()) for k in (WHO, *keys))).to_series()
    heads, run = rows.filter(starts), starts.cum_sum().to_numpy() - 1
    tasks = heads.select(keys).unique().sort(keys) if keys else pl.DataFrame({"task": [1]})
    numbered = heads.join(tasks.with_row_index(_TASK), keys, nulls_equal=True, maintain_order="left") if keys else None
    task = np.zeros(heads.height, np.intp) if numbered is None else numbered[_TASK].to_numpy().astype(np.intp)
    spelt = heads[WHO].unique(maintain_order=True)
    meant = respelled(spelt, "forecaster", name, notes)
    forecasters = meant.unique().sort()
    who = heads[WHO].replace_strict(spelt, meant.rank("dense") - 1).to_numpy().astype(np.intp)
    levels = np.sort(rows[LEVEL].unique().to_numpy())
    shape = (tasks.height, len(forecasters), len(levels))
    if len(levels) < 2:
        raise InputError(f"{name}: every quantile is at the level {levels[0]:g}. A range needs at least two levels.")
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise InputError(
            f"{name}: {shape[0]:,} tasks by {shape[1]:,} forecasters by {shape[2]:,} levels pass the limit of "
            f"{MOST_CELLS:,} cells. Check that {listed(headers.values())} all name the task, or combine it in parts."
        )
    cells = (task * shape[1] + who)[run] * shape[2] + np.searchsorted(levels, rows[LEVEL].to_numpy())
    values, given = np.full(shape, np.nan), rows[VALUE].to_numpy()
    order = slice(None, None, 1 if options.updates == "last" else -1)
    values.ravel()[cells[order]] = given[order]
    if (overruled := np.flatnonzero(values.ravel()[cells] != given)).size:
        row = int(overruled[0])
        notes.append(
            f"{counted(len(overruled), 'quantile')} had another value in another row, as for "
            f"{listed([rows[WHO][row]])} on {_label(tasks, task[run[row]])}. The {options.updates} counts."
        )
    _point_at_columns_that_split(heads, task, headers, notes)
    outcomes = _outcomes(rows[OUTCOME].to_numpy(), task[run], tasks, name)
    panel = RangePanel.of(values, levels, outcomes, forecasters=forecasters.to_list())
    if not panel.asked.any():
        raise InputError(
            f"{name}: nobody gives two quantiles for one task. If one of {listed(headers.values(), 12)} does not name "
            "the task, pass it to --ignore."
        )
    return replace(panel, tasks=tasks.rename(dict(headers))), tasks


def _outcomes(given: Floats, task: Any, tasks: pl.DataFrame, name: str) -> Floats:
    outcomes, known = np.full(tasks.height, np.nan), ~np.isnan(given)
    outcomes[task[known]] = given[known]
    if (clashes := np.flatnonzero(known & (outcomes[task] != given))).size:
        row = clashes[0]
        raise InputError(
            f"{name}: the task {_label(tasks, task[row])} has the outcomes {given[row]:g} and {outcomes[task[row]]:g}. "
            "Correct one, or add a column that tells the tasks apart."
        )
    return outcomes


def _label(tasks: pl.DataFrame, row: int) -> str:
    return '"' + ", ".join(str(cell) for cell in tasks.row(int(row)) if cell is not None) + '"'


def _point_at_columns_that_split(heads: pl.DataFrame, task: Any, headers: Mapping[str, str], notes: list[str]) -> None:
    """A comment or the time of sending would give every forecaster tasks of its own, and nothing to combine."""
    count = int(task.max()) + 1
    if len(headers) < 2 or heads[WHO].n_unique() < 2:
        return
    forecasts = heads.select(WHO, task=task).n_unique()
    for key in headers if forecasts < 20 * count else ():
        others = [other for other in headers if other != key]
        if heads.select(WHO, *others).n_unique() == forecasts and heads.select(others).n_unique() < count:
            notes.append(
                f'"{headers[key]}" differs between forecasters, whose answers are then not combined. If it does not '
                "name the task, pass it to --ignore."
            )


def _times(tasks: Table, named: str | None, notes: list[str]) -> tuple[Floats | None, Floats | None]:
    """When each task was forecast, and when its outcome came about."""
    end, horizon = tasks.find(*names.DUE), tasks.find("horizon")
    start = tasks.find(named) if named else tasks.find(*names.ROUND)
    if not start and not end:
        return None, None
    made, are_days = _clock(tasks, start or str(end))
    if np.isnan(made).any():
        notes.append(f'Rounds were not used, as some tasks have no "{start or end}".')
        return None, None
    steps = np.zeros(len(made))
    if horizon and files.as_texts(tasks, horizon).is_numeric(horizon):
        steps = files.numbers_in(tasks, horizon).to_numpy()
    elif target := tasks.find("target"):
        steps = as_text(tasks.texts(target)).str.extract(r"^(\d+) wk ahead").cast(pl.Float64).fill_null(0).to_numpy()
    times = np.unique(made)
    spacing = float(np.diff(times).min()) if len(times) > 1 else 1.0
    if not start:
        return made - np.nan_to_num(steps) * spacing, made
    if end and end != start and (ends := _clock(tasks, end))[1] == are_days:
        return made, ends[0]
    notes.append(
        f"No column such as target_end_date says when an outcome was known. It is used in the rounds after "
        f"{'its horizon has passed, counted in rounds' if np.nan_to_num(steps).any() else 'its own'}."
    )
    return made, made + steps * spacing


def _clock(tasks: Table, column: str) -> tuple[Floats, bool]:
    times = read_times(files.as_texts(tasks, column), column)
    return times.values.cast(pl.Float64).to_numpy(), times.are_days
