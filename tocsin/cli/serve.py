"""`tocsin serve`."""

import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

from cyclopts import Parameter, validators

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_project


def serve(
    *,
    port: Annotated[int, Parameter(validator=validators.Number(gte=0, lte=65535))] = 4200,
    host: str = "127.0.0.1",
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Start the Prefect UI, the monthly schedule and a backfill deployment, until Ctrl-C.

    The schedule is `cron` and `timezone` in the configuration's `[operations]`; by default, 06:00 UTC on the 5th.
    If PREFECT_API_URL is set, that server is used and none is started.

    Parameters
    ----------
    port
        The port of the UI and the API. 0 takes any free one.
    host
        The address to listen on. Any but this machine's own needs PREFECT_SERVER_API_AUTH_STRING.
    """
    from tocsin.flows.schedule.service import serve as serve_project
    from tocsin.monitoring.schedule import next_tick

    project = open_project(config, lake)
    settings = project.config.operations

    def announce(api_url: str) -> None:
        upcoming = next_tick(settings, datetime.now(UTC)).astimezone(settings.zone)
        print(f"Prefect UI: {api_url.removesuffix('/api')}")
        print(f'retrain/{project.name}: scheduled "{settings.cron}", next at {upcoming:%F %H:%M} {settings.timezone}')
        print(f"backfill/{project.name}: start it in the UI, under Deployments", flush=True)

    print("Starting. Ctrl-C stops.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        serve_project(project, host, port, announce)
    print("Stopped.", file=sys.stderr)
