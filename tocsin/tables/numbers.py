"""Numbers as people write them."""

import re

import polars as pl

from tocsin.tables.distinct import translate
from tocsin.tables.options import DecimalMark

MISSING = frozenset({"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "..", "...", "-", "–", "—"})

_LOOKALIKES = {chr(0xFF10 + digit): str(digit) for digit in range(10)} | {
    "\uff0e": ".",
    "\u2212": "-",
    "\u2013": "-",
    "\xa0": " ",
    "\u2009": " ",
    "\u202f": " ",
    "\u2019": "'",
}
_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_DEGREES = re.compile(
    r"(?P<sign>[-+]?)(?P<degrees>\d*\.?\d+(E[-+]?\d+)?) ?[°º]?"
    r"((?<=[°º]) ?(?P<minutes>[0-5]?\d(\.\d+)?) ?['\u2032] ?((?P<seconds>[0-5]?\d(\.\d+)?) ?[\"\u2033])?)?"
)


def is_missing(texts: pl.Series) -> pl.Series:
    return texts.str.to_lowercase().is_in(list(MISSING)).fill_null(True)


def tidy(texts: pl.Series) -> pl.Series:
    """Plain digits and a leading minus, with the marks between the digits still as written."""
    plain = texts.str.replace_many(_LOOKALIKES).str.strip_suffix("%").str.strip_chars()
    return plain.str.replace(r"^\(([0-9.,' ]+)\)$|^([0-9.,' ]+)-$", "-${1}${2}")


def parse_numbers(texts: pl.Series, decimal: DecimalMark) -> pl.Series:
    """Null where the text is not a finite number. A percentage becomes its fraction."""
    plain = tidy(texts)
    valid = plain.str.contains(_pattern(decimal))
    digits = plain.str.replace_all("[ ',]" if decimal == "." else "[ '.]", "").str.replace(",", ".", literal=True)
    # Moving the point in the text keeps 7.1% exactly equal to 0.071.
    digits = (digits + "e-2").zip_with(texts.str.ends_with("%").fill_null(False), digits)
    numbers = digits.cast(pl.Float64, strict=False)
    return numbers.set(~(valid & numbers.is_finite()).fill_null(False), None)


def parse_degrees(texts: pl.Series, hemispheres: str) -> pl.Series:
    """Latitudes ("NS") or longitudes ("EW"), null where unreadable. They have no thousands, so any mark is decimal."""
    degrees = texts.cast(pl.Float64, strict=False)
    if degrees.null_count() > texts.null_count():
        others = tidy(texts.set(degrees.is_not_null(), None)).str.replace_all(",", ".", literal=True)
        degrees = degrees.fill_null(translate(others, lambda text: _degrees(text.upper(), hemispheres), pl.Float64))
    return degrees.fill_nan(None)


def _degrees(text: str, hemispheres: str) -> float | None:
    match = _DEGREES.fullmatch(text.strip(hemispheres + " "))
    if not match:
        return None
    size = float(match["degrees"]) + float(match["minutes"] or 0) / 60 + float(match["seconds"] or 0) / 3600
    return -size if match["sign"] == "-" or hemispheres[1] in (text[0], text[-1]) else size


def shown_marks(texts: pl.Series) -> dict[DecimalMark, int]:
    """How many of the numbers make sense only with each decimal mark."""
    plain = tidy(texts)
    point, comma = plain.str.contains(_pattern(".")), plain.str.contains(_pattern(","))
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def reads_either_way(texts: pl.Series) -> pl.Series:
    """True for 1,234 and 1.234."""
    return tidy(texts).str.contains(_EITHER_WAY).fill_null(False)


def _pattern(decimal: DecimalMark) -> str:
    mark, group = (r"\.", "[, ']") if decimal == "." else (",", "[. ']")
    # Groups of two are the Indian lakh and crore.
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}})"
    return rf"^[-+]?({whole}({mark}[0-9]*)?|{mark}[0-9]+)([eE][-+]?[0-9]+)?$"
