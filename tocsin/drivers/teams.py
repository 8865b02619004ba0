"""What outside teams did to a forecast, under their names."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.anchors import anchors_of
from tocsin.drivers import wording
from tocsin.drivers.quoting import sign_of
from tocsin.drivers.scales import SCALES
from tocsin.drivers.tables import ROWS, STORED, unit
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target

EFFECTS = "team_effects"
"""An origin's table of finished drivers, with `target` and the columns of `ROWS`."""

_OPENING = 'The outside forecaster "'
_KEY = ("horizon", "unit")
_LEAST_EFFECT = 1e-4


@dataclass(frozen=True, eq=False)
class Heard:
    """The teams' forecasts of one target at one origin."""

    target: Target
    answers: pl.DataFrame
    """The answer's rows of its forecast table."""
    said: pl.DataFrame
    """The teams' rows of it."""
    unaided: pl.DataFrame
    """The answer's rows, had no team been heard."""
    weights: dict[str, float]
    """By team."""

    def pulls(self, origin: int, calendar: Calendar) -> pl.DataFrame:
        """For each forecast by a team, how hard it pulls on the answer, and that in words."""
        scale, columns = SCALES[self.target.kind], ("horizon", "country")
        ours = self.unaided.select(*columns, unit=unit(self.unaided), ours=scale.total)
        theirs = self.said.select(*columns, "model", unit=unit(self.said), theirs=scale.total)
        rows, asked = theirs.join(ours, (*columns, "unit")), scale.question(self.target.model_dump())
        texts = [
            f"{scale.said(asked, scale.answer_of(theirs))} in {wording.period_name(origin + horizon, calendar)}, "
            f"where the models alone {scale.said(None, scale.answer_of(ours))}"
            for horizon, theirs, ours in rows["horizon", "theirs", "ours"].iter_rows()
        ]
        weight = pl.col("model").replace_strict(self.weights, default=0.0, return_dtype=pl.Float64) + 1e-9
        # A team that says 0% or 100% is not taken at its word.
        pull = weight * (pl.col("theirs") - pl.col("ours")).clip(-8, 8)
        return rows.select(*columns, "unit", "model", pull=pull, said=pl.Series(texts, dtype=pl.String))


def effects(
    target: Target, published: pl.DataFrame, unaided: pl.DataFrame, pulls: Sequence[pl.DataFrame]
) -> pl.DataFrame:
    """Shares the way from a target's unaided answers to its published ones among the teams, as they pulled.

    `pulls` are those on the target itself, and then on each that it was made to agree with.
    """
    total, anchors = SCALES[target.kind].total, anchors_of(published["horizon"])
    ours = unaided.select("horizon", unit=unit(unaided), ours=total)
    moved = published.select(pl.col("horizon").cast(pl.Int32), "country", unit=unit(published), total=total).join(
        ours, _KEY
    )
    moved = moved.with_columns(effect=pl.col("total") - pl.col("ours"))
    moved = moved.filter(pl.col("horizon").is_in(anchors), pl.col("effect").abs() > _LEAST_EFFECT)
    heard = pl.concat(rows.with_columns(order=number) for number, rows in enumerate(pulls))
    # A team may have spoken of another horizon, of the event for the count, or of the country for a province.
    rows = moved.join(heard, "country", suffix="_heard").with_columns(is_other=pl.col("unit") != pl.col("unit_heard"))
    rows = rows.filter(pl.col("is_other") == pl.col("is_other").min().over(_KEY))
    distance = (pl.col("horizon") / pl.col("horizon_heard")).log().abs()
    nearest = (*_KEY, "model", distance, "order", pl.col("unit_heard") != pl.col("country"), -pl.col("pull").abs())
    rows = rows.sort(*nearest, "unit_heard", "horizon_heard").unique(
        (*_KEY, "model"), keep="first", maintain_order=True
    )
    size = pl.col("pull").abs() + 1e-300
    share = pl.col("pull") + (pl.col("effect") - pl.col("pull").sum().over(_KEY)) * size / size.sum().over(_KEY)
    rows = rows.with_columns(contribution=share.round(4)).filter(pl.col("contribution") != 0)
    cases = pl.when(~pl.col("is_other")).then(pl.lit("")).when(unit_heard=pl.col("country"))
    whose = cases.then(pl.lit(" That was for its country.")).otherwise(pl.lit(" That was for a place in its country."))
    texts = [
        f'{_OPENING}{model}" {said}.{whose}{_recalibrated(pull, size)}'
        for model, said, whose, pull, size in rows.select("model", "said", whose, "pull", "contribution").iter_rows()
    ]
    names = pl.Series(list(map(wording.by_name, rows["model"])), dtype=pl.String)
    place = pl.when(pl.col("unit") != pl.col("country")).then("unit")
    return rows.with_columns(driver=names, text=pl.Series(texts, dtype=pl.String), place=place).select(ROWS.names())


def moves(now: pl.DataFrame, drivers: pl.DataFrame) -> pl.DataFrame:
    """How each team's effect has changed, from the teams' rows of `now` and all the `drivers` of the outlook before."""
    before = drivers.filter(pl.col("text").str.starts_with(_OPENING)).select(STORED.names()).cast(STORED)
    rows = now.join(before, (*_KEY, "driver"), "full", suffix="_before", coalesce=True).sort(*_KEY, "driver")
    texts = []
    for driver, text, earlier in rows["driver", "text", "text_before"].iter_rows():
        who = f'{_OPENING}{driver.removeprefix(wording.by_name(""))}" '
        then = "had no effect." if earlier is None else earlier.removeprefix(who).partition(". ")[0].rstrip(".") + "."
        texts.append(f"{text or who + 'has no effect on this outlook.'} In the last outlook it {then}")
    change = pl.col("contribution").fill_null(0) - pl.col("contribution_before").fill_null(0)
    return rows.with_columns(text=pl.Series(texts, dtype=pl.String), contribution=change).select(STORED.names())


def _recalibrated(pull: float, effect: float) -> str:
    if abs(effect) < wording.UNSEEN or sign_of(pull * 1e9) == sign_of(effect):
        return ""
    way = "raises" if effect > 0 else "lowers"
    return f" This still {way} the forecast, once its record and what else it or others said are allowed for."
