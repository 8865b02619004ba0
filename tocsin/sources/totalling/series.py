"""Names the variables of a long table, which has a row for each indicator."""

from collections.abc import Sequence

import polars as pl

from tocsin.sources.totalling import column_names as names
from tocsin.sources.totalling.survey import Survey, snake
from tocsin.tables.layout import name_key

JOINT = " / "


class Series:
    """Each row's series, as in "Wheat / Production" or "current / phase 3"."""

    def __init__(self, survey: Survey, keys: Sequence[str]) -> None:
        self._survey, self.keys = survey, keys
        pieces = pl.DataFrame({str(place): self._piece(key) for place, key in enumerate(keys)})
        joined = pieces.select(pl.concat_str(pl.all(), separator=JOINT, ignore_nulls=True)).to_series()
        self.titles = joined.set(joined == "", None)

    def variables(self, column: str, is_alone: bool) -> pl.Series:
        """Each row's variable for a column of values. A plain "value" adds nothing to the series' name."""
        own = column.lower().replace(" ", "_")
        if names.PLAIN_VALUE.fullmatch(snake(column)) or (is_alone and self._is_of_indicators):
            return self.titles.fill_null(own)
        return (own + JOINT + self.titles).fill_null(own)

    def rows_of(self, name: str, variables: pl.Series) -> pl.Series:
        """The rows of the variable, or else of the indicator, with this name or code."""
        table = self._survey.table
        columns = [column for column in table.frame.columns if names.INDICATOR.fullmatch(snake(column))]
        for texts in (variables, *map(table.texts, dict.fromkeys([*self.keys, *columns]))):
            if spellings := [text for text in texts.drop_nulls().unique() if name_key(text) == name_key(name)]:
                return texts.is_in(spellings).fill_null(False)
        return pl.repeat(False, len(variables), eager=True)

    @property
    def _is_of_indicators(self) -> bool:
        return any(names.INDICATOR.fullmatch(snake(key)) for key in self.keys)

    def _piece(self, key: str) -> pl.Series:
        survey = self._survey
        rows = pl.DataFrame({"text": survey.table.texts(key), "word": survey.words(key)})
        text, word = pl.col("text").min().over("word"), pl.col("word")
        if names.INDICATOR.fullmatch(snake(key)):
            # FAO's element is often just "Value".
            return rows.select(pl.when(word != "value").then(text)).to_series()
        is_terse = survey.distinct(key).str.contains(r"^[\d<>]|^.{1,2}$").any()
        piece = pl.lit(f"{snake(key).replace('_', ' ')} ") + word if is_terse else text
        return rows.select(pl.when(word.is_not_null()).then(piece)).to_series()
