"""Arrays, lists, polars and pandas, turned into the checked float64 arrays that the combiners work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tocsin.schemas.errors import InputError

Floats = NDArray[np.float64]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]

# (no event, event). Sorting would get some of these the wrong way round, and could not place a lone class.
OUTCOME_WORDS = (("0", "1"), ("no", "yes"), ("n", "y"), ("false", "true"), ("f", "t"))


def column_names(table: Any) -> list[str] | None:
    names = list(getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _place(row: int, column: int, names: Sequence[str] | None) -> str:
    return f'Row {row}, column "{names[column]}"' if names else f"Row {row}, column {column}"


def _is_missing(value: Any) -> bool:
    # pandas' NA can be neither compared nor converted, and is known by name so that pandas need not be imported.
    return value is None or type(value).__name__ in ("NAType", "NaTType") or bool(value != value)


def _cell_by_cell(table: Any) -> Floats:
    cells = np.asarray(table, dtype=object)
    if cells.ndim != 2:
        raise InputError("The forecasts must be a table with a question a row and a forecaster a column.")
    numbers = np.empty(cells.shape)
    for (row, column), cell in np.ndenumerate(cells):
        try:
            numbers[row, column] = np.nan if _is_missing(cell) else float(cell)
        except (TypeError, ValueError):
            place = _place(row, column, column_names(table))
            raise InputError(f"{place}: {cell!r} is not a number. Give only the forecasters' columns.") from None
    return numbers


def forecast_matrix(table: Any, *, probabilities: bool = True) -> Floats:
    """Questions × forecasters, always in row order in memory, so that sums repeat whatever the container was."""
    try:
        matrix = np.asarray(table, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        matrix = _cell_by_cell(table)
    if matrix.ndim != 2 or not matrix.shape[1]:
        raise InputError(
            f"The forecasts have the shape {matrix.shape}. Give a question a row and a forecaster a column."
        )
    if matrix.size:
        low, high = np.fmin.reduce(matrix, axis=None), np.fmax.reduce(matrix, axis=None)
        if (low < 0 or high > 1) if probabilities else (np.isinf(low) or np.isinf(high)):
            row, column = np.argwhere((matrix < 0) | (matrix > 1) if probabilities else np.isinf(matrix))[0]
            cause = "a probability. Give values from 0 to 1" if probabilities else "finite. Give a number"
            raise InputError(
                f"{_place(row, column, column_names(table))}: {matrix[row, column]} is not {cause}, "
                "or NaN for no forecast."
            )
    return matrix


def _vector(values: Any, name: str, rows: int) -> NDArray[Any]:
    vector = np.asarray(values)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.shape != (rows,):
        raise InputError(f"The {name} have the shape {vector.shape}. Give one for each of the {rows} questions.")
    return vector


def _missing(vector: NDArray[Any]) -> Mask:
    if vector.dtype == object:
        return np.array([_is_missing(value) for value in vector], dtype=bool)
    return np.asarray(vector != vector)


def _classes(labels: NDArray[Any]) -> NDArray[Any]:
    """The labels of (no event, event)."""
    seen = np.unique(labels)
    if seen.dtype.kind == "b":
        return np.array([False, True])
    if seen.dtype.kind in "iuf":
        for pair in ([0, 1], [-1, 1]):
            if np.isin(seen, pair).all():
                return np.array(pair)
        if len(seen) == 2 and (seen == np.round(seen)).all():
            return seen
    else:
        spelling = {str(label).strip().lower(): str(label) for label in seen}
        for words in OUTCOME_WORDS:
            if len(spelling) == len(seen) and spelling.keys() <= set(words):
                return np.array([spelling.get(word, word) for word in words])
        if len(seen) == 2:
            return seen
    shown = ", ".join(str(label) for label in seen[:5]) + (", ..." if len(seen) > 5 else "")
    raise InputError(f"The outcomes are {shown}. Only binary outcomes can be forecast: give 0, 1, or NaN if unknown.")


def outcome_vector(outcomes: Any, rows: int) -> tuple[Floats, NDArray[Any]]:
    """The outcomes as 0, 1 and NaN for unknown, and the caller's own labels for 0 and 1."""
    coded = np.full(rows, np.nan)
    if outcomes is None:
        return coded, np.array([0, 1])
    vector = _vector(outcomes, "outcomes", rows)
    known = ~_missing(vector)
    labels = np.array(vector[known].tolist()) if vector.dtype == object else vector[known]
    classes = _classes(labels)
    coded[known] = labels == classes[1]
    return coded, classes


def ranked_codes(labels: Any, name: str, rows: int) -> Codes | None:
    """Labels of groups or times as integers in the labels' own order."""
    if labels is None:
        return None
    vector = _vector(labels, name, rows)
    if vector.dtype == object and all(isinstance(label, str) for label in vector):
        vector = vector.astype(str)  # Sorts several times as fast.
    if (missing := _missing(vector)).any():
        raise InputError(f"Row {missing.argmax()} has no value among the {name}. Give every question one.")
    try:
        return np.unique(vector, return_inverse=True)[1]
    except TypeError as error:
        raise InputError(f"The {name} cannot be put in order. Give values of one type.") from error
