"""Draws a place's history under a rule, and what the rule is worth at each cost of acting."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from tocsin.schemas.periods import Calendar
from tocsin.schemas.trigger_settings import Stage
from tocsin.triggers.choosing import candidate_lines, relative_value
from tocsin.triggers.firing import FALSE_ALARM, HIT, PENDING, Occasions

_INK, _EPISODE, _GUIDE = "#1f2933", "#d9dee4", "#777777"
_STAGES = {"readiness": ("#c77c02", "^"), "action": ("#b2182b", "o")}
_COST_RATIOS = np.geomspace(0.01, 0.9, 120)


def draw_history(
    axes: Axes,
    occasions: pl.DataFrame,
    stages: Mapping[Stage, float],
    activations: pl.DataFrame,
    episodes: pl.DataFrame,
    calendar: Calendar,
) -> None:
    """All three tables are of one place, and `activations` has a `stage`. The line breaks at a missing origin."""
    known = occasions["origin"].to_numpy()
    origins = np.arange(known.min(), known.max() + 1)
    chances = np.full(len(origins), np.nan)
    chances[known - origins[0]] = occasions["chance"].to_numpy()
    axes.plot(origins, chances, color=_INK, linewidth=1.2, marker=".", markersize=2, label="Chance")
    for number, (start, end) in enumerate(episodes.select("start", "end").iter_rows()):
        axes.axvspan(start - 0.5, end + 0.5, color=_EPISODE, linewidth=0, label=None if number else "Episode")
    for stage, threshold in stages.items():
        colour, marker = _STAGES[stage]
        axes.axhline(threshold, color=colour, linewidth=0.8, linestyle="--", label=f"Line for {stage}")
        for verdict, face in ((HIT, colour), (FALSE_ALARM, "white"), (PENDING, _GUIDE)):
            if (fired := activations.filter(stage=stage, verdict=verdict)).height:
                label, size = f"{stage.capitalize()}: {verdict}", 9 if stage == "readiness" else 6.5
                axes.plot(fired["origin"], fired["chance"], marker, color=colour, mfc=face, ms=size, label=label)

    years = len(origins) // calendar.per_year
    by_year = MultipleLocator(calendar.per_year * (years // 12 + 1))
    axes.xaxis.set_major_locator(by_year if years > 2 else MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: calendar.label(round(at))[: 4 if years > 2 else None]))
    axes.set_ylim(bottom=0)
    _finish(axes, "Origin", "Largest chance over the horizons")


def draw_value(axes: Axes, models: Mapping[str, Occasions], threshold: float) -> None:
    """The first model is the rule's. Each model's best line is chosen with hindsight, and so flatters it."""
    for position, (model, occasions) in enumerate(models.items()):
        settled = occasions.where(pl.col("is_settled"))
        lines = [threshold, *candidate_lines(settled)]
        values = [relative_value(settled, settled.fire(settled.chances >= line), _COST_RATIOS) for line in lines]
        if not position:
            axes.plot(_COST_RATIOS, values[0], color=_STAGES["action"][0], linewidth=2, label="This rule")
        colour, style = (_GUIDE, ("--", ":")[position % 2]) if position else (_INK, "-")
        best = np.maximum(np.max(values, axis=0), 0)
        axes.plot(_COST_RATIOS, best, color=colour, linestyle=style, linewidth=1, label=f"{model}, at its best line")
    axes.set(xscale="log", ylim=(0, 1), xlim=(_COST_RATIOS[0], 1))
    axes.set_xticks([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1], ["1%", "2%", "5%", "10%", "20%", "50%", "100%"])
    _finish(axes, "Cost of acting, as a share of the loss that it avoids", "Share of a perfect forecast's saving")


def _finish(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, size=9)
    axes.set_ylabel(up, size=9)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
