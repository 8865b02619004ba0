"""Invented events, counts and provinces of one quantity."""

from dataclasses import replace

import numpy as np
import polars as pl

from support.count_worlds import count_problem, wars
from tocsin.ensemble.agreement import TargetForecasts
from tocsin.ensemble.counts.tables import distribution_table
from tocsin.forecasters.counts.forms import Distributions, Samples
from tocsin.schemas.source_settings import Target

COUNTRIES = ["MLI", "NER"]
PROVINCES = {"MLI-1": "MLI", "MLI-2": "MLI", "NER-1": "NER"}
QUESTION = count_problem(wars()[:2, :14]).question
WHOLLY_PLACED = pl.DataFrame({"country": COUNTRIES, "share": 1.0})


def placed(rows, level):
    return (
        rows if level == "country" else rows.with_columns(place="country", country=pl.col("country").replace(PROVINCES))
    )


def event(chances, at_least=25, horizons=(1, 3, 6), level="country", **settings):
    units = COUNTRIES if level == "country" else list(PROVINCES)
    name = settings.pop("name", f"{level}_{at_least}")
    target = Target(
        **{"name": name, "source": "s", "column": "deaths", "at_least": at_least, "level": level} | settings
    )
    rows = pl.DataFrame({"horizon": np.repeat(horizons, len(units)), "country": units * len(horizons), "model": "auto"})
    rows = rows.with_columns(probability=np.broadcast_to(chances, (len(horizons), len(units))).ravel())
    return TargetForecasts(target, placed(rows, level))


def count(chance=0.9, median=20, scale=0.6, horizons=range(1, 13), level="country", name=None):
    units = COUNTRIES if level == "country" else list(PROVINCES)
    target = Target(name=name or f"{level}_toll", source="s", column="deaths", kind="count", level=level)
    shape = (len(horizons), len(units))
    said = Distributions.log_logistic(*(np.broadcast_to(each, shape) for each in (chance, median, scale)))
    question, year = (
        replace(QUESTION, target=target, horizons=tuple(horizons)),
        Samples(np.full((len(units), 12), 30.0)),
    )
    rows = distribution_table(question, 0, pl.Series(units), {"auto": said.numbers()}, year)
    return TargetForecasts(target, placed(rows, level), WHOLLY_PLACED if level == "province" else None)
