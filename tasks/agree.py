"""The stage that makes one track's answers agree with those of the same quantity, and credits outside teams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from tocsin.data_lake import Artifact, Lake, Output
from tocsin.desk.tables import UNAIDED_TABLE
from tocsin.drivers import teams
from tocsin.drivers.scales import SCALES, asked_by
from tocsin.drivers.tables import RELATED
from tocsin.ensemble.agreement import Agreement, TargetForecasts, relations
from tocsin.ensemble.models import ANSWER
from tocsin.levels.place_panels import PlacePanels
from tocsin.schemas.kinds import KINDS
from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Target
from tocsin.schemas.suites import check
from tocsin.tasks.runtime.caching import Label, stage
from tocsin.tasks.runtime.panel_view import PanelView

UNAIDED = "\0unaided"
"""The model of the answers as they were before any outside team moved them. No team can have this name."""


@dataclass(frozen=True)
class Asked:
    """What one track's `combine` answered."""

    targets: tuple[Target, ...]
    teams: tuple[str, ...]
    """The outside forecasters that it heard."""


@stage("agree", run_name="make the answers agree {label}")
def agree(
    lake: Lake, asked: Sequence[Asked], combined: Sequence[Artifact], panel: PanelView, calendar: Calendar, label: Label
) -> Output:
    """The tables of the first of `combined`, which are published as they stand. The others must agree with it."""
    own, made = asked[0].targets, [lake.read_all(each) for each in combined]
    tables, name = dict(made[0]), KINDS[own[0].kind].forecast_table
    others = relations([target for each in asked for target in each.targets])
    wanted = {each.name for target in own for each in (target, *others[target.name])}
    is_within = any(other.level != own[0].level for other in others[own[0].name])
    panels = panel.panels(lake) if is_within else None
    shares = panels.placed_at(panel.origin) if isinstance(panels, PlacePanels) else None
    heard = {
        target.name: _heard(target, answers, each.teams, panel.origin)
        for each, answers in zip(asked, made, strict=True)
        for target in each.targets
        if target.name in wanted
    }
    is_aided = any(each.said.height for each in heard.values())
    forecasts = [
        TargetForecasts(each.target, pl.concat([each.answers, *[each.unaided] * is_aided]), shares)
        for each in heard.values()
    ]
    agreement, where = Agreement(forecasts, ANSWER, UNAIDED), f"agree {label}"
    answers = {target.name: agreement.tables[target.name].filter(model=ANSWER) for target in own}
    tables[name] = _with_answers(tables[name], answers)
    checks = check("agreement", agreement.to_check, stage=where)
    checks += check(name, pl.concat(answers.values()).with_columns(origin=panel.origin), stage=where)
    tables[RELATED] = _related(own, others)
    if is_aided or UNAIDED_TABLE in tables:
        alone = Agreement(forecasts, UNAIDED).tables if is_aided else answers
        unaided = {name: alone[name].filter(model=UNAIDED if is_aided else ANSWER) for name in answers}
        # People are scored against what would have been published without them, which is after agreement.
        tables[UNAIDED_TABLE] = pl.concat(unaided.values()).with_columns(model=pl.lit(ANSWER))
    if is_aided:
        pulls = {name: each.pulls(panel.origin, calendar) for name, each in heard.items()}
        tables[teams.EFFECTS] = pl.concat(
            teams.effects(
                target,
                answers[target.name],
                unaided[target.name],
                [pulls[each.name] for each in (target, *others[target.name])],
            ).with_columns(target=pl.lit(target.name))
            for target in own
        )
    return Output(tables, {"checks": checks})


def _heard(target: Target, tables: Mapping[str, pl.DataFrame], names: Sequence[str], origin: int) -> teams.Heard:
    rows = tables[KINDS[target.kind].forecast_table].filter(target=target.name)
    answers = unaided = rows.filter(model=ANSWER)
    if UNAIDED_TABLE in tables and tables[UNAIDED_TABLE].height:
        key = [column for column in ("horizon", "country", "place") if column in rows.columns]
        before = tables[UNAIDED_TABLE].filter(target=target.name, origin=origin).drop("origin", "model", strict=False)
        unaided = answers.update(before, on=key)
    weights = tables["weights"].filter(target=target.name).group_by("model").agg(pl.max("weight"))
    said = rows.filter(pl.col("model").is_in(list(names)))
    return teams.Heard(target, answers, said, unaided.with_columns(model=pl.lit(UNAIDED)), dict(weights.iter_rows()))


def _with_answers(table: pl.DataFrame, answers: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Each target's answers are in the order in which the table has them."""
    rows = table.with_row_index()
    is_replaced = (pl.col("model") == ANSWER) & pl.col("target").is_in(list(answers))
    places = rows.filter(is_replaced).select("index", "target").partition_by("target", as_dict=True)
    parts = [own.select(places[name,]["index"], pl.all()) for name, own in answers.items()]
    return pl.concat([rows.filter(~is_replaced), *parts]).sort("index").drop("index")


def _related(own: Sequence[Target], others: Mapping[str, Sequence[Target]]) -> pl.DataFrame:
    asks = {other.name: other for target in own for other in others[target.name]}
    words = {
        name: "the number of " * SCALES[other.kind].is_amount + asked_by(other.model_dump())
        for name, other in asks.items()
    }
    rows = [(t.name, words[other.name], other.level == t.level) for t in own for other in others[t.name]]
    return pl.DataFrame(rows, {"target": pl.String, "asks": pl.String, "is_pooled": pl.Boolean}, orient="row")
