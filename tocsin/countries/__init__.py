"""The dated country table: codes, names, years of statehood and land borders.

A `country` is an ISO 3166 alpha-3 code, and a `month` is year * 12 + month - 1.
"""

from tocsin.countries.geography import name, neighbours, states, table
from tocsin.countries.lookup import is_aggregate, resolve, was_in_use

__all__ = ["is_aggregate", "name", "neighbours", "resolve", "states", "table", "was_in_use"]
