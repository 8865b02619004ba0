"""What a reader of a country's figures has to be told about where the source draws that country."""

import re
from collections.abc import Sequence

import polars as pl

from tocsin.schemas.source_settings import Source
from tocsin.sources.completeness.coverage import FEWEST_OF_WORLD
from tocsin.tables.opening import TableFile

_FROM_UCDP = re.compile(r"(?i)ucdp|(?<![a-z])ged(?![a-z])|type.?of.?violence")


def country_notes(source: Source, files: Sequence[TableFile], is_ucdp: bool, named: pl.Series) -> dict[str, str]:
    """`named` holds the countries that the source has rows for."""
    countries = set(named.unique())
    if source.kind not in ("events", "counts") or "PSE" in countries:
        return {}
    words = (word for file in files for word in (file.location.name, *file.header))
    is_worldwide = len(countries) >= FEWEST_OF_WORLD
    # Neither list of states has a code for Palestine.
    if is_ucdp or source.country_codes in ("gw", "cow") or any(map(_FROM_UCDP.search, words)):
        if "ISR" in countries or is_worldwide:
            return {"ISR": "Israel's figure includes Gaza and the West Bank, which the source files under Israel."}
    elif "ISR" in countries and is_worldwide:
        return {"ISR": "Israel's figure may include Gaza and the West Bank: the source has no rows for Palestine."}
    return {}
