"""Opens a table in any supported form: whole, or a piece at a time."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.tables import binary, json_records, layout, r_data, stata
from tocsin.tables.containers import ZIP_MAGIC, Location, is_workbook, list_tables, read_blocks
from tocsin.tables.decoding import Decoder
from tocsin.tables.delimited import Block, Splitter
from tocsin.tables.layout import BLANKS, HEAD_ROWS, Row, name_key
from tocsin.tables.options import ReadOptions
from tocsin.tables.table import Table, printable
from tocsin.tables.typed import TextColumns

HEAD_BYTES = 2**17
BLOCK_BYTES = 2**22
"""Small enough to stay in the processor's cache, and for the allocator to reuse its memory."""
BLOCKS_A_PIECE = 8

_FOOTER_ROWS = 30
_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_NOT_TABLES = (
    (r"(?i)\s*(<!doctype html|<html|<head|<body|<\?xml|<!--)", "a web page or XML. Download the data file itself"),
    (r"\$FL[23]", "an SPSS file. Save the data as CSV or for Stata"),
    (r"version https://git-lfs", "a Git LFS pointer. Fetch the data with `git lfs pull`"),
    (r"%PDF-", "a PDF. Save the data as CSV"),
    (r"(?s)(.{0,400}?[\x01-\x08\x0e-\x19]){3}", "binary data. Save the data as CSV, xlsx or Parquet"),
)


def open_table(path: Path | str, options: ReadOptions | None = None, *, expected: Collection[str] = ()) -> Table:
    """Reads a CSV, TSV, xlsx, Parquet, Stata, R, JSON or GeoJSON file, plain or compressed.

    `expected` names columns that the header should have, which helps to find it below titles. A header alone gives
    a table without rows.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.csv").write_text("Country;Share\\nMali;0,5\\n")
    ...     table = open_table(Path(folder, "a.csv"))
    >>> table.frame.rows()
    [('Mali', '0,5')]
    """
    return read_table(only_table(Path(path), list_tables(Path(path))), options, expected)


def only_table(path: Path, locations: Sequence[Location]) -> Location:
    if len(locations) > 1:
        members = ", ".join(printable(location.member or "") for location in locations[:5])
        raise InputError(f"{path}: the archive holds {len(locations)} tables ({members}). Unpack the one you want.")
    return locations[0]


def read_table(location: Location, options: ReadOptions | None = None, expected: Collection[str] = ()) -> Table:
    """The whole of a table that may have no broken row."""
    file = TableFile(location, options, expected=expected)
    if not file.header:
        raise InputError(f"{location.path}: the file is empty. Export or download it again.")
    table = file.read()
    for line, reason, text in table.broken:
        raise InputError(
            f'{table.location}, line {line}: the row "{printable(text)}" is broken: {reason}. '
            "Put quotation marks around any cell that holds the separator, and check that the file is complete."
        )
    if rows := [title for title in file.titles if len(title) > 2]:
        text = printable(", ".join(rows[0]), 40)
        note = f'{location.name}: {len(file.titles)} rows above the header, such as "{text}", were left out as titles.'
        return replace(table, warnings=(note, *table.warnings))
    return table


class TableFile:
    """A table of which only the top has been read: enough to recognise it, and to choose its columns."""

    def __init__(self, location: Location, options: ReadOptions | None = None, expected: Collection[str] = ()) -> None:
        self.location = location
        self.options = options or ReadOptions()
        self._separator: str | None = None
        self._cells: pl.DataFrame | None = None
        self._typed: TextColumns | None = None
        head = self._read_head()
        position = 0 if self._typed else layout.find_header(head, expected)
        self._head = head[position : position + 4] if position is not None else []
        self.header: list[str] = self._head[0].cells if self._head else []
        """The first row of the table, whether it holds names or data. Empty for an empty file."""
        self._keys = frozenset(map(name_key, self.header))
        self.titles: list[list[str]] = [row.filled for row in head[: position or 0] if row.filled]

    @property
    def first_rows(self) -> list[list[str]]:
        """The header and up to three rows below it."""
        return [row.cells for row in self._head]

    def has(self, *names: str) -> bool:
        return self._keys.issuperset(map(name_key, names))

    def read(self, keep: Collection[str] | None = None, names: Sequence[str] | None = None) -> Table:
        """The whole table. `keep` picks columns, to save memory; `names` are for a file without a header."""
        pieces = list(self.pieces(keep, names))
        frame = pl.concat([piece.frame for piece in pieces], rechunk=True)
        empty = {name for name in pieces[0].unnamed if frame[name].null_count() == frame.height}
        return replace(
            pieces[0],
            frame=pl.DataFrame([column for column in frame if column.name not in empty]) if empty else frame,
            lines=pl.concat([piece.lines for piece in pieces], rechunk=True),
            unnamed=tuple(name for name in pieces[0].unnamed if name not in empty),
            broken=tuple(row for piece in pieces for row in piece.broken),
            warnings=tuple(warning for piece in pieces for warning in piece.warnings),
        )

    def pieces(
        self, keep: Collection[str] | None = None, names: Sequence[str] | None = None, spare: int = 0
    ) -> Iterator[Table]:
        """The table in one or more pieces of bounded size. A row may have `spare` cells more, which are ignored."""
        given = list(names or self.header)
        labels = _distinct_names(given)
        wanted = {name_key(name) for name in keep or ()}
        kept = [i for i, name in enumerate(given) if keep is None or name_key(name) in wanted] or [0]
        # Telling a footer from data takes every cell. Files without a header are machines' and have no footer.
        parsed = kept if names else range(len(given))
        decoder = Decoder(self.location, self.options)
        blocks = self._blocks(decoder, len(given), parsed, spare, has_header=not names)
        for block, warnings in self._tidied(blocks, has_header=not names):
            frame = block.cells.select(str(position) for position in kept)
            frame.columns = [labels[position] for position in kept]
            if keep is None and self.options.constants:
                frame = frame.with_columns(pl.lit(text).alias(name) for name, text in self.options.constants)
            if decoder.guessed and warnings is not None:
                advice = self.options.advise("encoding", '"cp1250" or whichever it uses', "Save it as UTF-8.")
                warnings.append(f"{self.location.name} was read as {decoder.guessed}. Is that wrong? {advice}")
            if self._typed and warnings is not None:
                warnings += [f"{self.location.name}: {note}" for note in self._typed.notes]
            yield Table(
                self.location,
                frame,
                block.lines,
                self.options,
                self._separator,
                unnamed=tuple(labels[position] for position in kept if not given[position]),
                repeated=tuple(name for name, uses in Counter(given).items() if name and uses > 1),
                left_out=tuple(sorted(set(labels) - set(frame.columns))),
                broken=tuple(block.broken),
                warnings=tuple(warnings or ()),
                details=self._typed.details if self._typed else {},
            )

    def _read_head(self) -> list[Row]:
        blocks = read_blocks(self.location, HEAD_BYTES)
        start = next(blocks, b"")
        self._typed = self._read_typed(start, blocks)
        if self._typed:
            self._cells = pl.DataFrame(self._typed.columns)
            return [Row(0, self._typed.names)]
        if start.startswith((*ZIP_MAGIC, _OLD_WORKBOOK_MAGIC)):
            content = b"".join(chain([start], blocks))
            # An old workbook may hold its theme as a zip, and so pass for one.
            is_zip = start.startswith(ZIP_MAGIC) and zipfile.is_zipfile(io.BytesIO(content))
            if is_zip and not is_workbook(zipfile.ZipFile(io.BytesIO(content))):
                raise InputError(f"{self.location}: this is an archive inside an archive. Unpack the outer one.")
            self._cells = binary.read_workbook(content, self.location, self.options)
            return _rows_of(self._cells.head(HEAD_ROWS), range(1, HEAD_ROWS + 1))
        text = ""
        for lines in Decoder(self.location, self.options).lines(chain([start], blocks)):
            text += lines.decode()
            if text.count("\n") >= 12 and not text.isspace():
                break
        for pattern, what in _NOT_TABLES:
            if re.match(pattern, text[:2000]):
                raise InputError(f"{self.location}: the file is not a table but {what}.")
        blank_lines = text[: len(text) - len(text.lstrip())].count("\n")
        text = text.split("\n", blank_lines)[-1]
        self._separator = layout.find_separator(text)
        return [Row(line + blank_lines, cells) for line, cells in layout.split_head(text, self._separator)]

    def _read_typed(self, start: bytes, rest: Iterator[bytes]) -> TextColumns | None:
        """The whole file, if it is of a kind that names its own columns."""
        if start.startswith(b"PAR1\x15"):
            names, cells = binary.read_parquet(b"".join(chain([start], rest)), self.location)
            return TextColumns([name.strip(BLANKS) for name in names], cells.get_columns())
        if stata.is_stata(start):
            return stata.read_stata(b"".join(chain([start], rest)), self.location)
        if r_data.is_r_data(start):
            return r_data.read_r_data(b"".join(chain([start], rest)), self.location, self.options)
        if json_records.is_json(start):
            return json_records.read_json(b"".join(chain([start], rest)), self.location, self.options)
        return None

    def _blocks(
        self, decoder: Decoder, width: int, positions: Sequence[int], spare: int, has_header: bool
    ) -> Iterator[Block]:
        first_line = self._head[0].line
        if has_header:
            first_line = self._head[1].line if len(self._head) > 1 else first_line + 1
        columns = [str(position) for position in positions]
        yield Block(pl.DataFrame(schema=dict.fromkeys(columns, pl.String)), pl.Series(dtype=pl.UInt32))
        if self._cells is not None:
            cells = self._cells.slice(max(0, first_line - 1))
            cells = cells.select(name if name in cells else pl.lit(None, pl.String).alias(name) for name in columns)
            yield Block(cells, pl.int_range(first_line, first_line + cells.height, dtype=pl.UInt32, eager=True))
        elif self._separator:
            texts = _skip_lines(decoder.lines(read_blocks(self.location, BLOCK_BYTES)), first_line - 1)
            blocks = Splitter(self.location, self._separator, width, positions, first_line, max(0, spare)).split(texts)
            while several := list(islice(blocks, BLOCKS_A_PIECE)):
                yield Block.joined(several)

    def _tidied(self, blocks: Iterator[Block], has_header: bool) -> Iterator[tuple[Block, list[str] | None]]:
        """Each block without blank rows. Only the last has a list of warnings, and loses its footer."""
        held = next(blocks)
        for block in blocks:
            cells = _trimmed(block.cells) if block.cells.height else block.cells
            is_data = _has_text(cells)
            if has_header and cells.height:
                is_data &= ~self._repeats_header(cells)
            if not is_data.all():
                cells, block.lines = cells.filter(is_data), block.lines.filter(is_data)
            block.cells = cells
            if cells.height <= _FOOTER_ROWS and held.cells.height:
                held = Block.joined([held, block])
                continue
            if held.cells.height:
                yield held, None
            else:
                block.broken[:0] = held.broken
            held = block
        warnings: list[str] = []
        if has_header and held.cells.height:
            rows = _rows_of(held.cells.tail(_FOOTER_ROWS), held.lines.tail(_FOOTER_ROWS).to_list())
            if footer := layout.count_footer(rows, self._head[0].line):
                held.cells, held.lines = held.cells.head(-footer), held.lines.head(-footer)
                line, text = rows[-footer].line, printable(" ".join(rows[-footer].filled), 40)
                warnings.append(
                    f'{self.location.name}: the rows from line {line} ("{text}") were left out as a footer.'
                )
        yield held, warnings

    def _repeats_header(self, cells: pl.DataFrame) -> pl.Series:
        """Headers and hashtag rows, which come again wherever files were joined end to end."""
        echoes = [self.header, *(row.cells for row in self._head[1:4] if layout.is_tag_row(row.cells))]
        repeats = pl.repeat(False, cells.height, eager=True)
        for echo in echoes:
            named = [(str(i), text) for i, text in enumerate(echo[: cells.width]) if text][:8]
            if len(named) > 1 and any(not text.replace(".", "").isdigit() for _, text in named):
                repeats |= cells.select(pl.all_horizontal(pl.col(i).eq_missing(text) for i, text in named)).to_series()
        return repeats


def _trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    # Codes and numbers seldom hold any blank, and one search of a whole column is quicker than a trim of each cell.
    is_untidy = pl.all().str.join("").str.contains_any(list(BLANKS)) | (pl.all() == "").any()
    untidy = [name for name, found in cells.select(is_untidy).row(0, named=True).items() if found]
    trimmed = pl.col(untidy).str.strip_chars(BLANKS)
    return cells.with_columns(pl.when(trimmed != "").then(trimmed)) if untidy else cells


def _has_text(cells: pl.DataFrame) -> pl.Series:
    if any(not column.has_nulls() for column in cells):
        return pl.repeat(True, cells.height, eager=True)
    return cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()


def _rows_of(cells: pl.DataFrame, lines: Sequence[int]) -> list[Row]:
    rows = zip(lines, cells.rows(), strict=False)
    return [Row(line, [(cell or "").strip(BLANKS) for cell in row]) for line, row in rows]


def _skip_lines(texts: Iterator[bytes], count: int) -> Iterator[bytes]:
    for text in texts:
        if count:
            *skipped, text = text.split(b"\n", count)
            count -= len(skipped)
        if text and not count:
            yield text


def _distinct_names(header: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = base = " ".join(cell.split()) or f"column {position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{base} ({copy})"
        names[name] = None
    return list(names)
