"""What drives each answer, and what moved it."""

from collections.abc import Collection

import numpy as np
import polars as pl

from tocsin.anchors import anchors_of
from tocsin.ensemble.models import ANSWER
from tocsin.outlook import Outlook
from tocsin.report.packing import packed
from tocsin.report.published import Json, TargetOutlook
from tocsin.report.units import Units

PLACES_EXPLAINED = 800
"""Below the country: the highest forecasts at each horizon. `tocsin explain` has the others."""
_BASE = "base"


def driver_figures(outlook: TargetOutlook, units: Units) -> Json:
    """`drivers` and `changes`, at the anchor horizons."""
    return {"drivers": _parts(outlook.drivers, outlook, units), "changes": _parts(outlook.changes, outlook, units)}


def _parts(table: pl.DataFrame, outlook: TargetOutlook, units: Units) -> Json | None:
    """A horizon's rows are sorted by unit, the weightiest first. `title` and `text` are positions in `words`."""
    if table.is_empty():
        return None
    table = table.filter(pl.col("horizon").is_in(anchors_of(table["horizon"].unique())))
    if units.key == "place":
        table = table.filter(pl.col("place").is_in(list(_highest(outlook.latest))))
    rows = units.numbered(table).with_columns(pl.col("text").fill_null(""))
    rows = rows.sort("horizon", "unit", -pl.col("contribution").abs(), "driver")
    words = pl.concat([rows["driver"], rows["text"]]).unique().sort()
    return {
        "words": words.to_list(),
        "base": _BASE,
        "horizons": [
            {
                "horizon": horizon,
                "starts": packed(np.searchsorted(own["unit"].to_numpy(), np.arange(len(units) + 1))),
                "title": packed(words.search_sorted(own["driver"])),
                "text": packed(words.search_sorted(own["text"])),
                "size": packed(own["contribution"].round(3)),
            }
            for (horizon,), own in rows.group_by("horizon", maintain_order=True)
        ],
    }


def _highest(outlook: Outlook) -> Collection[str]:
    rank = pl.col(outlook.type.kind.figure).rank("ordinal", descending=True).over("horizon")
    return outlook.now.filter(model=ANSWER).filter(rank <= PLACES_EXPLAINED)["place"].unique().to_list()
