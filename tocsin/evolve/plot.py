"""Draws forecasts against what happened."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tocsin.evolve.records import Floats
from tocsin.tables.table import printable

_INK, _BLUE, _GREY = "#222222", "#1f6fb4", "#999999"
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def draw_forecasts(
    forecasts: pl.DataFrame, values: Floats, target: str, times: Sequence[str | None] | None, form: str
) -> bytes:
    """The series with its forecasts above, and their errors below. `form` is png, svg or pdf."""
    steps, forecast, actual = (forecasts[name].to_numpy() for name in ("step", "forecast", "actual"))
    shown = np.arange(max(0, min(steps[0] - 10, len(values) - 40)), len(values))
    # A font without the glyphs of a column's name is no reason to fill the terminal.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):  # type: ignore[arg-type]
        figure = Figure(figsize=(10, 6), layout="constrained")
        above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        above.plot(shown + 1, values[shown], ".-", color=_INK, linewidth=1.2, label="Actual", zorder=3)
        above.plot(steps, forecast, color=_BLUE, linewidth=1.8, label="Forecast")
        for low, high, opacity, label in (("q25", "q75", 0.25, "50% range"), ("q05", "q95", 0.13, "90% range")):
            above.fill_between(steps, forecasts[low], forecasts[high], color=_BLUE, alpha=opacity, lw=0, label=label)
        above.vlines(steps[-1], forecasts["q05"][-1], forecasts["q95"][-1], color=_BLUE, linewidth=1)
        above.plot(steps[-1], forecast[-1], "o", color=_BLUE, markerfacecolor="white", label="Next value")
        above.set_ylabel(printable(target, 40))
        above.set_title(f"{printable(target, 40)}: forecasts one step ahead", loc="left", pad=26, fontweight="bold")
        above.legend(ncols=5, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        below.bar(steps - 0.2, forecast - actual, 0.4, color=_BLUE, label="Forecast")
        below.bar(steps + 0.2, forecasts["previous"].to_numpy() - actual, 0.4, color=_GREY, label="No change")
        below.axhline(0, color=_INK, linewidth=0.6)
        below.set_ylabel("Error")
        below.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        below.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        if times:
            labels = {step: printable(time or "", 20) for step, time in enumerate(times, 1)}
            below.xaxis.set_major_formatter(lambda step, _: labels.get(step, ""))
        else:
            below.set_xlabel("Step")
        picture = io.BytesIO()
        figure.savefig(picture, format=form, dpi=120)
    return picture.getvalue()
