"""A run's results as Markdown, for the Prefect UI."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from tocsin.anchors import anchors_by_target
from tocsin.ensemble.events.evaluation import verdicts
from tocsin.ensemble.models import ANSWER, MEAN
from tocsin.forecasters import BASELINES
from tocsin.monitoring.wording import written
from tocsin.outlook import Outlook
from tocsin.schemas.basis import BASES, BASIS_WORDS
from tocsin.schemas.kinds import COUNT

COUNTRIES_SHOWN = 20
_TITLES = {
    "probability": "Highest risks of {}",
    "escalation": "Most likely to get worse: {}",
    "mean": "Expected {}, with the 90% range",
}


def text(value: object) -> str:
    """The UI renders HTML, links and tables, so a name from a user's file is escaped."""
    return re.sub(r"([\\`*_\[\]<>|&~$:@]|(?<=www)\.)", r"\\\1", " ".join(str(value).split()))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [map(text, headings), ["---"] * len(headings), *(map(text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def outlooks(origin: str, targets: Sequence[Outlook], *, simulated: bool, notes: Sequence[str] = ()) -> str:
    parts = [f"## Outlook from the origin {origin}", *["**Simulated data.**"] * simulated, *map(text, notes)]
    for target in targets:
        name = text(target.label) + ("" if target.origin == origin else f", from the origin {target.origin}")
        tops = {figure: target.highest(figure, COUNTRIES_SHOWN) for figure in target.type.kind.rankings}
        for figure, highest in tops.items():
            parts += [f"### {_TITLES[figure].format(name)}", _by_period(target, highest, figure)]
        parts += map(text, target.caveats(*tops.values()))
    return "\n\n".join(parts)


def _by_period(target: Outlook, highest: pl.DataFrame, figure: str) -> str:
    horizons = target.horizons_shown()
    paths = zip(highest["name"], target.paths(highest, horizons), strict=True)
    rows = [(name, *(written(row, figure, _percent) for row in path)) for name, path in paths]
    return table([target.type.level.noun.capitalize(), *map(target.period, horizons)], rows)


def _percent(probability: float) -> str:
    return f"{min(max(probability, 0.001), 0.999):.1%}"


def scores(record: pl.DataFrame, counts: pl.DataFrame | None = None, archive: pl.DataFrame | None = None) -> str:
    """From the tables `scores`, `count_scores` and `archive_scores`. The last is for targets with no track record."""
    parts, scored = ["## Track record"], set()
    for basis in (None, *BASES):
        tables = [(_on_basis(own, basis), write) for own, write in ((record, _event_scores), (counts, _count_scores))]
        if basis and any(own.height for own, _ in tables):
            parts += [f"## {basis.capitalize()}", f"Forecasts {BASIS_WORDS[basis]}."]
        for own, write in ((own, write) for own, write in tables if own.height):
            parts += write(own.join(anchors_by_target(own), ("target", "horizon"), "semi", maintain_order="left"))
            scored |= set(own["target"])
    if not scored:
        parts.append("No forecast has an outcome yet. A backfill builds a track record.")
    if archive is not None and archive.height:
        parts += _archive_scores(archive.filter(~pl.col("target").is_in(scored), subset="all"))
    return "\n\n".join(parts)


def _on_basis(scores: pl.DataFrame | None, basis: str | None) -> pl.DataFrame:
    """The basis None chooses all of a table that is not split by it."""
    if scores is None or ("basis" in scores.columns) == (basis is None):
        return pl.DataFrame()
    return scores.filter(basis=basis) if basis else scores


def _event_scores(record: pl.DataFrame) -> list[str]:
    models = [ANSWER, *BASELINES, MEAN]

    def cells(row: Mapping[str, Any], columns: Sequence[str]) -> list[object]:
        return [
            row["target"],
            row["horizon"],
            f"{row['rows']:,}",
            f"{row['events']:,}",
            *(_score(row[c]) for c in columns),
        ]

    rows = [
        (*cells(row, [*models, "best_single_brier"]), ", ".join(row["beaten_by"]) or "none")
        for row in verdicts(record).iter_rows(named=True)
    ]
    headings = ["Target", "Horizon", "Rows", "Events", *models, "Best single", "auto lost to"]
    parts = ["Brier scores on the same rows. Lower is better.", table(headings, rows)]
    onsets = record.filter(subset="onset").with_columns(subset=pl.lit("all"))
    if (apart := verdicts(onsets)).height:
        onset_rows = [cells(row, models) for row in apart.iter_rows(named=True)]
        parts += ["### Onsets", "Places with no event in the 12 months before.", table(headings[:-2], onset_rows)]
    return parts


def _count_scores(record: pl.DataFrame) -> list[str]:
    keys = ("target", "horizon", "subset")
    both = record.filter(model=ANSWER).join(record.filter(model=COUNT.usual), keys, maintain_order="left")
    rows = [
        (
            *(row["target"], row["horizon"], row["subset"], f"{row['rows']:,}"),
            *(_score(row[name]) for name in ("log_crps", "log_crps_right", "crps", "crps_right")),
            f"{row['coverage_90']:.0%}",
        )
        for row in both.iter_rows(named=True)
    ]
    beside = [f"{score} of {model}" for score in ("Log CRPS", "CRPS") for model in (ANSWER, COUNT.usual)]
    headings = ["Target", "Horizon", "Subset", "Rows", *beside, "In the 90% range"]
    return ["### Counts", "On the same rows. A lower CRPS is better.", table(headings, rows)]


def _archive_scores(archive: pl.DataFrame) -> list[str]:
    if archive.is_empty():
        return []
    parts = [
        "## In the archive",
        "This is not a track record: these forecasts were worked out afterwards, and never published. "
        "Brier scores for an event, and log CRPS for a count. Lower is better.",
    ]
    for own in archive.partition_by("target"):
        by_horizon = own.pivot("horizon", index="model", values="loss")
        rows = [(model, *map(_score, losses)) for model, *losses in by_horizon.iter_rows()]
        headings = ["Model", *(f"Horizon {horizon}" for horizon in by_horizon.columns[1:])]
        parts += [f"### {text(own['target'][0])}", table(headings, rows)]
    return parts


def _score(loss: float | None) -> str:
    """The scores of rare events have many leading zeros."""
    return "" if loss is None else f"{loss:.6f}" if 0 < loss < 0.01 else f"{loss:.4f}" if loss < 1 else f"{loss:,.2f}"


def quality(checks: pl.DataFrame, warnings: Sequence[str]) -> str:
    suites = checks.group_by("suite", maintain_order=True).agg(
        pl.n_unique("stage"), pl.len(), pl.sum("success"), pl.max("rows")
    )
    return "\n\n".join(
        [
            "## Warnings",
            "\n".join(f"- {text(warning)}" for warning in warnings) or "None.",
            "## Quality checks",
            f"{checks['success'].sum():,} of {checks.height:,} expectations passed.",
            table(["Suite", "Tables checked", "Expectations", "Passed", "Most rows"], suites.iter_rows()),
        ]
    )
