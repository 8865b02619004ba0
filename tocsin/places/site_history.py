"""Squares today's sites with those that a lake has forecast. An id always stands for the same ground."""

import polars as pl

from tocsin.places.gazetteer import VERSION_MARK, Places

FORMER = " (former)"
"""Ends the name of a site that was removed, moved or resized."""
_GROUND = ("drawn", "radius_km", "country")
"""The record files a forecast under its country too."""


def continued(sites: Places, published: Places) -> tuple[Places, Places]:
    """Today's sites under their ids in the lake, and the former ones, whose forecasts have yet to be scored.

    A site that was moved or resized takes its id with a number, such as `Mopti~2`, and answers to the plain one.
    """
    grounds = {place: ground for place, *ground in published.table.select("place", *_GROUND).rows()}
    taken, ids = set(sites.ids), []
    for place, *ground in sites.table.select("place", *_GROUND).rows():
        own, version = place, 1
        while grounds.get(own, ground) != ground or (version > 1 and own in taken):
            version += 1
            own = f"{place}{VERSION_MARK}{version}"
        ids.append(own)
    renamed = pl.col("place") != pl.Series(ids)
    present = sites.table.with_columns(
        aliases=pl.when(renamed).then(pl.concat_list("place")).otherwise("aliases"), place=pl.Series(ids)
    )
    former = published.table.join(present, "place", "anti").with_columns(
        name=pl.col("name").str.strip_suffix(FORMER) + FORMER, aliases=pl.lit([], pl.List(pl.String))
    )
    return Places.of(present), Places.of(former)
