"""The names that `country_periods` had in release 0.2.0."""

from tocsin.features.country_periods import CountryPeriods
from tocsin.features.country_periods import Series as Series
from tocsin.features.country_periods import chosen_countries as chosen_countries
from tocsin.features.country_periods import learned_countries as learned_countries

Grid = CountryPeriods
