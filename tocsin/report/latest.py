"""The figures of a count, or of a target below the country: its latest outlook in full, and a little of its past."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from tocsin.anchors import anchors_of
from tocsin.ensemble.counts.tables import escalates_at
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import period_number
from tocsin.outlook import Outlook
from tocsin.report.grids import Floats
from tocsin.report.packing import packed
from tocsin.report.published import Json
from tocsin.report.units import Units
from tocsin.schemas.count_suites import QUANTILES, THRESHOLD_PREFIX
from tocsin.schemas.periods import Calendar

MOST_FORECASTS = 100_000
"""A target with more places times horizons than this is shown at its anchor horizons only."""


def horizons_shown(now: pl.DataFrame, units: Units) -> Sequence[int]:
    horizons = now["horizon"].unique().sort().to_list()
    return horizons if len(horizons) * len(units) <= MOST_FORECASTS else anchors_of(horizons)


def latest_views(outlook: Outlook, units: Units) -> Json:
    """`views`, a horizon each. `usual` is the mean of the last 12 months, which stands in for a missing `previous`."""
    headline, now = outlook.type.kind.figure, units.numbered(outlook.now)
    answers, horizons = now.filter(model=ANSWER), horizons_shown(now, units)
    before = units.numbered(outlook.before) if outlook.before.height else answers.clear()
    usual = units.column(now.filter(pl.col("model") != ANSWER, horizon=horizons[0]), headline)
    columns, figures = _FIGURES[outlook.type.kind.name](outlook, usual)

    def view(horizon: int) -> Json:
        rows, earlier = answers.filter(horizon=horizon), before.filter(horizon=horizon)
        previous = earlier.with_columns(columns.get(headline, headline))
        return {
            "horizon": horizon,
            **{key: packed(units.column(rows.select("unit", value=own), "value")) for key, own in columns.items()},
            "previous": packed(units.column(previous, headline)) if earlier.height else None,
        }

    return {"views": [view(horizon) for horizon in horizons], "usual": packed(usual), **figures}


def _of_an_event(outlook: Outlook, usual: Floats) -> tuple[dict[str, pl.Expr], Json]:
    return {"chance": pl.col("probability")}, {}


def _of_a_count(outlook: Outlook, usual: Floats) -> tuple[dict[str, pl.Expr], Json]:
    level, now = outlook.type.level, outlook.now
    thresholds = [name for name in now.columns if name.startswith(THRESHOLD_PREFIX) and now[name].count()]
    thresholds = thresholds[: level.thresholds_shown]
    columns = {name: pl.col(name) for name in ("mean", *QUANTILES, "escalation", *thresholds)}
    if level.digits_shown:
        columns |= {name: pl.col(name).round_sig_figs(level.digits_shown) for name in columns if name not in QUANTILES}
    return columns, {
        "sizes": [int(name.removeprefix(THRESHOLD_PREFIX)) for name in thresholds],
        "escalatesAt": packed(escalates_at(usual, level.name)),
        "leastEscalation": level.least_escalation,
    }


_FIGURES = {"event": _of_an_event, "count": _of_a_count}
"""By kind: the columns of each view, and the figures that all its views share."""


def recent_past(outlook: Outlook, units: Units, target: Json, calendar: Calendar, zero: int) -> Json:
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

    first = origin + 1 - outlook.type.level.past_years * calendar.per_year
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
