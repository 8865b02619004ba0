"""Splits delimited text into rows and cells, a block at a time, keeping each row's line number."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tocsin.schemas.errors import InputError
from tocsin.tables.containers import Location
from tocsin.tables.decoding import MAX_LINE_BYTES, too_long
from tocsin.tables.layout import BLANKS

_NEWLINE, _QUOTE = ord("\n"), ord('"')
_SLOW_BLOCK_ROWS = 20_000
_CACHED_BYTES = 2**18


class BrokenRow(NamedTuple):
    line: int
    reason: str
    text: str


@dataclass
class Block:
    cells: pl.DataFrame
    """Columns are named by position, so no text from the file is ever taken for a column pattern."""
    lines: pl.Series
    broken: list[BrokenRow] = field(default_factory=list)

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        cells, lines = pl.concat(block.cells for block in blocks), pl.concat(block.lines for block in blocks)
        return Block(cells, lines, [row for block in blocks for row in block.broken])


@dataclass
class Splitter:
    """Regular text goes to polars. Text with quotation marks in odd places goes to the forgiving `csv` module."""

    location: Location
    separator: str
    width: int
    positions: Sequence[int]
    line: int
    """The number of the next line."""
    spare: int = 0
    """Cells that a row may have beyond `width`."""
    _may_be_flawless: bool = field(default=True, init=False)

    def split(self, texts: Iterator[bytes]) -> Iterator[Block]:
        rest = b""
        for text in texts:
            text = rest + text
            is_open_ended = not text.endswith(b"\n")
            text += b"\n" * is_open_ended
            if block := self._split_flawless(text):
                rest = b""
                yield block
                continue
            found = self._split_regular(text, is_open_ended)
            if found is None:
                yield from self._split_irregular(chain([text], texts))
                return
            block, used = found
            rest = text[used:]
            if len(rest) > MAX_LINE_BYTES:
                raise too_long(self.location)
            if block:
                yield block
        if rest:
            yield from self._split_irregular(iter([rest]))

    def _split_flawless(self, text: bytes) -> Block | None:
        """A shortcut for what machines write: no quoting, and a last cell in every row.

        No row is then short, so if the separators add up, no row is long either.
        """
        last = self.width - 1
        top = text[: text.index(b"\n")]
        if not self._may_be_flawless or top.count(self.separator.encode()) != last or not top:
            return None
        if self.separator != "\t" and b'"' in text:
            return None
        cells = self._parse(text, sorted({*self.positions, last}), is_quoted=False, starts_oddly=False)
        codes = np.frombuffer(text, np.uint8)
        separators = sum(
            np.count_nonzero(codes[start : start + _CACHED_BYTES] == ord(self.separator))
            for start in range(0, len(codes), _CACHED_BYTES)
        )
        if cells[str(last)].has_nulls() or separators != cells.height * last:
            self._may_be_flawless = False
            return None
        lines = pl.int_range(self.line, self.line + cells.height, dtype=pl.UInt32, eager=True)
        self.line += cells.height
        cells = cells[[str(position) for position in self.positions]]
        return Block(_unwrapped(cells) if b'"' in text else cells, lines)

    def _split_regular(self, text: bytes, is_open_ended: bool) -> tuple[Block | None, int] | None:
        if not text.strip(b"\n"):
            self.line += len(text)
            return None, len(text)
        codes = np.frombuffer(text, np.uint8)
        newlines = np.flatnonzero(codes == _NEWLINE)
        last_lines = np.arange(len(newlines))
        separators = codes == ord(self.separator)
        has_quotes = b'"' in text
        # In tab files quotation marks are often plain characters, so they count only if the rows need them to.
        is_plain = not has_quotes or self.separator == "\t"
        odd = self._odd_rows(separators, newlines) if is_plain else None
        is_quoted = has_quotes and (odd is None or len(odd) > 0)
        if is_quoted:
            quotes = codes == _QUOTE
            if self._is_well_quoted(codes, np.flatnonzero(quotes)):
                inside = np.logical_xor.accumulate(quotes)
                last_lines = last_lines[~inside[newlines]]
                if not len(last_lines):
                    return None, 0
                odd = self._odd_rows(separators & ~inside, newlines[last_lines])
            elif is_plain:
                is_quoted = False
            else:
                return None
        assert odd is not None
        ends = newlines[last_lines] + 1
        starts = np.concatenate(([0], ends[:-1]))
        lines = self.line + np.concatenate(([0], last_lines[:-1] + 1))
        self.line += int(last_lines[-1]) + 1

        cells = self._parse(text[: ends[-1]], self.positions, is_quoted, starts_oddly=len(odd) > 0 and odd[0] == 0)
        if has_quotes and not is_quoted:
            cells = _unwrapped(cells)
        block = Block(cells, pl.Series(lines, dtype=pl.UInt32))
        keep = np.ones(len(lines), dtype=bool)
        for row in odd[ends[odd] - starts[odd] > 1]:
            written = text[starts[row] : ends[row] - 1].decode()
            found = (
                next(csv.reader([written], delimiter=self.separator)) if is_quoted else written.split(self.separator)
            )
            if reason := self._fault(found, is_open_ended and row == len(lines) - 1):
                block.broken.append(BrokenRow(int(lines[row]), reason, written[:80]))
                keep[row] = False
        if block.broken:
            block.cells, block.lines = cells.filter(keep), block.lines.filter(keep)
        return block, int(ends[-1])

    def _odd_rows(self, separators: NDArray[np.bool_], ends: NDArray[np.intp]) -> NDArray[np.intp]:
        """The rows with more or fewer cells than the header."""
        marks = separators[: ends[-1] + 1].view(np.uint8)
        starts = np.concatenate(([0], ends[:-1] + 1))
        # Sums of bytes wrap at 256 but are several times quicker. The total shows whether any wrapped.
        counts = np.add.reduceat(marks, starts, dtype=np.uint8)
        if counts.sum() != np.count_nonzero(marks):
            counts = np.add.reduceat(marks, starts, dtype=np.int64)
        return np.flatnonzero(counts.astype(np.int64) != self.width - 1)

    def _is_well_quoted(self, codes: NDArray[np.uint8], quotes: NDArray[np.intp]) -> bool:
        # A block ends in a line feed, which is also what index -1 finds before its first byte.
        around = np.concatenate((codes[quotes[0::2] - 1], codes[quotes[1::2] + 1]))
        return bool(np.isin(around, (ord(self.separator), _NEWLINE, _QUOTE)).all())

    def _parse(self, text: bytes, positions: Sequence[int], is_quoted: bool, starts_oddly: bool) -> pl.DataFrame:
        # polars takes the width from the first row, and looks in it for a compression or byte-order mark.
        needs_ruler = starts_oddly or not text[:1].isalnum() or text[:1] == b"x"
        ruler = ("0" + self.separator * (self.width - 1) + "\n").encode() if needs_ruler else b""
        cells = pl.read_csv(
            ruler + text,
            has_header=False,
            separator=self.separator,
            quote_char='"' if is_quoted else None,
            columns=list(positions),
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        cells.columns = [str(position) for position in positions]
        return cells.slice(int(needs_ruler))

    def _fault(self, cells: Sequence[str], is_unfinished: bool) -> str | None:
        if any(cell.strip(BLANKS) for cell in cells[self.width + self.spare :]):
            return f"more cells than the {self.width} columns"
        if is_unfinished and 1 < len(cells) < self.width:
            return "cut off before its last cell"
        return None

    def _split_irregular(self, texts: Iterator[bytes]) -> Iterator[Block]:
        is_exhausted = False

        def lines_of_text() -> Iterator[str]:
            nonlocal is_exhausted
            for text in texts:
                yield from io.StringIO(text.decode())
            is_exhausted = True

        reader = csv.reader(lines_of_text(), delimiter=self.separator, skipinitialspace=True)
        first_line = self.line
        rows: list[list[str]] = []
        lines: list[int] = []
        broken: list[BrokenRow] = []
        try:
            for cells in reader:
                if is_exhausted or self._has_swallowed_rows(cells):
                    raise InputError(
                        f"{self.location}, line {self.line}: a quotation mark opens a cell and is not closed. "
                        "Close it, or fetch the file again if it was cut off."
                    )
                if reason := self._fault(cells, is_unfinished=False):
                    broken.append(BrokenRow(self.line, reason, self.separator.join(cells)[:80]))
                else:
                    rows.append([cells[i] if i < len(cells) else "" for i in self.positions])
                    lines.append(self.line)
                self.line = first_line + reader.line_num
                if len(rows) == _SLOW_BLOCK_ROWS:
                    yield self._block_of(rows, lines, broken)
                    rows, lines, broken = [], [], []
        except csv.Error:
            raise too_long(self.location) from None
        yield self._block_of(rows, lines, broken)

    def _has_swallowed_rows(self, cells: Sequence[str]) -> bool:
        """Whether a stray quotation mark has joined rows: a cell then holds a line break and a row's worth of cells."""
        return any(
            "\n" in cell and cell.count(self.separator) >= max(2, self.width - 1) * cell.count("\n") for cell in cells
        )

    def _block_of(self, rows: list[list[str]], lines: list[int], broken: list[BrokenRow]) -> Block:
        cells = pl.DataFrame(rows, schema={str(position): pl.String for position in self.positions}, orient="row")
        return Block(cells, pl.Series(lines, dtype=pl.UInt32), broken)


def _unwrapped(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.with_columns(_unwrap(name) for name in cells.columns if cells[name].str.starts_with('"').any())


def _unwrap(name: str) -> pl.Expr:
    inner = pl.col(name).str.extract(r'^"((?:[^"]|"")*)"$')
    return pl.coalesce(inner.str.replace_all('""', '"', literal=True), pl.col(name)).alias(name)
