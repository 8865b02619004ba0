"""A run's results as Markdown, for the Prefect UI."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from tocsin import countries
from tocsin.ensemble.evaluation import verdicts
from tocsin.ensemble.models import ANSWER, MEAN
from tocsin.forecasters import BASELINES

COUNTRIES_SHOWN = 20


def text(value: object) -> str:
    """The UI renders HTML, links and tables, so a name from a user's file is escaped."""
    return re.sub(r"([\\`*_\[\]<>|&~$:@]|(?<=www)\.)", r"\\\1", " ".join(str(value).split()))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [map(text, headings), ["---"] * len(headings), *(map(text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def outlook(forecasts: pl.DataFrame, *, simulated: bool) -> str:
    """The highest risks at one origin."""
    parts = [f"## Outlook from the origin {forecasts['origin'][0]}"]
    if simulated:
        parts.append("**Simulated data.**")
    for (target,), answers in forecasts.filter(model=ANSWER).sort("target").group_by("target", maintain_order=True):
        by_period = answers.sort("horizon").pivot("period", index="country", values="probability")
        periods = by_period.columns[1:]
        highest = by_period.sort([periods[0], "country"], descending=[True, False]).head(COUNTRIES_SHOWN)
        rows = [(countries.name(country), *map(_percent, chances)) for country, *chances in highest.iter_rows()]
        parts += [f"### Highest risks of {text(target)}", table(["Country", *periods], rows)]
    return "\n\n".join(parts)


def _percent(probability: float | None) -> str:
    return "" if probability is None else f"{min(max(probability, 0.001), 0.999):.1%}"


def scores(record: pl.DataFrame) -> str:
    if record.is_empty():
        return "## Track record\n\nNo forecast has an outcome yet. A backfill builds a track record."
    models = [ANSWER, *BASELINES, MEAN]
    rows = [
        (
            *(row["target"], row["horizon"], f"{row['rows']:,}", f"{row['events']:,}"),
            *("" if row[model] is None else f"{row[model]:.4f}" for model in (*models, "best_single_brier")),
            ", ".join(row["beaten_by"]) or "none",
        )
        for row in verdicts(record).iter_rows(named=True)
    ]
    headings = ["Target", "Horizon", "Rows", "Events", *models, "Best single", "auto lost to"]
    parts = ["## Track record", "Brier scores on the same rows. Lower is better.", table(headings, rows)]
    onsets = record.filter(subset="onset").with_columns(subset=pl.lit("all"))
    if (apart := verdicts(onsets)).height:
        onset_rows = [
            (*(row["target"], row["horizon"], row["rows"], row["events"]), *(f"{row[m] or 0:.4f}" for m in models))
            for row in apart.iter_rows(named=True)
        ]
        parts += ["### Onsets", "Countries with no event in the 12 months before.", table(headings[:-2], onset_rows)]
    return "\n\n".join(parts)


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
