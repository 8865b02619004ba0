"""The figures of each country: its forecast, its past, and the network's reasons."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from tocsin.ensemble.models import ANSWER, NETWORK
from tocsin.report.grids import Axes, Events, Floats, Forecasts, listed
from tocsin.report.packing import as_text
from tocsin.report.published import Json

_REASONS_KEPT = 8
_LEAST_LOG_ODDS = 0.05


def outlook(forecasts: Forecasts, origin: int) -> Json:
    """`chance` is the answer to its last digit, since the page offers it for download."""
    now, before = forecasts.at(origin), forecasts.at(origin - 1)
    forecasters = [model for model in forecasts.forecasters if not np.isnan(now[model]).all()]
    shown = [*forecasters, NETWORK, "rate_12m"]
    return {
        "chance": [None if value != value else value for value in now[ANSWER].tolist()],
        "forecasters": forecasters,
        "now": [[model, listed(now[model])] for model in shown if model in now],
        "before": [[model, listed(before[model])] for model in (ANSWER, *forecasters) if model in before],
    }


def history(forecasts: Forecasts, live: Forecasts, origins: range) -> Json:
    """The answer and the forecasters' range at each of `origins` that has them, packed by origin and then country."""
    kept = (forecasts.origins >= origins.start) & (forecasts.origins < origins.stop)
    answer = forecasts.chances[ANSWER][kept]
    opinions = [forecasts.chances[model][kept] for model in forecasts.forecasters] or [answer]
    # A later vintage that changed a live forecast was made in hindsight.
    as_published = [
        int(origin)
        for origin, chances in zip(forecasts.origins[kept], answer, strict=True)
        if (first := live.at(origin)) and np.array_equal(first[ANSWER], chances, equal_nan=True)
    ]
    return {
        "origins": (forecasts.origins[kept] - origins.start).tolist(),
        "live": [origin - origins.start for origin in as_published],
        "answer": _packed(np.floor(answer * 10_000), "<u2"),
        "low": _packed(np.round(np.fmin.reduce(opinions) * 200), "u1"),
        "high": _packed(np.round(np.fmax.reduce(opinions) * 200), "u1"),
    }


def _packed(values: Floats, dtype: str) -> str:
    """Base64 of whole numbers. The largest that the type holds means none."""
    return as_text(np.nan_to_num(values, nan=np.iinfo(dtype).max), dtype)


def past(events: Events, origin: int, shown: range) -> Json:
    """For each country: a character for each period shown, and where its record stood at the origin.

    Positions count from the first period shown, so that earlier ones are negative.
    """
    so_far = events.happened[: origin + 1]

    def last(marks: Floats) -> list[int | None]:
        return [int(places[-1]) - shown.start if places.size else None for places in map(np.flatnonzero, marks.T)]

    known = ~np.isnan(so_far)
    characters = np.array(["0", "1", "."])[np.nan_to_num(events.happened[shown.start : shown.stop], nan=2).astype(int)]
    return {
        "outcomes": ["".join(column) for column in characters.T.tolist()],
        "firstKnown": [int(column.argmax()) - shown.start if column.any() else None for column in known.T],
        "lastKnown": last(known),
        "lastEvent": last(so_far == 1),
        "latest": [_latest_two(column) for column in events.value[: origin + 1].T],
    }


def _latest_two(values: Floats) -> list[float | None]:
    """The value of the period before the last known one, and then that one's."""
    padded = np.append([np.nan, np.nan], values)
    last = np.flatnonzero(~np.isnan(padded)).max(initial=1)
    return listed(padded[last - 1 : last + 1])


def reasons(contributions: pl.DataFrame, axes: Axes, labels: Mapping[str, str]) -> Json:
    """The weightiest evidence on each country, as [factor, value, log-odds, share of countries with a lower value].

    A factor is [kind, name, label]. `rest` is the log-odds of what was too slight to list, so that the parts add up.
    """
    factors: dict[tuple[str, str], int] = {}
    parts: dict[str, list[list[float | None]]] = {country: [] for country in axes.countries}
    rest = dict.fromkeys(axes.countries, 0.0)
    prior = None
    if contributions.height:
        value = pl.col("value")
        # The country's own node is context that has no number.
        is_country = (pl.col("kind") == "context") & pl.col("state").eq_missing(pl.col("country"))
        rows = contributions.select(
            "country",
            pl.when(is_country).then(pl.lit("country")).otherwise("kind").alias("kind"),
            "variable",
            value.round_sig_figs(4),
            "log_odds",
            exceeded=((value.rank() - 0.5) / value.count()).over("kind", "variable").round(2),
        ).sort(pl.col("log_odds").abs(), descending=True, maintain_order=True)
        for country, kind, name, number, log_odds, exceeded in rows.iter_rows():
            if kind == "prior":
                prior = log_odds
            elif abs(log_odds) < _LEAST_LOG_ODDS or len(parts[country]) == _REASONS_KEPT:
                rest[country] += log_odds
            else:
                factor = factors.setdefault((kind, name), len(factors))
                parts[country].append([factor, number, round(log_odds, 3), exceeded])
    return {
        "prior": prior,
        "factors": [[kind, name, labels.get(name)] for kind, name in factors],
        "parts": list(parts.values()),
        "rest": [round(log_odds, 3) for log_odds in rest.values()],
    }
