"""Words for yes and no, and the value labels that say which number stands for which."""

import re
from collections.abc import Iterable

import polars as pl

from tocsin.tables.table import Table

_YES = {"yes", "y", "true", "t", "1", "pos", "positive", "oui", "si", "sí", "ja"}
_NO = {"no", "n", "false", "f", "0", "neg", "negative", "non", "nein"}
_DENIALS = {"no", "not", "non", "none", "never", "without", "didn", "doesn", "absent"}
_UNDECIDED = re.compile(r"(?i)know|refus|missing|applicable|pending|(not (yet )?|un)resolved|ambig|annul|void|^open$")


def words_of(text: str) -> list[str]:
    """In lower case, also from forestYes, .pred_1 or `1. Yes`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)", " ", re.sub(r"(?<=\d)\.0\b", "", text))
    return re.findall(r"[^\W_]+", spaced.casefold())


def sides(texts: Iterable[str]) -> dict[str, bool]:
    """Whether each text says yes, for those that say either. Of "war" and "no war", the first does."""
    words = {text: words_of(text) for text in texts if not _UNDECIDED.search(text)}
    # A label may repeat its number, as in "2. No".
    words = {text: own[1:] if own[1:] and own[0].isdigit() else own for text, own in words.items()}
    plain = {text: own[0] in _YES for text, own in words.items() if len(own) == 1 and own[0] in _YES | _NO}
    denials = {text: not _DENIALS.isdisjoint(own) or own in ([word] for word in _NO) for text, own in words.items()}
    if len(words) == 2 and len(plain) < 2 and sum(denials.values()) == 1:
        return {text: not is_denial for text, is_denial in denials.items()}
    return plain


def by_value_labels(table: Table, column: str) -> pl.Series | None:
    """The column as 1 for yes and 0 for no, if its value labels show that its numbers mean otherwise.

    Stata and R give the labels as a second column. Any other answer, such as "don't know", is blank.
    """
    if (labelled := table.find(f"{column}_label")) is None:
        return None
    codes, labels = table.texts(column), table.texts(labelled)
    said = sides(labels.drop_nulls().unique())
    figures = {text: str(int(is_yes)) for text, is_yes in said.items() if not text.isdigit()}
    pairs = pl.DataFrame({"code": codes, "label": labels}).drop_nulls().unique()
    if not figures or not pairs["code"].is_unique().all() or not pairs["label"].is_unique().all():
        return None
    if codes.cast(pl.Float64, strict=False).count() < codes.count():
        return None
    meant = labels.replace_strict(figures, default=None, return_dtype=pl.String)
    meant = meant.zip_with(labels.is_not_null(), codes)
    return None if meant.equals(codes) else meant
