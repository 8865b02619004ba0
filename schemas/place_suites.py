"""The tables of targets below the country, and their quality suites."""

import polars as pl

from tocsin.schemas.rules import Suite, between, matches, one_of
from tocsin.schemas.tables import Contract

_WHERE = {"period": pl.Int32, "country": pl.String, "place": pl.String}
_COUNTRY = matches("country", r"^[A-Z]{3}$", "be a three-letter code")

PLACE_OUTCOMES = Contract(
    {**_WHERE, "target": pl.String, "outcome": pl.Int8, "value": pl.Float64}, key=("period", "target", "country")
)
"""What happened. The row without a place stands for each place of its country that has no row."""

PLACE_PANEL = Contract({**_WHERE, "variable": pl.String, "value": pl.Float64}, key=("period", "variable", "country"))
"""The counts that features are made from, in the same sparse form, under the origin at which they arrived."""

SITE_PANEL = Contract(
    {"period": pl.Int32, "country": pl.String, "variable": pl.String}
    | dict.fromkeys(("latitude", "longitude", "value"), pl.Float64),
    key=("period", "country", "latitude", "longitude", "variable"),
)
"""The values by point that the features of sites are made from."""

SUITES: dict[str, Suite] = {
    "site_panel": Suite(SITE_PANEL, (_COUNTRY, between("value")), may_be_empty=False),
    "place_outcomes": Suite(
        PLACE_OUTCOMES, (_COUNTRY, one_of("outcome", (0, 1)), between("value")), may_be_empty=False
    ),
    "place_panel": Suite(PLACE_PANEL, (_COUNTRY, between("value")), may_be_empty=False),
}
