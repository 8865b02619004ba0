"""The highest forecasts as plain tables, for the attachment previews of mail programs, which run no scripts."""

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.ensemble.models import ANSWER
from tocsin.monitoring.wording import UNITS, percent, place_names, toll_with_range
from tocsin.report.published import Json, Published

ROWS = 15


def previews(published: Published, figures: Json) -> list[Json]:
    return [_preview(published, target) for target in figures["targets"]]


def _preview(published: Published, target: Json) -> Json:
    own, is_count = published.outlook_of(target["name"]), target["kind"] == "count"
    key = "country" if target["level"] == "country" else "place"
    rows = own.now if own.now.height else published.forecasts.filter(origin=own.origin, target=target["name"])
    recorded = own.values if own.now.height else published.outcomes.filter(target=target["name"])
    horizons = anchors_of(view["horizon"] for view in target["views"])
    rows = rows.filter(
        pl.col("horizon").is_in(horizons),
        pl.col("country").is_in(recorded.filter(pl.col("period") <= own.origin)["country"].unique().implode()),
        model=ANSWER,
    )
    figure = "mean" if is_count else "probability"
    highest = rows.filter(horizon=horizons[0]).sort(figure, key, descending=[True, False]).head(ROWS)
    cells = {
        (row[key], row["horizon"]): toll_with_range(row) if is_count else percent(row[figure])
        for row in rows.join(highest, key, "semi").iter_rows(named=True)
    }
    places = published.places.get(target["level"])
    names = place_names(highest, places.table if places else pl.DataFrame())
    calendar = published.calendar
    is_provisional = own.provisional_from is not None and own.provisional_from <= calendar.last_of(own.origin)
    return {
        "title": f"{'Expected' if is_count else 'Highest risks of'} {target['name'].replace('_', ' ')}",
        "description": target["description"] + (". In brackets, the 90% range." if is_count else ""),
        "provisional": is_provisional
        and f"Figures from {calendar.label(own.provisional_from or 0)} on are provisional.",
        "unit": UNITS[target["level"]],
        "periods": [calendar.label(calendar.last_of(own.origin) + horizon) for horizon in horizons],
        "rows": [
            (name, [cells.get((unit, horizon), "") for horizon in horizons], own.notes.get(unit))
            for unit, name in zip(highest[key], names, strict=True)
        ],
    }
