"""Puts the figures, scripts, styles, fonts and map into one HTML file."""

import base64
import json
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from tocsin.report.figures import gather_figures
from tocsin.report.published import Json, Published

_LIBRARIES = ("d3.min.js", "plot.min.js", "topojson.min.js")
# They share one scope, in this order.
_SCRIPTS = (
    "words",
    "elements",
    "model",
    "map",
    "outlook",
    "table",
    "country",
    "history",
    "trust",
    "threshold",
    "network",
    "method",
    "main",
)
_PREVIEW_ROWS = 15


def render_page(published: Published) -> str:
    figures = gather_figures(published)
    package = files(__package__)

    def text(name: str) -> str:
        return package.joinpath(name).read_text(encoding="utf-8")

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(text("templates/page.html")).render(
        origin=published.origin,
        simulated=figures["simulated"],
        previews=[_preview(published, figures, target) for target in figures["targets"]],
        # With no "<" left, no name can close the script element that holds the figures.
        figures=json.dumps(figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        world=text("assets/world.json"),
        notices=text("assets/NOTICES.txt"),
        fonts={
            name: base64.b64encode(package.joinpath(f"assets/{name}.woff2").read_bytes()).decode()
            for name in ("sans", "serif")
        },
        styles=text("templates/page.css"),
        libraries=[text(f"assets/{name}") for name in _LIBRARIES],
        script="\n".join(text(f"templates/{name}.js") for name in _SCRIPTS),
    )


def _preview(published: Published, figures: Json, target: Json) -> Json:
    """The highest risks as plain HTML, for the attachment previews of mail programs, which run no scripts."""
    calendar, views = published.calendar, target["views"]
    rows = [
        (country["name"], chances)
        for country, known, *chances in zip(
            figures["countries"], target["lastKnown"], *(view["chance"] for view in views), strict=True
        )
        if None not in (known, *chances)
    ]
    return {
        "name": target["name"],
        "description": target["description"],
        "periods": [calendar.label(calendar.last_of(published.origin) + view["horizon"]) for view in views],
        "rows": sorted(rows, key=lambda row: -row[1][0])[:_PREVIEW_ROWS],
    }
