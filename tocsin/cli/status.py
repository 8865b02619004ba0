"""`tocsin status`."""

import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, Flag, LakeOption

if TYPE_CHECKING:
    from tocsin.flows.schedule.status import Status
    from tocsin.schemas.operations_settings import OperationsSettings

_ENDINGS = {"running": "running now", "late": "waiting for data", "killed": "killed before it finished"}


def status(
    *,
    as_json: Annotated[Flag, Parameter(name="--json")] = False,
    check: Flag = False,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Show the last run, the freshness of the data and the next run.

    Parameters
    ----------
    as_json
        Print it as JSON.
    check
        Exit with status 1 if the last attempt failed, a due origin is unpublished or a source is stale.
    """
    from tocsin.project import Project

    project = Project(config, lake)
    found = project.status()
    if as_json:
        print(found.model_dump_json(indent=1))
    else:
        _print_status(found, project.config.operations)
    if check and found.problems:
        sys.exit(1)


def _print_status(found: "Status", settings: "OperationsSettings") -> None:
    from tocsin.terminal import print_table, results_console

    def shown(moment: datetime) -> str:
        return f"{moment.astimezone(settings.zone):%Y-%m-%d %H:%M} {settings.timezone}"

    run, attempt = found.last_run, found.last_attempt
    lines = {"Lake": found.lake, "Last run": "none; start with `tocsin run`"}
    if run:
        lines["Last run"] = f"{run.mode} {run.origins} on {shown(run.created)}, {run.workload} ({run.run_id})"
    if attempt and attempt.state != "completed":
        ending = _ENDINGS.get(attempt.state, attempt.state)
        lines["Last attempt"] = f"started {shown(attempt.started)}, {ending}. {attempt.message}".strip()
    lines["Latest origin"] = f"{found.latest_origin or 'none'} (due: {found.due_origin})"
    upcoming = f"{shown(found.next_run)}, for the origin {found.next_origin}"
    if found.served_at:
        lines |= {"Next run": upcoming, "Prefect UI": found.served_at.removesuffix("/api")}
    else:
        lines["Next run"] = f"none, as `tocsin serve` is not running here. By its schedule: {upcoming}"
    if found.activations:
        lines["Firing"] = "; ".join(f"{each.trigger} ({each.stage}) in {each.name}" for each in found.activations)
    if found.unsent_notices:
        lines["Unsent notices"] = f"{found.unsent_notices}. The next run that reaches TOCSIN_WEBHOOK_URL sends them."

    console = results_console()
    for heading, line in lines.items():
        console.print(f"{heading:<15}{line}", soft_wrap=True)
    if found.sources:
        rows = [
            (source.source, source.kind, source.complete_to, str(source.months_behind), "stale" * source.stale)
            for source in found.sources
        ]
        headings = ["Source", "Kind", "Complete to", "Months behind", ""]
        print_table(console, "Sources, as the last run found them", headings, rows, left=(0, 1))
    for title, sentences in (("Warnings of the last run", run.warnings if run else ()), ("Problems", found.problems)):
        if sentences:
            console.print(f"\n{title}", style="bold")
            console.print("\n".join(sentences), soft_wrap=True)
