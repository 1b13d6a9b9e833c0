"""CBIO schedules: reading, checking and previewing one, and running it."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from hmi.access import SOURCE, Operator, RequestContext, Viewer
from hmi.routes.schedule_bodies import (
    Activation,
    CheckedSchedule,
    HeldOfftake,
    OverrideRequest,
    PreviewRequest,
    ScheduleBody,
    ScheduleStatus,
)
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.schedule import (
    ParsedSchedule,
    ScheduleHints,
    parse_schedule,
    read_schedule,
)
from scadasim.inputs.formats.sheets.calendar import DateOrder
from scadasim.inputs.formats.sheets.workbook import unpacked_bytes
from scadasim.inputs.site.site import Site
from scadasim.live.runtime.subprocess import run_in_subprocess
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.schedule_preview import preview
from scadasim.offline.scheduling.check import check_schedule
from scadasim.offline.scheduling.commands import ScheduleCommands
from scadasim.offline.scheduling.export import Format, export_schedule
from scadasim.offline.scheduling.forecast import Forecast
from scadasim.offline.scheduling.need import Need, usual_need

router = APIRouter(tags=["Schedule"])

MAX_PREVIEWS = 3
# Up to these sizes, any file is read in less time than a process takes to start.
_SMALL_BYTES, _SMALL_UNPACKED_BYTES = 20_000, 100_000
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MEDIA = {"csv": "text/csv", "xlsx": _XLSX}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_TAKES_A_FILE: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}
}


@dataclass
class _Shelf:
    """What a desk keeps: the bundled schedules that suit its site, and queues for slow work."""

    readings: dict[str, ParsedSchedule]
    need: Need | None
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)
    previewing: asyncio.Lock = field(default_factory=asyncio.Lock)
    previews: int = 0

    @classmethod
    def of(cls, site: Site) -> "_Shelf":
        readings = {}
        for name, path in bundled("schedule").items():
            with suppress(InputError):  # it was written for the offtakes of another site
                readings[name] = read_schedule(path, site)
        return cls(readings, usual_need(site))


_shelves: WeakKeyDictionary[PlantSession, _Shelf] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Upload:
    request: Request
    name: Annotated[str, Query(min_length=1, max_length=255)] = "upload.csv"
    year: Annotated[int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR)] = None
    dates: DateOrder | None = None
    sheet: Annotated[str | None, Query(max_length=255)] = None

    async def read(self, seat: RequestContext) -> ParsedSchedule:
        data, hints = await self.request.body(), ScheduleHints(self.year, self.dates, self.sheet)
        job = partial(parse_schedule, data, self.name, seat.simulation.site, hints)
        async with (await _shelf(seat)).reading:
            if len(data) <= _SMALL_BYTES and unpacked_bytes(data) <= _SMALL_UNPACKED_BYTES:
                return await run_in_threadpool(job)
            return await run_in_subprocess(job, "reading", self.request.is_disconnected)


async def _shelf(seat: RequestContext) -> _Shelf:
    if seat.desk not in _shelves:
        _shelves.setdefault(seat.desk, await run_in_threadpool(_Shelf.of, seat.simulation.site))
    return _shelves[seat.desk]


async def _bundled(seat: RequestContext, name: str) -> ParsedSchedule:
    readings = (await _shelf(seat)).readings
    if (stem := name.removesuffix(".csv")) not in readings:
        hint = suggest(stem, readings)
        raise InputError(f"no bundled schedule {shorten(name)} suits this site{hint}")
    return readings[stem]


async def _checked(seat: RequestContext, reading: ParsedSchedule) -> CheckedSchedule:
    site, schedule = seat.simulation.site, reading.schedule
    check = await run_in_threadpool(check_schedule, reading, site, (await _shelf(seat)).need)
    full, order = (
        site.full_supplies_m3s,
        [*(each.id for each in check.offtakes), *schedule.offtakes],
    )
    return CheckedSchedule(
        schedule=ScheduleBody.of(schedule),
        check=check,
        full_supply_m3s={id_: full[id_] for id_ in order},
    )


def _commands(seat: RequestContext) -> ScheduleCommands:
    """In a drill, offtakes are set only through the field staff."""
    seat.require_truth()
    return ScheduleCommands(seat.simulation, SOURCE, seat.user.name)


@router.get("/schedules")
async def list_bundled_schedules(seat: Viewer) -> list[str]:
    """The bundled schedules that suit this site."""
    return list((await _shelf(seat)).readings)


@router.get("/schedules/{name}")
async def open_bundled_schedule(seat: Viewer, name: str) -> CheckedSchedule:
    return await _checked(seat, await _bundled(seat, name))


@router.get("/schedule")
async def active_schedule(seat: Viewer) -> ScheduleBody | None:
    schedule = seat.simulation.timeline.schedule
    return None if schedule is None else ScheduleBody.of(schedule)


@router.get("/schedule/status")
async def schedule_status(seat: Viewer) -> ScheduleStatus:
    timeline = seat.simulation.timeline
    return ScheduleStatus(
        previous=timeline.previous.name if timeline.previous else None,
        previous_offtakes=[*timeline.previous.offtakes] if timeline.previous else [],
        stagger_s=timeline.stagger_s,
        overrides=[
            HeldOfftake(offtake=offtake, **override._asdict())
            for offtake, override in timeline.overrides.items()
            if override.holds_at(seat.simulation.time_s)
        ],
    )


@router.post("/schedule/read", openapi_extra=_TAKES_A_FILE)
async def read_schedule_file(seat: Viewer, file: Annotated[_Upload, Depends()]) -> CheckedSchedule:
    """The body is a CSV, TSV or xlsx file. Nothing changes."""
    return await _checked(seat, await file.read(seat))


@router.post("/schedule/check")
async def check_a_schedule(seat: Viewer, schedule: ScheduleBody) -> CheckedSchedule:
    return await _checked(seat, ParsedSchedule(schedule.on(seat.simulation.site)))


@router.post(
    "/schedule/export",
    response_class=Response,
    responses={200: {"content": dict.fromkeys(_MEDIA.values(), _BYTES)}},
)
async def export_a_schedule(
    seat: Viewer, schedule: ScheduleBody, form: Annotated[Format, Query(alias="format")] = "csv"
) -> Response:
    content = await run_in_threadpool(export_schedule, schedule.on(seat.simulation.site), form)
    headers = {"Content-Disposition": f'attachment; filename="schedule.{form}"'}
    return Response(content, headers=headers, media_type=_MEDIA[form])


@router.post("/schedule/preview")
async def preview_a_schedule(seat: Operator, request: Request, asked: PreviewRequest) -> Forecast:
    """Simulate the days ahead from the present state, as if it were activated now."""
    seat.require_truth()
    schedule, shelf = asked.schedule.on(seat.simulation.site), await _shelf(seat)
    if shelf.previews >= MAX_PREVIEWS:
        raise InputError(f"{MAX_PREVIEWS} forecasts are under way; ask again when one is done")
    shelf.previews += 1
    try:
        async with shelf.previewing:
            return await preview(
                seat.simulation, schedule, asked.stagger_s, asked.days, request.is_disconnected
            )
    finally:
        shelf.previews -= 1


@router.post("/schedule/activate", status_code=204)
async def activate_a_schedule(seat: Operator, asked: Activation) -> None:
    _commands(seat).activate(asked.schedule.on(seat.simulation.site), asked.stagger_s)


@router.put("/schedule", openapi_extra=_TAKES_A_FILE)
async def upload_schedule(seat: Operator, file: Annotated[_Upload, Depends()]) -> CheckedSchedule:
    """Read the file in the body and activate it. A refused one leaves all as it is."""
    commands, reading = _commands(seat), await file.read(seat)
    checked = await _checked(seat, reading)
    commands.activate(reading.schedule)
    return checked


@router.post("/schedule/back", status_code=204)
async def go_back_to_the_previous_schedule(seat: Operator) -> None:
    _commands(seat).go_back()


@router.delete("/schedule", status_code=204)
async def stop_schedule(seat: Operator) -> None:
    """The offtakes stay as they are."""
    _commands(seat).stop()


@router.put("/schedule/overrides/{offtake}", status_code=204)
async def override_an_offtake(seat: Operator, offtake: str, asked: OverrideRequest) -> None:
    commands = _commands(seat)
    duration_s = None if asked.duration is None else parse_duration(asked.duration)
    commands.override(offtake, asked.flow, duration_s)


@router.delete("/schedule/overrides/{offtake}", status_code=204)
async def release_an_offtake(seat: Operator, offtake: str) -> None:
    _commands(seat).release(offtake)
