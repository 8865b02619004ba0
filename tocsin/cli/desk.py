"""`tocsin desk`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, Flag, LakeOption
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    import polars as pl
    from rich.console import Console

    from tocsin.record import Record

_Several = Parameter(negative=(), show_default=False)
_LEGEND = (
    "Loss: the Brier score, or a range's interval score on logs, where both answered. Came true: the events that came, "
    "of those expected; or how often the ranges held, of how often they should."
)


def desk(
    *places: str,
    out: Path | None = None,
    place: Annotated[list[str] | None, _Several] = None,
    target: Annotated[list[str] | None, _Several] = None,
    horizon: Annotated[list[int] | None, _Several] = None,
    person: Annotated[list[str] | None, _Several] = None,
    show_model: Flag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Write the open questions as a sheet for people to answer. Without --out, show each one's weight and scores.

    Parameters
    ----------
    places
        Countries or provinces, by name or id. By default, every country.
    out
        An .xlsx or .csv file, which a source of kind "forecasts" reads back once it is filled in.
    place
        The same as PLACES. Repeat it for several.
    target
        Only this target. Repeat it for several. With a target of provinces, a country stands for all of its own.
    horizon
        Only this horizon. Repeat it for several. By default, up to five of each target's.
    person
        Give this person columns of their own. Repeat it for several.
    show_model
        Put Tocsin's answers in the sheet. People who see them tend to repeat them.
    """
    from tocsin.project import Project
    from tocsin.project.desk import write_sheet
    from tocsin.record.open_questions import open_questions

    project, chosen = Project(config, lake), [*places, *(place or ())]
    if out is None:
        if chosen or target or horizon or person or show_model:
            raise InputError("These options choose the questions of a sheet. Name its file, as in --out sheet.xlsx.")
        _print_record(project.record)
        return
    questions = open_questions(project.record, chosen, target or (), horizon or (), show_model)
    write_sheet(questions, person or (), out)
    print(
        f"Wrote {questions.height:,} questions from the origin {questions['origin'].max()!s} to {out}.", file=sys.stderr
    )
    if not any(source["kind"] == "forecasts" for source in project.record.last.settings["sources"]):
        print('To have the answers read, add a source with kind = "forecasts" and their path.', file=sys.stderr)


def print_desk(console: "Console", record: "Record", origin: str) -> bool:
    """Each outside forecaster's weight at an origin, and its scores so far. False if there is nobody."""
    import polars as pl

    from tocsin.record.desk import desk_scores, desk_weights
    from tocsin.record.selection import Selection
    from tocsin.terminal import print_table

    if not any(source["kind"] == "forecasts" for run in record.runs for source in run.settings.get("sources", ())):
        return False
    weights, scores = desk_weights(Selection(record, origin)), desk_scores(Selection(record))
    if weights.height:
        rows = [
            (model, target, f"{weight:.0%}", reason)
            for model, target, weight, reason in weights["model", "target", "weight", "reason"].rows()
        ]
        print_table(
            console, f"Outside forecasters at {origin}", ("forecaster", "target", "weight", "why"), rows, (0, 1, 3)
        )
    for in_hindsight, title in ((False, "Their record"), (True, "In hindsight, and so no record of warnings given")):
        if (own := scores.filter(pl.col("settled") > 0, hindsight=in_hindsight)).height:
            _print_scores(console, title, own)
    if scores["settled"].sum():
        console.print(_LEGEND)
    return bool(weights.height or scores.height)


def _print_record(record: "Record") -> None:
    from tocsin.terminal import results_console

    console = results_console()
    if not print_desk(console, record, record.origin()):
        console.print("No run has read an outside forecast. `tocsin desk --out sheet.xlsx` writes the open questions.")


def _print_scores(console: "Console", title: str, scores: "pl.DataFrame") -> None:
    from tocsin.terminal import print_table

    def figure(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    def calibration(row: dict[str, Any]) -> str:
        if row["expected"] is not None:
            return f"{row['happened']:.0f} of {row['expected']:.1f}"
        return "" if row["held"] is None else f"{row['held']:.0%} of {row['meant_to_hold']:.0%}"

    lines = [
        (
            *(row["model"], row["target"], f"{row['settled']:,}"),
            figure(row["shared_score"] if row["shared"] else row["score"], ".3f"),
            *(figure(row["tocsin_score"], ".3f"), figure(row["skill"], "+.0%"), calibration(row)),
        )
        for row in scores.to_dicts()
    ]
    print_table(
        console,
        title,
        ("forecaster", "target", "settled", "loss", "Tocsin's", "skill", "came true"),
        lines,
        (0, 1),
    )
