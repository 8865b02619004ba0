"""`tocsin trigger`."""

import io
import math
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from tocsin.cli.explain import without_garbage_collection
from tocsin.cli.hints import quoted
from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, Flag, LakeOption, PlaceOption
from tocsin.schemas.errors import InputError

_PICTURES = (".png", ".svg", ".pdf")


def trigger(
    name: str | None = None,
    /,
    *,
    place: PlaceOption = None,
    every: Annotated[Flag, Parameter(name="--all")] = False,
    basis: str | None = None,
    return_period: float | None = None,
    per_year: float | None = None,
    per_place: Flag = False,
    cost: float | None = None,
    loss: float | None = None,
    judge_from: str | None = None,
    plot: Path | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Show what is firing and each trigger's record, or choose a trigger's line.

    Parameters
    ----------
    name
        One of the configuration's triggers. By default, all.
    every
        List every past activation, and every place that is near its line.
    basis
        Only the forecasts that were live, as-published or revised. By default, the newest at each origin.
    return_period
        Choose the line that fires once in so many years.
    per_year
        Choose the line that fires so many times a year.
    per_place
        The return period or the number a year is that of one place, on average, and not of all together.
    cost
        With --loss, choose the line that saves most. This is what acting once costs, in any unit.
    loss
        The loss that acting avoids if the thing happens, in the same unit.
    judge_from
        The first origin on which a chosen line is judged. By default, the last two fifths of the record are.
    plot
        Draw a place's history and the curve of relative value in a .png, .svg or .pdf file.
    """
    a_year, cost_ratio = _aim(return_period, per_year, cost, loss)
    is_choosing = a_year is not None or cost_ratio is not None
    if (per_place and a_year is None) or (judge_from and not is_choosing):
        option, needs = ("--per-place", "") if per_place else ("--judge-from", ", or --cost and --loss")
        raise InputError(f"{option} is for choosing a line. Add --return-period or --per-year{needs}.")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: name a picture that ends in .png, .svg or .pdf.")

    with without_garbage_collection():
        from tocsin.project import Project
        from tocsin.project.trigger_account import accounts_of

        options = f" --config {quoted(config)}" * (config != DEFAULT_CONFIG) + (
            f" --lake {quoted(lake)}" if lake else ""
        )
        project = Project(config, lake)
        accounts = accounts_of(
            project.record, project.config, name, place, options, basis=basis, only_one=is_choosing or bool(plot)
        )
        for account in accounts:
            if is_choosing:
                chosen = account.show_line(
                    a_year=a_year, cost_ratio=cost_ratio, per_place=per_place, judge_from=judge_from
                )
                account = account.under(chosen)
            else:
                account.show(every_activation=every)
            if plot:
                from tocsin.tables import write_file

                picture = io.BytesIO()
                account.plot().savefig(picture, format=plot.suffix[1:].lower(), dpi=120)
                write_file(picture.getvalue(), plot)
                print(f"Wrote {plot}.", file=sys.stderr)


def _aim(
    return_period: float | None, per_year: float | None, cost: float | None, loss: float | None
) -> tuple[float | None, float | None]:
    """The wanted activations a year, and the cost over the loss. At most one of them is given."""
    given = {"--return-period": return_period, "--per-year": per_year, "--cost": cost, "--loss": loss}
    for option, number in given.items():
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"{option}: {number:g} cannot be used. Give a number above 0.")
    if (cost is None) != (loss is None):
        raise InputError("--cost and --loss go together: what acting costs, and the loss that it avoids. Give both.")
    if sum(number is not None for number in (return_period, per_year, cost)) > 1:
        raise InputError("A line follows from --return-period, from --per-year, or from --cost and --loss. Give one.")
    if cost and loss and cost >= loss:
        raise InputError("--cost is at least --loss, so acting never pays. Check that both are in the same unit.")
    return 1 / return_period if return_period else per_year, cost / loss if cost and loss else None
