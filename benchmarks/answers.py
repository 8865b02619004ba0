"""Whether a backfilled lake gives one answer to each question, with reasons that hold.

Run: python benchmarks/answers.py CONFIG --lake LAKE [--parts agreement change reasons what-if]
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from comparing import print_table

import tocsin
from tocsin.drivers.suppositions import Supposed
from tocsin.ensemble.agreement import shares_a_question
from tocsin.ensemble.outcomes import settle
from tocsin.kinds import kind_named
from tocsin.record.questioning import what_if

KEY = ["origin", "horizon", "target", "country", "place"]
HORIZONS = [1, 3, 6, 12]
UNSUPPORTED = "still (raises|lowers|rose|fell)|Nothing here sets it apart"


def show(title: str, table: pl.DataFrame) -> None:
    print_table(
        title, table.columns, [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in table.rows()]
    )


def agreement(project: tocsin.Project) -> None:
    """The largest gap, and each score as a share of what the answers scored before they were made to agree."""
    record, targets, gaps = project.record, project.config.targets, []
    for event, count in ((a, b) for a in targets for b in targets if a.at_least and not b.at_least):
        if shares_a_question(event, count) and event.at_least in count.thresholds:
            tolls = project.distributions(model="auto", target=count.name)
            events = project.forecasts(model="auto", target=event.name)
            both = events.join(tolls, [c for c in KEY if c != "target" and c in events], nulls_equal=True)
            gap = (both["probability"] - both[f"at_least_{event.at_least:.0f}"]).abs().max()
            gaps.append({"event": event.name, "count": count.name, "rows": both.height, "largest gap": gap})
    show("The event beside the count", pl.DataFrame(gaps))
    apart = [record.lake.find("combine", call.key) for call in record.last.stages if call.stage == "combine"]
    for target in record.targets:
        spec, kind, values = target.type.kind, kind_named(target.kind), record.values(target)
        tables = (record.lake.read(each, spec.forecast_table) for each in apart if spec.forecast_table in each.tables)
        rows = [own for table in tables if (own := table.filter(target=target.name)).height]
        tallies = [kind.tally(settle(own, values, target.definition.at_least, record.calendar)) for own in rows]
        before, after = (
            scores.filter(model="auto", subset="all").unique("horizon", keep="first").select("horizon", spec.loss)
            for scores in (kind.scores(tallies), project.table(spec.score_table, target=target.label))
            if scores.height
        )
        share = pl.col(spec.loss) / pl.col(f"{spec.loss}_right")
        show(f"{target.label}: after / before", after.join(before, "horizon").select("horizon", share).sort("horizon"))


def change(project: tocsin.Project) -> None:
    scores = project.change_scores().filter(pl.col("horizon").is_in(HORIZONS), sample="shared")
    key = ["target", "question", "horizon"]
    rows = scores.filter(model="auto").join(scores.filter(model="last_12m"), key)
    said = project.distributions(model="auto").drop_nulls("outcome")
    expected = said.unpivot(["escalation", "de_escalation"], index=["target", "horizon"], variable_name="question")
    rows = rows.join(expected.group_by(key).agg(pl.sum("value")), key).sort(key)
    brier, calibration = pl.col("brier") / pl.col("brier_right"), pl.col("value") / pl.col("events")
    show("Beside last_12m", rows.select(*key, "events", brier, calibration.alias("expected / happened")))


def reasons(project: tocsin.Project) -> None:
    """How often the weightiest reason has no figure that points its way, and has to say so."""
    for table in ("drivers", "changes"):
        rows = project.table(table).filter(pl.col("driver") != "base", pl.col("horizon").is_in(HORIZONS))
        size = pl.col("contribution").abs()
        leading = rows.filter(size == size.max().over(KEY), size >= 0.05)
        unsupported = pl.col("text").str.contains(UNSUPPORTED).mean()
        show(table, leading.group_by("target").agg(forecasts=pl.len(), unsupported=unsupported).sort("target"))


def what_ifs(project: tocsin.Project) -> None:
    """Among the countries with deaths in the last year, how many get a toll over 2% lower for more of them."""
    record = project.record
    (target,), origin = record.choose("deaths"), record.origins[-1]
    year = record.values(target).filter(pl.col("period") <= origin).sort("period").group_by("country").tail(12)
    latest = year.group_by("country").agg(now=pl.last("value"), total=pl.sum("value")).filter(pl.col("total") > 0)
    means = dict(
        project.distributions(model="auto", target="deaths", origin=origin).filter(horizon=1)["country", "mean"].rows()
    )
    rows = []
    for name, more in {"1 more": lambda n: n + 1, "twice and 10": lambda n: 2 * n + 10}.items():
        lower = []
        for country, now in latest.sort("country")["country", "now"].rows():
            found = what_if(record, target, origin, country, 1, [Supposed.read(f"deaths={more(now)}")])
            if np.expm1(np.log1p(means[country]) + found.move) < 0.98 * means[country]:
                lower.append(found.is_contrary)
        rows.append({"supposing": name, "countries": latest.height, "lower": len(lower), "said so": sum(lower)})
    show("What if", pl.DataFrame(rows))


PARTS = {"agreement": agreement, "change": change, "reasons": reasons, "what-if": what_ifs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--lake")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](tocsin.Project(arguments.config, arguments.lake))


if __name__ == "__main__":
    main()
