"""The questions of the latest origin, as they are put to a desk."""

from collections.abc import Sequence

import polars as pl

from tocsin import countries
from tocsin.anchors import anchors_of
from tocsin.desk.sheet import TAKES_RANGE
from tocsin.ensemble.models import ANSWER
from tocsin.ensemble.outcomes import period_number
from tocsin.record import PublishedTarget, Record
from tocsin.record.locating import Location, locate
from tocsin.report import provenance
from tocsin.schemas.errors import InputError
from tocsin.sources.formats.answer_columns import TOCSIN

_SHOWN = {"probability": "probability", "q05": "low", "q50": "best", "q95": "high"}
_MOST_QUESTIONS = 20_000


def open_questions(
    record: Record,
    places: Sequence[str] = (),
    targets: Sequence[str] = (),
    horizons: Sequence[int] = (),
    show_model: bool = False,
) -> pl.DataFrame:
    """By default, those about whole countries, and at no more than five horizons a target."""
    current = record.targets_of(record.last)
    named = [each for name in targets for each in record.choose(name) if each in current]
    locations, frames = [locate(record, place) for place in places], []
    for target in dict.fromkeys(named if targets else current):
        # A country stands for its provinces only if a target of theirs is asked for by name.
        own = [each for each in locations if each.level == target.level or (targets and each.place is None)]
        if own or (not locations and (targets or not target.type.level.has_places or not _has_countries(current))):
            frames.append(_questions_of(record, target, own, horizons, show_model))
    if not sum(frame.height for frame in frames):
        raise InputError(
            f"{record.lake}: the last run asked no question with this choice of place, target and horizon. Choose "
            "among those that `tocsin export forecasts` and `tocsin export distributions` list."
        )
    questions = pl.concat(frames, how="diagonal_relaxed")
    if questions.height > _MOST_QUESTIONS:
        raise InputError(f"There would be {questions.height:,} questions. Name some places, as in `tocsin desk Mali`.")
    return questions.sort("country", "place", maintain_order=True)


def _has_countries(targets: Sequence[PublishedTarget]) -> bool:
    return any(not target.type.level.has_places for target in targets)


def _questions_of(
    record: Record, target: PublishedTarget, locations: Sequence[Location], horizons: Sequence[int], show_model: bool
) -> pl.DataFrame:
    origin, kind = max(target.vintages), target.type.kind
    chosen = pl.col("horizon").is_in(list(horizons or anchors_of(target.horizons_in(record.last))))
    where = (pl.col("model") == ANSWER) & chosen & pl.any_horizontal(not locations, *(each.rows for each in locations))
    rows = record.table(kind.forecast_table, [origin], [target], where)
    rows = rows.with_columns(rows.get_column("place", default=pl.Series("place", [None] * rows.height, pl.String)))
    shown = {f"{TOCSIN} {word}": pl.col(name) for name, word in _SHOWN.items() if show_model and name in rows.columns}
    return (
        _with_recent_figures(record, target, rows.sort("country", "place", "horizon"), origin)
        .select(
            *("origin", "period", "target"),
            pl.col("country").replace_strict(
                {code: countries.name(code) for code in rows["country"].unique()}, return_dtype=pl.String
            ),
            pl.col("place").replace(_unmistakable_names(record, target)),
            pl.lit(provenance.target(target.settings, record.calendar)["description"]).alias("question"),
            *("latest", "mean of last 3", "mean of last 12"),
            **shown,
        )
        .with_columns(pl.lit("quantiles" in kind.answer_columns).alias(TAKES_RANGE), target=pl.lit(target.name))
    )


def _with_recent_figures(record: Record, target: PublishedTarget, rows: pl.DataFrame, origin: str) -> pl.DataFrame:
    """The target's quantity in the last period that is known, and its means over the last 3 and 12 periods."""
    known = record.values(target).filter(pl.col("period") <= origin)
    number = period_number(pl.col("period"), record.calendar)
    known = known.with_columns(age=number.max() - number).filter(pl.col("age") < 12)
    units = rows.select("country", "place").unique()
    own = units.join(known.drop_nulls("value"), ("country", "place"))
    # A country's row, if it has one, stands for each of its places that has none of its own.
    shared = units.join(known.filter(pl.col("place").is_null()).drop("place"), "country")
    values = pl.concat([own, shared.join(own, ("country", "place", "age"), "anti")])
    value, age = pl.col("value"), pl.col("age")
    means = {f"mean of last {count}": value.filter(age < count).mean().round(1) for count in (3, 12)}
    figures = values.group_by("country", "place").agg(latest=value.filter(age == 0).first(), **means)
    return rows.join(figures, ("country", "place"), "left", nulls_equal=True, maintain_order="left")


def _unmistakable_names(record: Record, target: PublishedTarget) -> dict[str, str]:
    """By id. Any other place keeps its id in the sheet."""
    places = record.places().filter(level=target.level)
    is_clear = pl.struct("country", pl.col("name").str.to_lowercase()).is_unique() & ~pl.col("name").is_in(
        places["place"].implode()
    )
    return dict(places.filter(is_clear & target.type.level.has_outlines).select("place", "name").rows())
