"""Finds the separator, the header and the footer of a table from its text."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from tocsin.tables.decoding import MAX_LINE_BYTES
from tocsin.tables.numbers import MISSING

csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))

HEAD_ROWS = 100
BLANKS = " \t\n\r\x00\xa0\u2007\u2009\u202f\u200b\u3000\ufeff"

_MANY_TABS = 10
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_FIGURE = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?%?|\d+[-/.]\d+([-/.]\d+)?([ T][\d:.]+)?")
_YEAR = re.compile(r"(19|20)\d\d(\.0)?")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_NOTE = re.compile(r"(sources?|notes?|data from database|last updated|exported|generated)\b.*:|©|```", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    """Where the row starts, from 1."""
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What is left of a column's name without case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def split_head(text: str, separator: str) -> list[Row]:
    """The first rows of a file, blank ones included."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    for cells in islice(reader, HEAD_ROWS):
        rows.append(Row(line, [cell.strip(BLANKS) for cell in cells]))
        line = reader.line_num + 1
    if separator == "\t" and '"' in text:
        # A stray quotation mark would swallow the lines after it.
        lines = text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
        plain = [Row(n, [cell.strip(BLANKS + '"') for cell in line.split("\t")]) for n, line in enumerate(lines, 1)]
        if len({len(row.cells) for row in plain if row.filled}) == 1:
            return plain
    return rows


def find_separator(text: str) -> str:
    if declared := _DECLARED.match(text):
        return declared[1] if declared[1].isascii() else ","
    first, *others = text.strip().split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if not set(first) & set(_SEPARATORS) and all(re.fullmatch(r"\s*(-?\d+(,\d+)?)?\s*", line) for line in others):
        return ";"  # One column, whose commas are decimal.
    tabs = {line.count("\t") for line in text.split("\n", HEAD_ROWS)[:HEAD_ROWS] if line}
    if len(tabs) == 1 and tabs.pop() >= _MANY_TABS:
        return "\t"
    fits = {separator: _fit(split_head(text, separator)) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] else ","


def _fit(rows: Sequence[Row]) -> float:
    rows = [row for row in rows if row.filled]
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not widths or widths.total() < min(len(rows) / 2, len(rows) - 8):
        return 0
    width, agreeing = max(widths.items(), key=lambda item: (item[1], item[0]))
    top = next(row for row in rows if len(row.cells) == width)
    # The wrong separator can split every row alike, but its first "names" are then data or hold the right one.
    names = "".join(cell for cell in top.cells if not _YEAR.fullmatch(cell))
    has_names = sum(map(str.isdigit, names)) < len(names) / 5
    holds_others = max(names.count("\t"), names.count(";")) >= width
    return (agreeing + widths.total() / 2 + 3 * has_names) / (4 if holds_others else 1)


def find_header(rows: Sequence[Row], expected: Collection[str] = ()) -> int | None:
    """The position of the row that names the columns, below any titles. None when every row is blank."""
    used = [i for i, row in enumerate(rows) if row.filled and not _DECLARED.match(",".join(row.cells)[:5] + "\n")]
    if not used:
        return None
    if wanted := {name_key(name) for name in expected}:
        for position in used:
            if wanted <= {name_key(cell) for cell in rows[position].cells}:
                return position
    if (below_details := _header_below_details(rows, used)) is not None:
        return below_details
    width = sorted(len(rows[position].filled) for position in used)[-1 - len(used) // 10]
    if width > 1:
        used = used[
            next(
                i for i, position in enumerate(used) if len(rows[position].filled) > 1 or _is_indexed(rows, position)
            ) :
        ]
    for position in used:
        cells = rows[position].cells
        if len(set(rows[position].filled)) + (not cells[0]) >= 0.75 * width:
            return position if _could_be_names(cells) else used[0]
    return used[0]


def _is_indexed(rows: Sequence[Row], position: int) -> bool:
    """pandas and R write one column under the header `,name`."""
    cells = rows[position].cells
    return len(cells) == 2 and not cells[0]


def _could_be_names(cells: Sequence[str]) -> bool:
    return not any(_FIGURE.fullmatch(cell) and not _YEAR.fullmatch(cell) for cell in cells)


def _header_below_details(rows: Sequence[Row], used: Sequence[int]) -> int | None:
    """In a narrow table, details such as `Exported by,Ana` are as wide as the header. A blank row ends them."""
    for count, position in enumerate(used[1:12], 1):
        above, below = [rows[i] for i in used[:count]], [rows[i] for i in used[count + 1 : count + 6]]
        if rows[position - 1].filled or not below or any(len(row.filled) > 2 for row in above):
            continue
        cells = rows[position].cells
        if any(_FIGURE.fullmatch(cell) or cell.lower() in MISSING for cell in rows[position].filled):
            continue
        for column, name in enumerate(cells):
            is_title = len(above[0].filled) == 1 and count == 1
            continues = not is_title and all(_is_figure(row, column) for row in above[1:])
            if name and not continues and all(_is_figure(row, column) for row in below):
                return position
    return None


def _is_figure(row: Row, column: int) -> bool:
    return column < len(row.cells) and bool(_FIGURE.fullmatch(row.cells[column]))


def count_footer(rows: Sequence[Row], line_above: int) -> int:
    """How many of the last rows are notes or totals. `rows` holds no blank row: a gap in `line` shows one."""
    footer = 0
    for count, row in enumerate(reversed(rows), 1):
        first = row.filled[0]
        is_alone = len(row.filled) == 1 and bool(row.cells[0]) and not _FIGURE.fullmatch(first)
        if _TOTAL.fullmatch(first) or (len(row.filled) <= 2 and _NOTE.match(first)):
            footer = count
        elif not is_alone or len(row.cells) == 1:
            break
        else:
            above = rows[-count - 1] if count < len(rows) else Row(line_above, [])
            if row.line > above.line + 1 + sum(cell.count("\n") for cell in above.cells) and " " in first:
                footer = count
    return footer


def is_tag_row(cells: Sequence[str]) -> bool:
    """HDX puts a row of HXL hashtags under the header."""
    tags = sum(bool(re.match(r"#[a-z][a-z_0-9]*\s*(\+|$)", cell)) for cell in cells)
    return tags > 1 and tags >= 0.75 * sum(map(bool, cells))
