"""Draws how often the event happened at each level of forecast."""

import io
from collections.abc import Mapping
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tocsin import scores
from tocsin.combine.inputs import Floats

_MOST_COLUMNS = 6
_CURVE, _BARS, _GUIDE = "#b2182b", "#c9d3dc", "#666666"
_TALLEST_BAR = 0.25
# Without these, each file would carry the time at which it was drawn.
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw_reliability(forecasts: Mapping[str, Floats], outcomes: Floats, form: str) -> bytes:
    """A panel for each method, as "png", "svg" or "pdf"."""
    rows = ceil(len(forecasts) / _MOST_COLUMNS)
    columns = ceil(len(forecasts) / rows)
    figure = Figure(figsize=(max(2.5 * columns + 0.5, 5.5), 2.7 * rows + 1), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (name, chances) in zip(grid, forecasts.items(), strict=False):
        _draw_one(axes, name, chances, outcomes)
    for unused in grid[len(forecasts) :]:
        unused.remove()
    figure.suptitle(
        "Reliability on held-out questions\nOn the diagonal is calibrated. Bars show where the forecasts fell.", size=10
    )
    figure.supxlabel("Forecast", size=10)
    figure.supylabel("Share that happened", size=10)
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=110, metadata=_UNDATED[form])
    return image.getvalue()


def _draw_one(axes: Axes, name: str, chances: Floats, outcomes: Floats) -> None:
    counts, edges = np.histogram(chances[~np.isnan(chances)], bins=20, range=(0, 1))
    axes.stairs(_TALLEST_BAR * counts / counts.max(), edges, fill=True, color=_BARS)
    axes.plot([0, 1], [0, 1], color=_GUIDE, linewidth=0.8, linestyle="--")
    curve = scores.reliability_curve(chances, outcomes)
    steps = np.column_stack([curve.lowest, curve.highest]).ravel()
    axes.plot(steps, np.repeat(curve.observed, 2), color=_CURVE, marker="o", markersize=2)
    axes.set_title(f"{name}\nBrier {scores.brier(chances, outcomes):.4f}", size=9)
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], aspect="equal")
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
