"""The figures of a count, or of a target below the country: its latest outlook in full, and a little of its past."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tocsin.anchors import anchors_of
from tocsin.ensemble.counts.tables import LEAST_ESCALATION, escalates_at
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import period_number
from tocsin.report.packing import packed
from tocsin.report.published import Json, TargetOutlook
from tocsin.report.units import Units
from tocsin.schemas.count_suites import QUANTILES, THRESHOLD_PREFIX
from tocsin.schemas.periods import Calendar

MOST_FORECASTS = 100_000
"""A target with more places times horizons than this is shown at its anchor horizons only."""
PAST_YEARS = {"country": 5, "province": 3, "grid": 2}
_CELL_DIGITS = 4


def horizons_shown(now: pl.DataFrame, units: Units) -> Sequence[int]:
    horizons = now["horizon"].unique().sort().to_list()
    return horizons if len(horizons) * len(units) <= MOST_FORECASTS else anchors_of(horizons)


def latest_views(outlook: TargetOutlook, units: Units, level: str) -> Json:
    """`views`, a horizon each. `usual` is the mean of the last 12 months, which stands in for a missing `previous`."""
    is_count = "mean" in outlook.now.columns
    headline, now = "mean" if is_count else "probability", units.numbered(outlook.now)
    thresholds = [name for name in now.columns if name.startswith(THRESHOLD_PREFIX) and now[name].count()]
    columns = {"chance": "probability"}
    if is_count:
        # Below the country the page uses only the lowest threshold, for its watch list.
        thresholds = thresholds if level == "country" else thresholds[:1]
        columns = {name: name for name in ("mean", *QUANTILES, "escalation", *thresholds)}
    answers = now.filter(model=ANSWER)
    before = units.numbered(outlook.before) if outlook.before.height else answers.clear()
    if is_count and level == "grid":
        rounded = pl.col("mean", "escalation", *thresholds).round_sig_figs(_CELL_DIGITS)
        answers, before = (
            answers.with_columns(rounded),
            before.with_columns(pl.col("mean").round_sig_figs(_CELL_DIGITS)),
        )

    def view(horizon: int) -> Json:
        rows, earlier = answers.filter(horizon=horizon), before.filter(horizon=horizon)
        figures = {key: packed(units.column(rows, name)) for key, name in columns.items()}
        return {
            "horizon": horizon,
            **figures,
            "previous": packed(units.column(earlier, headline)) if earlier.height else None,
        }

    horizons = horizons_shown(now, units)
    usual = units.column(now.filter(pl.col("model") != ANSWER, horizon=horizons[0]), headline)
    figures: Json = {"views": [view(horizon) for horizon in horizons], "usual": packed(usual)}
    if is_count:
        figures |= {
            "sizes": [int(name.removeprefix(THRESHOLD_PREFIX)) for name in thresholds],
            "escalatesAt": packed(escalates_at(usual, level)),
            "leastEscalation": LEAST_ESCALATION[level],
        }
    return figures


def recent_past(outlook: TargetOutlook, units: Units, target: Json, calendar: Calendar, zero: int) -> Json:
    """Where each unit's record stood at the origin, and its values around then. Periods count from `zero`.

    Most places have only zeros, so `past.values` has a row for each distinct series, and `past.rows` picks a unit's.
    """
    origin, furthest = calendar.last_of(outlook.origin) - zero, int(outlook.now["horizon"].to_numpy().max())
    values = outlook.values.drop_nulls("value").with_columns(period=period_number(pl.col("period"), calendar) - zero)
    shared = values.filter(pl.col("place").is_null()).drop("place")
    own = units.numbered(values.filter(pl.col("place").is_not_null()))
    of_country = units.table.select("country").with_row_index("unit")

    def extreme(wanted: pl.Expr, pick: np.ufunc, period: pl.Expr) -> Json:
        so_far = wanted & (pl.col("period") <= origin)
        by_country = shared.filter(so_far).group_by("country").agg(period).join(of_country, "country")
        by_place = own.filter(so_far).group_by("unit").agg(period)
        return packed(pick(units.column(by_country, "period"), units.column(by_place, "period")))

    first = origin + 1 - PAST_YEARS[target["level"]] * calendar.per_year
    is_shown = pl.col("period").is_between(first, origin + furthest)
    shared_shown, own_shown = shared.filter(is_shown), own.filter(is_shown)
    last = max([origin, *shared_shown["period"].top_k(1), *own_shown["period"].top_k(1)])
    codes, rows = np.unique(units.table["country"].to_numpy().astype(str), return_inverse=True)
    shared_shown = shared_shown.filter(pl.col("country").is_in(codes.tolist()))
    series = np.full((len(codes), last + 1 - first), np.nan)
    row = np.searchsorted(codes, shared_shown["country"].to_numpy().astype(str))
    series[row, shared_shown["period"].to_numpy() - first] = shared_shown["value"].to_numpy()
    active, row = np.unique(own_shown["unit"].to_numpy(), return_inverse=True)
    series = np.vstack([series, series[rows[active]]])
    series[len(codes) + row, own_shown["period"].to_numpy() - first] = own_shown["value"].to_numpy()
    rows[active] = len(codes) + np.arange(len(active))

    latest, happened = pl.max("period"), pl.col("value") >= (1 if target["threshold"] is None else target["threshold"])
    return {
        "firstKnown": extreme(pl.lit(True), np.fmin, pl.min("period")),
        "lastKnown": extreme(pl.lit(True), np.fmax, latest),
        "lastEvent": extreme(happened, np.fmax, latest),
        "past": {"first": first, "periods": series.shape[1], "rows": packed(rows), "values": packed(series)},
    }
