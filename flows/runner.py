"""Run the Prefect runner of `macromor serve` as a process of its own.

Usage: python -m mor_flows.runner REQUEST_JSON
"""

# First, since it chooses Prefect's settings, which are read once at import.
from .explore.flow import explore_flow  # isort: skip

import asyncio
import json
import sys
import threading
import time
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from mor_tasks.base.errors import InputError

from .orchestration.artifacts import show
from .orchestration.flows import batch_flow, study_flow, sweep_flow
from .orchestration.leases import end_killed
from .shrink.flow import shrink_flow

_WATCH_SECONDS = 10
_SLUG = "macromor-serve"


def schedule(cron: str) -> Schedule:
    """Return the Prefect schedule for a cron expression, in this machine's time zone as cron would use."""
    try:
        return Cron(cron, timezone=get_localzone_name() or "UTC")
    except ValueError:
        remedy = "Write minute, hour, day, month and weekday, as in '0 2 * * *'."
        raise InputError(f"'{cron}' is no cron schedule", remedy) from None


async def main(batch: dict[str, Any], cron: str | None, ready: str) -> None:
    """Register the deployments, create the file `ready`, and run what is scheduled."""
    runner = Runner(name="macromor", limit=2)
    # No concurrency limit is needed: batches that overlap wait for each other's result folders.
    flows: list[Any] = [study_flow, sweep_flow, batch_flow, shrink_flow, explore_flow]
    for flow in flows:
        deployment = await flow.ato_deployment(
            "local",
            entrypoint_type=EntrypointType.MODULE_PATH,
            parameters=batch if flow is batch_flow else {},
            paused=False,  # the runner pauses them when it stops
        )
        # Prefect sends every field that is set, and an empty list would delete the users' schedules.
        deployment.model_fields_set.discard("schedules")
        identity = await runner.aadd_deployment(deployment)
        if flow is batch_flow:
            await _replace_own_schedule(identity, cron)
    Path(ready).touch()
    threading.Thread(target=_watch_for_killed, daemon=True).start()
    await runner.start()


async def _replace_own_schedule(deployment: UUID, cron: str | None) -> None:
    """Replace the schedule that --cron made, and leave the deployment's other schedules alone.

    A schedule with no slug but the same cron expression comes from an older release, and is replaced too.
    """
    async with get_client() as client:
        for known in await client.read_deployment_schedules(deployment):
            if known.slug == _SLUG or (
                cron and not known.slug and getattr(known.schedule, "cron", "") == cron
            ):
                await client.delete_deployment_schedule(deployment, known.id)
        if cron:
            own = CronSchedule(cron=cron, timezone=schedule(cron).timezone)
            await client.create_deployment_schedules(
                deployment, [DeploymentScheduleCreate(schedule=own, active=True, slug=_SLUG)]
            )


def _watch_for_killed() -> None:
    while True:
        show(end_killed)
        time.sleep(_WATCH_SECONDS)


if __name__ == "__main__":
    asyncio.run(main(**json.loads(sys.argv[1])))
