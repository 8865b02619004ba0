"""Tells when two labels are spellings of one name, and when a spreadsheet has destroyed a label."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import polars as pl

from tocsin.panels.panel import listed
from tocsin.tables import Table
from tocsin.tables.dates import parse_date

_TYPED = str.maketrans("_-\u2013\u2018\u2019\u201c\u201d", "   ''\"\"")
_SCIENTIFIC = r"^[1-9](?:[.,](?<fraction>\d+))?[eE]\+(?<power>\d\d)$"
_LEAST_POWER_OF_AN_ID = 9


@lru_cache(maxsize=2**14)
def spelling_key(label: str) -> str:
    """What survives a change of case, accents, spacing, full stops or quotes, or a spreadsheet's numbers and dates."""
    return " | ".join(map(_key_of_part, label.split(" | ")))


def _key_of_part(label: str) -> str:
    if re.fullmatch(r"\d+(\.0+)?", label):
        return label.partition(".")[0].lstrip("0") or "0"
    if re.fullmatch(r"\d{4}\D\d\d?\D\d\d?([ T]00:00(:00(\.0+)?)?)?", label):
        return str(parse_date(label) or label)
    # Only Latin accents go: in other scripts a combining mark makes another letter.
    letters = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", label.casefold()))
    letters = re.sub(r"(?<=[^\W\d_])\.(?!\d)", " ", letters)
    # A hyphen before a figure may be a minus sign.
    pieces = re.split(r"((?<![^\W_])-(?=[\d.]))", letters)
    return " ".join("".join(piece if piece == "-" else piece.translate(_TYPED) for piece in pieces).split()) or label


def first_spellings(labels: Iterable[str]) -> dict[str, str]:
    """Each label with the first spelling of its name."""
    first: dict[str, str] = {}
    return {label: label if _is_opaque(label) else first.setdefault(spelling_key(label), label) for label in labels}


def respelled(labels: pl.Series, noun: str, source: object, notes: list[str]) -> pl.Series:
    spellings = first_spellings(labels.drop_nulls().unique(maintain_order=True))
    changes = {label: first for label, first in spellings.items() if label != first}
    if not changes:
        return labels
    label, first = next(iter(changes.items()))
    others = f" So were {len(changes) - 1:,} other spellings." if len(changes) > 1 else ""
    notes.append(
        f"{source}: {listed([first])} and {listed([label])} were read as one {noun}.{others} "
        "If they differ, rename one."
    )
    return labels.replace(changes)


def _is_opaque(label: str) -> bool:
    """A site's random id, such as aB3xQ9, in which case matters."""
    return label.isalnum() and len(re.findall(r"[a-z\d][A-Z]", label)) >= 2


def rounded_ids(texts: pl.Series) -> pl.Series:
    """Spreadsheets write a long number as 2.01501E+11, and keep only 15 of its figures in any case."""
    distinct = texts.drop_nulls().unique()
    parts = distinct.str.extract_groups(_SCIENTIFIC).struct.unnest()
    power, figures = parts["power"].cast(pl.Int32), parts["fraction"].fill_null("").str.len_chars()
    is_rounded = ((power >= _LEAST_POWER_OF_AN_ID) & (figures < power)).fill_null(False)
    if len(distinct) > 1 and distinct.str.contains(r"^\d{15}000+$").all():
        return texts.is_not_null()
    return texts.is_in(distinct.filter(is_rounded).to_list()).fill_null(False)


def refuse_rounded_ids(table: Table, columns: Iterable[str]) -> None:
    for column in columns:
        for row in rounded_ids(table.texts(column)).arg_true().head(1):
            raise table.error(
                row,
                column,
                f"{table.texts(column)[row]} is an id that a spreadsheet has rounded, so different ids now look the "
                "same. Download the file again, and do not save it from a spreadsheet.",
            )
