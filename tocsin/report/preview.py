"""The highest forecasts as plain tables, for the attachment previews of mail programs, which run no scripts."""

from tocsin.monitoring.wording import written
from tocsin.outlook import Outlook
from tocsin.report.published import Json, Published

ROWS = 15
_WORDS = {"probability": ("Highest risks of", ""), "mean": ("Expected", ". In brackets, the 90% range.")}


def previews(published: Published, figures: Json) -> list[Json]:
    return [_preview(published.outlook_of(each["name"]).latest, each["description"]) for each in figures["targets"]]


def _preview(outlook: Outlook, description: str) -> Json:
    figure, horizons = outlook.type.kind.figure, outlook.horizons_shown()
    highest, (lead, legend) = outlook.highest(figure, ROWS), _WORDS[figure]
    paths = zip(highest["name"], highest["unit"], outlook.paths(highest, horizons), strict=True)
    return {
        "title": f"{lead} {outlook.label.replace('_', ' ')}",
        "description": description + legend,
        "provisional": outlook.provisional,
        "unit": outlook.type.level.noun.capitalize(),
        "periods": [outlook.period(horizon) for horizon in horizons],
        "rows": [(name, [written(row, figure) for row in path], outlook.notes.get(unit)) for name, unit, path in paths],
    }
