"""Reads and forecasts schedules for a live plant, without holding the plant up."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.workbook import unpacked_bytes
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.formats.schedule import (
    ParsedSchedule,
    Schedule,
    ScheduleHints,
    parse_schedule,
    read_schedule,
)
from scadasim.inputs.site.site import Site
from scadasim.live.runtime.subprocess import AsyncCondition, run_in_subprocess
from scadasim.live.scada.forecast_queue import ForecastQueue
from scadasim.live.scada.plant_session import PlantSession
from scadasim.offline.scheduling.commands import ScheduleCommands
from scadasim.offline.scheduling.forecast import Forecast, forecast
from scadasim.offline.scheduling.need import usual_need

# Up to these sizes, any file is read in less time than a process takes to start.
_SMALL_BYTES, _SMALL_UNPACKED_BYTES = 20_000, 100_000


class ScheduleService:
    """The bundled schedules that suit one site, and the queues for its uploads and forecasts."""

    def __init__(self, site: Site) -> None:
        self._site, self.need = site, usual_need(site)
        self.bundled: dict[str, ParsedSchedule] = {}
        for name, path in bundled("schedule").items():
            with suppress(InputError):  # it was written for the offtakes of another site
                self.bundled[name] = read_schedule(path, site)
        self._parsing, self.forecasts = asyncio.Lock(), ForecastQueue()

    def find_bundled(self, name: str) -> ParsedSchedule:
        if (stem := name.removesuffix(".csv")) not in self.bundled:
            hint = suggest(stem, self.bundled)
            raise InputError(f"no bundled schedule {shorten(name)} suits this site{hint}")
        return self.bundled[stem]

    async def parse(
        self, data: bytes, name: str, hints: ScheduleHints, is_unwanted: AsyncCondition
    ) -> ParsedSchedule:
        job = partial(parse_schedule, data, name, self._site, hints)
        async with self._parsing:
            if len(data) <= _SMALL_BYTES and unpacked_bytes(data) <= _SMALL_UNPACKED_BYTES:
                return await asyncio.to_thread(job)
            return await run_in_subprocess(job, "reading", is_unwanted)

    async def preview(
        self,
        simulation: Simulation,
        schedule: Schedule,
        stagger_s: int | None,
        days: int,
        user: str,
        is_unwanted: AsyncCondition,
    ) -> Forecast:
        """A forecast as if the schedule were activated now, with the built-in law as it is set."""
        job = partial(
            _forecast, simulation.scenario, capture(simulation), schedule, stagger_s, days
        )
        return await self.forecasts.run(job, ("schedule", user), is_unwanted)


_services: WeakKeyDictionary[PlantSession, ScheduleService] = WeakKeyDictionary()


async def schedule_service(session: PlantSession) -> ScheduleService:
    """The service of a session, which is made on first use."""
    if session not in _services:
        made = await asyncio.to_thread(ScheduleService, session.simulation.site)
        _services.setdefault(session, made)
    return _services[session]


def _forecast(
    scenario: Scenario,
    state: Mapping[str, Any],
    schedule: Schedule,
    stagger_s: int | None,
    days: int,
) -> Forecast:
    twin = Simulation(scenario)
    resume(twin, state)
    ScheduleCommands(twin).activate(schedule, stagger_s)
    return forecast(twin, days)
