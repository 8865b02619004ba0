"""Puts the figures, scripts, styles, fonts and map into one HTML file."""

import base64
import json
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from tocsin.report.figures import gather_figures
from tocsin.report.preview import previews
from tocsin.report.published import Published

_LIBRARIES = ("d3.min.js", "plot.min.js", "topojson.min.js")
# They share one scope, in this order.
_SCRIPTS = (
    "words",
    "elements",
    "places",
    "model",
    "map",
    "local_map",
    "findings",
    "outlook",
    "table",
    "brief",
    "reasons",
    "fan",
    "history",
    "trust",
    "skill",
    "threshold",
    "network",
    "method",
    "main",
)


def render_page(published: Published) -> str:
    """The page as text. `Project.report` does all of this, and writes the file.

    >>> from tocsin import Project
    >>> from tocsin.record.report import published_at
    >>> page = render_page(published_at(Project("tocsin.toml").record, "2019-02"))
    >>> "Tocsin outlook from 2019-02</title>" in page
    True
    """
    figures = gather_figures(published)
    package = files(__package__)

    def text(name: str) -> str:
        return package.joinpath(name).read_text(encoding="utf-8")

    return _template().render(
        origin=published.origin,
        simulated=figures["simulated"],
        has_own_provinces="province" in published.places and bool(published.settings.get("provinces")),
        previews=previews(published, figures),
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


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files(__package__).joinpath("templates/page.html").read_text(encoding="utf-8"))
