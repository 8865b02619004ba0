"""Draws a network in three columns: context, events and forecasters."""

from collections.abc import Mapping
from io import BytesIO
from textwrap import fill
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from tocsin.bayes.graph import Arc

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PictureFormat = Literal["png", "svg", "pdf"]
PICTURE_FORMATS: Mapping[str, PictureFormat] = {".png": "png", ".svg": "svg", ".pdf": "pdf"}

_INK, _FAINT = "#1f2933", "#b4bcc6"
# Lengths are in inches.
_WIDTH, _BOX_WIDTH, _TOP, _BOTTOM = 12.0, 2.3, 0.95, 0.5
_MOST_PIXELS = 8000
_COLUMNS = {"context": 0, "country": 0, "event": 1, "forecaster": 2}
_HEADINGS = ("Context", "Events", "Forecasters")
_CENTRES = (2.7, 6.8, 10.6)
_HEIGHTS = (0.46, 0.56, 0.26)
_FILLS = ("#e3eefa", "#fde8d7", "#e6f2e6")
_EDGES = ("#2f6db3", "#c2561a", "#3f7f45")
_NO_DATES: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def draw_network(
    tables: Mapping[str, pl.DataFrame],
    horizon: int | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    title: str = "",
    form: PictureFormat = "png",
) -> bytes:
    """The picture of one origin's network, from its `network_nodes` and `network_arcs`.

    By default it is that of the shortest horizon. `labels` gives readable names for context variables.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    chosen = pl.col("horizon") == (pl.col("horizon").min() if horizon is None else horizon)
    nodes = {row["node"]: row for row in tables["network_nodes"].filter(chosen).filter("used").iter_rows(named=True)}
    shown = pl.col("horizon") == next(iter(nodes.values()))["horizon"]
    arcs: list[Arc] = list(tables["network_arcs"].filter(shown).select("parent", "child").iter_rows())
    column = {node: _COLUMNS[row["kind"]] for node, row in nodes.items()}
    level, height = _levels(column, arcs)

    figure = Figure(figsize=(_WIDTH, height + _TOP + _BOTTOM), facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(height + _BOTTOM, -_TOP), frameon=False)
    axes.set_axis_off()
    _write(axes, 0.25, 0.28 - _TOP, title, size=13, weight="bold", ha="left")
    for heading, centre, colour in zip(_HEADINGS, _CENTRES, _EDGES, strict=True):
        _write(axes, centre, -0.2, heading, size=11, weight="bold", color=colour)
    for parent, child in arcs:
        _draw_arc(axes, (column[parent], level[parent]), (column[child], level[child]))
    for node, row in nodes.items():
        name = (labels or {}).get(row["name"], row["name"]) if row["kind"] == "context" else row["name"]
        _draw_node(axes, column[node], level[node], name, row["weight"])
    note = "An arc shows association, not cause. A weight is the share of the evidence that is counted."
    _write(axes, 0.25, height + _BOTTOM / 2, note, size=8, ha="left")

    picture = BytesIO()
    with rc_context({"svg.hashsalt": "tocsin"} if form == "svg" else {}):
        dots = min(110, _MOST_PIXELS / figure.get_figheight())
        figure.savefig(picture, format=form, dpi=dots, metadata=_NO_DATES[form])
    return picture.getvalue()


def _levels(column: Mapping[str, int], arcs: list[Arc]) -> tuple[dict[str, float], float]:
    """How far down each node stands, and the height of the whole."""
    context, events = ([node for node in column if column[node] == place] for place in (0, 1))
    forecasters = {event: [end for start, end in arcs if start == event and column[end] == 2] for event in events}
    needs = [max(0.9, 0.33 * len(own) + 0.2) for own in forecasters.values()]
    height = max(sum(needs), 0.62 * len(context))
    level, top = {}, 0.0
    for (event, own), need in zip(forecasters.items(), needs, strict=True):
        room = need * height / sum(needs)
        level[event] = top + room / 2
        level |= {node: level[event] + 0.33 * (place - (len(own) - 1) / 2) for place, node in enumerate(own)}
        top += room

    def pull(node: str) -> float:
        """A variable stands near the events that it informs, so that few arcs cross."""
        ends = [level[end] for start, end in arcs if start == node and end in events]
        return sum(ends) / len(ends) if ends else height

    ordered = sorted(context, key=pull)
    return level | {node: (place + 0.5) * height / len(ordered) for place, node in enumerate(ordered)}, height


def _draw_arc(axes: "Axes", start: tuple[int, float], end: tuple[int, float]) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    (first, y_from), (second, y_to) = start, end
    if first == second:
        # An arc within a column bows out on the side where context has no other arcs.
        side = -1 if first == 0 else 1
        edge = _CENTRES[first] + side * _BOX_WIDTH / 2
        bow = edge + side * (0.35 + 1.3 * abs(y_to - y_from) / (abs(y_to - y_from) + 2.5))
        y_from += 0.14 if y_to > y_from else -0.14
        y_to += -0.08 if y_to > y_from else 0.08
        points = [(edge, y_from), (bow, y_from), (bow, y_to), (edge, y_to)]
    else:
        left, right = _CENTRES[first] + _BOX_WIDTH / 2, _CENTRES[second] - _BOX_WIDTH / 2
        points = [(left, y_from), ((left + right) / 2, y_from), ((left + right) / 2, y_to), (right, y_to)]
    among_context = first == second == 0
    axes.add_patch(
        FancyArrowPatch(
            path=Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]),
            arrowstyle="-|>",
            mutation_scale=11,
            color=_FAINT if among_context else _EDGES[0 if first == 0 else second],
            linewidth=0.8 if among_context or second == 2 else 1.4,
        )
    )


def _draw_node(axes: "Axes", column: int, level: float, name: str, weight: float | None) -> None:
    from matplotlib.patches import FancyBboxPatch

    centre, height = _CENTRES[column], _HEIGHTS[column]
    corner = (centre - _BOX_WIDTH / 2, level - height / 2)
    style = "round,pad=0,rounding_size=0.06"
    axes.add_patch(FancyBboxPatch(corner, _BOX_WIDTH, height, style, fc=_FILLS[column], ec=_EDGES[column], zorder=2))
    if column == 0:
        _write(axes, centre, level, fill(name, 32, max_lines=2, placeholder="…"), size=8.5)
    elif column == 1:
        _write(axes, centre, level - (0 if weight is None else 0.09), _shorten(name, 27), size=9, weight="bold")
        if weight is not None:
            _write(axes, centre, level + 0.13, f"weight of its context {weight:.2f}", size=7.5)
    else:
        _write(axes, corner[0] + 0.08, level, _shorten(name, 20), size=8.5, ha="left")
        _write(axes, corner[0] + _BOX_WIDTH - 0.08, level, f"weight {weight:.2f}", size=7.5, ha="right")


def _shorten(name: str, length: int) -> str:
    return name if len(name) <= length else f"{name[: length - 1]}…"


def _write(axes: "Axes", x: float, y: float, text: str, **style: Any) -> None:
    # Names such as "GDP (current US$)" are text, not formulas.
    axes.text(x, y, text, **{"ha": "center", "va": "center", "color": _INK, "parse_math": False, **style})
