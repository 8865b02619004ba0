"""Which of a target's places an outside forecast is about."""

import polars as pl

from tocsin import countries
from tocsin.places.gazetteer import matching_places
from tocsin.schemas.levels import LEVELS
from tocsin.schemas.source_settings import Target


def located(rows: pl.DataFrame, target: Target, places: pl.DataFrame | None, faults: list[str]) -> pl.DataFrame:
    """The rows, with the id in place of each `place` as written. Adds to `faults` what is wrong with any others."""
    level = LEVELS[target.level]
    if not level.has_places:
        codes = countries.resolve(rows["place"], "name").fill_null(countries.resolve(rows["place"], "iso3"))
        is_whole = rows["place"].is_null() | codes.eq_missing(rows["country"])
        if not is_whole.all():
            faults.append(
                f'{(~is_whole).sum():,} forecasts of "{target.name}" name a place, such as '
                f'"{rows["place"].filter(~is_whole)[0]}", though it is about whole countries.'
            )
        return rows.filter(is_whole).with_columns(place=pl.lit(None, pl.String))
    known = (
        pl.DataFrame(schema=dict.fromkeys(("level", "place", "name", "country"), pl.String))
        if places is None
        else places
    )
    found = []
    for country, written, count in rows.group_by("country", "place", maintain_order=True).len().rows():
        matches = matching_places(known.filter(country=country), written) if written else known.clear()
        if matches.height == 1:
            found.append((country, written, matches["place"][0]))
        else:
            what = f'"{written}", which is {"more than one" if matches.height else "no"}' if written else "no"
            faults.append(
                f'{count:,} forecasts of "{target.name}" name {what} {level.noun} of {countries.name(country)}. '
                "`tocsin export places` lists the names and ids."
            )
    ids = pl.DataFrame(found, dict.fromkeys(("country", "place", "id"), pl.String), orient="row")
    return rows.join(ids, ("country", "place"), maintain_order="left").with_columns(place="id").drop("id")
