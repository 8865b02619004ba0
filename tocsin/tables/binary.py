"""Workbooks and Parquet files, turned into the same text cells that a CSV file gives."""

import io
import re
import zipfile
from collections import defaultdict
from typing import Any

import polars as pl

from tocsin.schemas.errors import InputError, suggest
from tocsin.tables.containers import ZIP_MAGIC, Location, check_archive
from tocsin.tables.options import ReadOptions
from tocsin.tables.typed import as_text

MAX_SHEET_CELLS = 200_000_000

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_PAPERWORK = re.compile(r"(?i)meta ?data|notes?$|read ?me|about|info|codebook|licen[cs]e|cover|legend|^tou$|terms")


class SeveralSheetsError(InputError):
    """More than one sheet holds a table."""

    sheets: tuple[str, ...] = ()


def read_parquet(content: bytes, location: Location) -> tuple[list[str], pl.DataFrame]:
    """The names of the columns, and the columns named by position."""
    try:
        frame = pl.read_parquet(io.BytesIO(content))
        return frame.columns, pl.DataFrame([as_text(column.alias(str(i))) for i, column in enumerate(frame)])
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{location}: the Parquet file is damaged or cut off. Write or copy it again.") from None


def read_workbook(content: bytes, location: Location, options: ReadOptions) -> pl.DataFrame:
    """Every row of the sheet from the first, with columns named by position."""
    import fastexcel

    try:
        if content.startswith(ZIP_MAGIC) and zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_archive(archive, location)
                _check_extent(archive, location)
        book = fastexcel.read_excel(content)
        name = _choose_sheet(book, location, options)
        texts = _texts(book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string"))
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except (fastexcel.FastExcelError, zipfile.BadZipFile):
        raise InputError(f"{location}: the workbook is damaged or has a password. Save it again as xlsx.") from None
    # The reader rounds numbers that it gives as text, and drops the zeros of "019" if it gives it as a number.
    return pl.DataFrame(
        as_text(number).zip_with((text.cast(pl.Float64, strict=False) != number).fill_null(False), text).alias(str(i))
        for i, (text, number) in enumerate(zip(texts, numbers, strict=True))
    )


def _texts(sheet: Any) -> list[pl.Series]:
    """A formula that failed shows its error. The reader leaves it blank, which often means something else."""
    cells, unread = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(cells).get_columns()
    failed: defaultdict[int, dict[int, str]] = defaultdict(dict)
    for cell in unread.errors if unread else ():
        if error := re.search(r"Error\((\w+)\)", cell.detail):
            row, column = cell.offset_position
            failed[column][row] = _ERRORS.get(error[1], f"#{error[1].upper()}!")
    for column, shown in failed.items():
        columns[column] = columns[column].scatter(list(shown), list(shown.values()))
    return columns


def _choose_sheet(book: Any, location: Location, options: ReadOptions) -> str:
    names: list[str] = book.sheet_names
    if options.sheet is not None:
        for name in names:
            if name.strip().casefold() == options.sheet.strip().casefold():
                return name
        raise InputError(f'{location}: there is no sheet "{options.sheet}". {suggest(options.sheet, names)}')
    if len(names) == 1:
        return names[0]
    sheets = {name: book.load_sheet(name, header_row=None, n_rows=2) for name in names}
    used = [name for name, sheet in sheets.items() if sheet.height and sheet.visible == "visible"]
    tables = [name for name in used if sheets[name].width > 1 and not _PAPERWORK.search(name)] or used or names[:1]
    if len(tables) > 1:
        choices = " or ".join(f'"{name}"' for name in tables)
        advice = options.advise("sheet", choices, "Save the one you want as a file of its own.")
        error = SeveralSheetsError(f"{location}: {len(tables)} sheets hold a table ({', '.join(tables)}). {advice}")
        error.sheets = tuple(tables)
        raise error
    return tables[0]


def _check_extent(archive: zipfile.ZipFile, location: Location) -> None:
    """One stray cell in a far corner makes the reader allocate the whole rectangle."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                if columns * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{location}: a sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                        f"{MAX_SHEET_CELLS:,} cells. Delete the stray cells, or save the table as CSV."
                    )
