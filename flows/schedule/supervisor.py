"""What a cron schedule does not do: run at once what was missed, and try again after a failure."""

import asyncio
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from uuid import UUID

from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.states import Crashed, Scheduled

from tocsin.data_lake.attempts import last_attempt
from tocsin.flows.notices import KILLED, close_killed_attempt
from tocsin.flows.workspace import Workspace
from tocsin.monitoring.schedule import due_origin, last_tick, next_tick, retry_time
from tocsin.schemas.errors import LakeError

_UNDER_WAY = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


async def close_orphans(client: PrefectClient, deployments: list[UUID]) -> None:
    """Before anything is served: runs that still seem under way died with the last `serve`."""
    for run in await _runs(client, deployments, _UNDER_WAY):
        await client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)


@dataclass
class Supervisor:
    project: Workspace
    client: PrefectClient
    deployment: UUID
    has_looked: bool = False
    published: int | None = None
    """A due origin that is known to be published, which spares reading the lake until the next is due."""

    async def look(self, now: datetime) -> None:
        """If the origin that is due is neither published nor in hand, add a run for it."""
        settings, calendar = self.project.config.operations, self.project.config.calendar
        # Asked before the lake is, so that a run which ends in between is seen in one of the two.
        in_hand = await self._is_in_hand(now)
        due = due_origin(self.project.config, last_tick(settings, now))
        try:
            await asyncio.to_thread(self._read_lake, due)
        except LakeError as error:
            # The run that is added below meets the same fault, and reports it.
            print(f"Warning: {error}", file=sys.stderr)
        when = retry_time(settings, now) if self.has_looked else now
        if when and not in_hand and self.published != due:
            name = f"retrain {calendar.label(due)}"
            await self.client.create_flow_run_from_deployment(
                self.deployment, name=name, state=Scheduled(scheduled_time=when)
            )
            print(f"The origin {calendar.label(due)} is due: running at {_shown(when)}.", file=sys.stderr)
        self.has_looked = True

    async def _is_in_hand(self, now: datetime) -> bool:
        """Whether a run is going or comes before the next scheduled one, or a person has paused the schedule."""
        deployment = await self.client.read_deployment(self.deployment)
        if deployment.paused or not any(schedule.active for schedule in deployment.schedules):
            return True
        tick = next_tick(self.project.config.operations, now)
        runs = await _runs(self.client, [self.deployment], [StateType.SCHEDULED, *_UNDER_WAY])
        return any((run.next_scheduled_start_time or now) < tick for run in runs)

    def _read_lake(self, due: int) -> None:
        lake = self.project.lake
        if (attempt := last_attempt(lake)) and attempt.state == "running" and not lake.is_locked():
            with lake.lock():
                close_killed_attempt(self.project)
        if self.published != due and any(origin >= due for origin in self.project.issued_origins()):
            self.published = due


async def _runs(client: PrefectClient, deployments: list[UUID], states: list[StateType]) -> list[FlowRun]:
    return await client.read_flow_runs(
        deployment_filter=DeploymentFilter.model_validate({"id": {"any_": deployments}}),
        flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": states}}}),
    )


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
