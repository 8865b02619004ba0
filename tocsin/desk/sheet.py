"""The open questions as a sheet for people to fill in, which a `forecasts` source reads back."""

import io
from collections.abc import Sequence

import polars as pl

from tocsin.ranges.names import WORDS
from tocsin.schemas.kinds import LARGEST_COUNT
from tocsin.sources.formats.answer_columns import CHANCE

QUESTION = ("origin", "period", "target", "country", "place")
TAKES_RANGE = "takes_range"

_WIDTHS = {"question": 58, "target": 18, "country": 16, "place": 16, "reason": 40}
_GUIDE = (
    "Fill in the yellow cells, and leave empty any question that you pass over.",
    "probability: the chance that it happens, as in 35%.",
    "best: your middle figure. The total is as likely to be above it as below.",
    "low and high: the total should fall below low one time in twenty, and above high one time in twenty.",
    "Most people's ranges are too narrow. Think of what would surprise you, and then widen them.",
    "reason is for you and your colleagues. It is not scored.",
    "Do not change the other columns. Save the file where the project's forecasts source looks for it.",
    "A forecast that is handed in or changed after newer data have come is marked as hindsight.",
)


def answer_headers(questions: pl.DataFrame, people: Sequence[str]) -> dict[str, str]:
    """Each column to fill in, and which part of an answer it takes."""
    ranges = questions[TAKES_RANGE]
    parts = [*[CHANCE] * (not ranges.all()), *(WORDS if ranges.any() else ())]
    return {f"{person} {part}".strip(): part for person in people or [""] for part in parts}


def as_table(questions: pl.DataFrame, people: Sequence[str] = ()) -> pl.DataFrame:
    """`questions` has `QUESTION`, `TAKES_RANGE`, and whatever else people are to see."""
    blank = dict.fromkeys(answer_headers(questions, people), pl.lit(None, pl.Float64))
    return questions.drop(TAKES_RANGE).with_columns(**blank, reason=pl.lit(None, pl.String))


def as_workbook(questions: pl.DataFrame, people: Sequence[str] = ()) -> bytes:
    """The same as an xlsx file, whose cells refuse an answer that cannot be right."""
    from xlsxwriter import Workbook
    from xlsxwriter.utility import xl_rowcol_to_cell

    table, answers, content = as_table(questions, people), answer_headers(questions, people), io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheet, guide = book.add_worksheet("Questions"), book.add_worksheet("Read me")
        heading = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"})
        text, shut = (
            book.add_format({"num_format": "@", "text_wrap": True, "valign": "top"}),
            book.add_format({"bg_color": "#E4E4E4"}),
        )
        count, share = (book.add_format({"num_format": form, "valign": "top"}) for form in ("0", "0%"))
        to_fill = {"bg_color": "#FFF6CC", "border": 1, "border_color": "#C8C8C8", "valign": "top"}
        open_chance, open_count = book.add_format(to_fill | {"num_format": "0.0%"}), book.add_format(to_fill)
        for column, name in enumerate(table.columns):
            # Written as strings, so that a name which begins with "=" is no formula.
            sheet.write_string(0, column, name, heading)
            sheet.set_column(column, column, _WIDTHS.get(name, 12), text if name == "reason" else None)
            for row, (cell, takes_range) in enumerate(zip(table[name], questions[TAKES_RANGE], strict=True), 1):
                if name in answers:
                    part = answers[name]
                    is_open = takes_range == (part != CHANCE)
                    sheet.write_blank(
                        row, column, None, (open_count if takes_range else open_chance) if is_open else shut
                    )
                    first = column - list(WORDS).index(part) if part in WORDS else column
                    cells = [xl_rowcol_to_cell(row, first + step) for step in range(len(WORDS))]
                    sheet.data_validation(row, column, row, column, _check(part, is_open, cells))
                elif isinstance(cell, str):
                    sheet.write_string(row, column, cell, text)
                elif cell is not None:
                    sheet.write_number(row, column, cell, share if name.endswith(CHANCE) else count)
        sheet.set_row(0, 32)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, table.height, table.width - 1)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        guide.set_column(0, 0, 110)
        guide.write_column(0, 0, _GUIDE)
    return content.getvalue()


def _check(part: str, is_open: bool, cells: Sequence[str]) -> dict[str, object]:
    """`cells` are those of low, best and high."""
    if not is_open:
        wanted = "low, best and high" if part == CHANCE else "a probability"
        return {"validate": "length", "criteria": "==", "value": 0, "error_message": f"This question takes {wanted}."}
    between = {"validate": "decimal", "criteria": "between"}
    if part == CHANCE:
        return between | {"minimum": 0, "maximum": 1, "error_message": "Give a chance from 0% to 100%."}
    place = list(WORDS).index(part)
    least, most = ",".join(["0", *cells[:place]]), ",".join([str(LARGEST_COUNT), *cells[place + 1 :]])
    message = "Give a number from 0 up, with low no more than best, and best no more than high."
    return between | {"minimum": f"=MAX({least})", "maximum": f"=MIN({most})", "error_message": message}
