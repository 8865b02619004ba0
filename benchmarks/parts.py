"""What each forecaster, the context and each combiner adds."""

import polars as pl
from comparing import print_table, ratio, side_by_side
from replay import Replay

from tocsin.ensemble.blend import PRIOR_SHARES
from tocsin.ensemble.models import ANSWER, MEAN, base_forecasters
from tocsin.ensemble.record import published_forecasts, published_outcomes, with_outcomes
from tocsin.schemas.evidence import ROW_KEY

FORECASTERS = ("logistic", "neural", "trees", "spatial", "bayes_events", "evolved")
EVERY = 5
"""Each change retrains the network and the combiners, at one origin in this many. Five visits every month in turn."""


def forecasters_and_context(replay: Replay, origins: range) -> None:
    config, usual = replay.config, base_forecasters(replay.config)
    sources = tuple(source for source in config.sources if source.kind != "context")
    changes = {
        f"{'without' if name in usual else 'with'} `{name}`": (replay, sorted({*usual} ^ {name}))
        for name in FORECASTERS
    }
    changes["without context"] = (Replay(config.model_copy(update={"sources": sources})), usual)

    def earlier_mean(replay: Replay, forecasters: list[str]) -> pl.DataFrame:
        archive = pl.concat(replay.archive(forecasters, origins[0])).filter(pl.col("origin") < origins[0])
        mean = archive.select(*ROW_KEY, model=pl.lit(MEAN), probability=pl.mean_horizontal(*forecasters))
        outcomes = published_outcomes(replay.counts.outcomes, config.calendar)
        return with_outcomes(published_forecasts(mean, config.calendar), outcomes)

    def later_answer(replay: Replay, forecasters: list[str]) -> pl.DataFrame:
        return replay.forecasts(forecasters, origins[::EVERY]).filter(model=ANSWER)

    references = {measure: measure(replay, usual) for measure in (earlier_mean, later_answer)}

    def effect(measure, change) -> str:
        changed = measure(*change).with_columns(model=pl.lit("changed"))
        return ratio(
            side_by_side(pl.concat([changed, references[measure]])), "changed", references[measure]["model"][0]
        )

    spans = [f"`{rows['model'][0]}`, {rows['origin'].min()} to {rows['origin'].max()}" for rows in references.values()]
    rows = ([name, *(effect(measure, change) for measure in references)] for name, change in changes.items())
    print_table("Brier score after a change, as a share of that before", ["Change", *spans], rows)


def combiners(forecasts: pl.DataFrame, weights: pl.DataFrame) -> None:
    """Leaving a candidate out shares its weight among the others, in proportion to theirs."""
    wide = weights.filter(role="combiner").pivot("model", index=("origin", "horizon", "target"), values="weight")
    rows = side_by_side(forecasts).join(wide, ("origin", "horizon", "target"), suffix=" weight")

    def of(name: str) -> list[str]:
        others = [other for other in PRIOR_SHARES if other != name]
        total = sum(pl.col(f"{other} weight") for other in others)
        without = rows.with_columns(without=sum(pl.col(other) * pl.col(f"{other} weight") for other in others) / total)
        return [f"`{name}`", f"{wide[name].mean():.0%}", ratio(rows, name, MEAN), ratio(without, "without", ANSWER)]

    headings = ["Combiner", "Weight in `auto`", "Alone, over `mean`", "`auto` without it, over `auto`"]
    print_table("Brier score of each combiner", headings, map(of, PRIOR_SHARES))
