"""Numbers as people write them."""

import polars as pl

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
