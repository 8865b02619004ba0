"""Draws how often the outcome fell below each quantile."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from tocsin.ranges.panel import RangePanel
from tocsin.scores.pairs import Floats

# Without these, each file would carry the time at which it was drawn.
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw_calibration(combined: Mapping[str, Floats], panel: RangePanel, form: str) -> bytes:
    """A line for each method, as "png", "svg" or "pdf"."""
    figure = Figure(figsize=(5.5, 5.8), layout="constrained")
    axes, outcomes = figure.subplots(), panel.outcomes[:, None]
    axes.plot([0, 1], [0, 1], color="#666666", linewidth=0.8, linestyle="--")
    for name, said in combined.items():
        # An outcome that equals the quantile, as zeros do, is half below it.
        axes.plot(panel.levels, (np.sign(said - outcomes) + 1).mean(axis=0) / 2, marker="o", markersize=3, label=name)
    axes.set_title("Calibration on held-out tasks\nFlatter than the diagonal means too narrow.", size=10)
    axes.set(xlabel="Level of the quantile", ylabel="Share of outcomes below it", aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=110, metadata=_UNDATED[form])
    return image.getvalue()
