"""Saves rows of text again in each form that people and their programs produce."""

import csv
import gzip
import io
import re
import zipfile

import openpyxl
import polars as pl


def as_text(rows, separator=",", line_end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, **options).writerows(rows)
    return text.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _typed(cell):
    """As a spreadsheet takes it in: 019 becomes 19."""
    return float(cell) if re.fullmatch(r"-?\d{1,15}(\.\d+)?", cell) else cell or None


def _parquet(rows):
    content = io.BytesIO()
    names = [name or f"unnamed{position}" for position, name in enumerate(rows[0])]
    pl.DataFrame(rows[1:], schema=dict.fromkeys(names, pl.String), orient="row").write_parquet(content)
    return content.getvalue()


def _decimal_commas(rows):
    return [[cell.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", cell) else cell for cell in row] for row in rows]


def _padded(row, rows):
    return row + [""] * (len(rows[0]) - len(row))


FORMS = {
    "clean": lambda rows: as_text(rows).encode(),
    "byte-order mark": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: as_text(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_text(rows).encode("utf-16-le"),
    "windows": lambda rows: as_text(rows, ",", "\r\n").encode("cp1252"),
    "old mac": lambda rows: as_text(rows, ",", "\r", quoting=csv.QUOTE_ALL).encode(),
    "tabs": lambda rows: as_text(rows, "\t").encode(),
    "tabs, all quoted": lambda rows: as_text(rows, "\t", quoting=csv.QUOTE_ALL).encode(),
    "semicolons and decimal commas": lambda rows: as_text(_decimal_commas(rows), ";").encode(),
    "sep line": lambda rows: ("sep=;\n" + as_text(rows, ";")).encode(),
    "spaces around cells": lambda rows: as_text([[f" {cell}\xa0" for cell in row] for row in rows]).encode(),
    "trailing separator": lambda rows: as_text([[*row, ""] for row in rows]).encode(),
    "no final line end": lambda rows: as_text(rows).encode()[:-1],
    "blank rows": lambda rows: as_text([*rows[:2], [], _padded([], rows), *rows[2:], [], []]).encode(),
    "gzip": lambda rows: gzip.compress(as_text(rows).encode()),
    "zip": lambda rows: zipped({"data/a.csv": as_text(rows), "README.txt": "Hello", "__MACOSX/._a.csv": "x"}),
    "xlsx": lambda rows: workbook(Data=[[_typed(cell) for cell in row] for row in rows], Notes=[["Made", "today"]]),
}
"""For files with or without a header."""

HEADED_FORMS = FORMS | {
    "parquet": _parquet,
    "loud headers": lambda rows: as_text([[f"{n.upper().replace('_', ' ')} " for n in rows[0]], *rows[1:]]).encode(),
    "reversed columns": lambda rows: as_text([row[::-1] for row in rows]).encode(),
    "titles": lambda rows: as_text([["Our data, final"], ["Exported by", "Ana"], [], *rows]).encode(),
    "padded titles": lambda rows: as_text([_padded(["Our data"], rows), _padded([], rows), *rows], ";").encode(),
    "footer": lambda rows: as_text([*rows, _padded(["Total", "", "12"], rows), [], ["Source: our own"]]).encode(),
    "pandas index": lambda rows: as_text([[i - 1 if i else "", *row] for i, row in enumerate(rows)]).encode(),
    "joined files": lambda rows: as_text([*rows[:2], rows[0], *rows[2:]]).encode(),
}
