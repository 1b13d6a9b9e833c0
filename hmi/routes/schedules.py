"""CBIO schedules: reading, checking and previewing one, and running it."""

from dataclasses import dataclass
from typing import Annotated, Any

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
from scadasim.inputs.files.dates import FIRST_YEAR, LAST_YEAR
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.schedule import (
    ParsedSchedule,
    ScheduleHints,
)
from scadasim.inputs.formats.sheets.calendar import DateOrder
from scadasim.live.scada.schedule_service import schedule_service
from scadasim.offline.scheduling.check import check_schedule
from scadasim.offline.scheduling.commands import ScheduleCommands
from scadasim.offline.scheduling.export import Format, export_schedule
from scadasim.offline.scheduling.forecast import Forecast

router = APIRouter(tags=["Schedule"])

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MEDIA = {"csv": "text/csv", "xlsx": _XLSX}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_TAKES_A_FILE: dict[str, Any] = {
    "requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}
}


@dataclass(frozen=True)
class _Upload:
    request: Request
    name: Annotated[str, Query(min_length=1, max_length=255)] = "upload.csv"
    year: Annotated[int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR)] = None
    dates: DateOrder | None = None
    sheet: Annotated[str | None, Query(max_length=255)] = None

    async def read(self, context: RequestContext) -> ParsedSchedule:
        data, hints = await self.request.body(), ScheduleHints(self.year, self.dates, self.sheet)
        service = await schedule_service(context.session)
        return await service.parse(data, self.name, hints, self.request.is_disconnected)


async def _checked(context: RequestContext, reading: ParsedSchedule) -> CheckedSchedule:
    site, schedule = context.simulation.site, reading.schedule
    check = await run_in_threadpool(
        check_schedule, reading, site, (await schedule_service(context.session)).need
    )
    full, order = (
        site.full_supplies_m3s,
        [*(each.id for each in check.offtakes), *schedule.offtakes],
    )
    return CheckedSchedule(
        schedule=ScheduleBody.of(schedule),
        check=check,
        full_supply_m3s={id_: full[id_] for id_ in order},
    )


def _commands(context: RequestContext) -> ScheduleCommands:
    """In a drill, offtakes are set only through the field staff."""
    context.require_true_state()
    return ScheduleCommands(context.simulation, SOURCE, context.user.name)


@router.get("/schedules")
async def list_bundled_schedules(context: Viewer) -> list[str]:
    """The bundled schedules that suit this site."""
    return list((await schedule_service(context.session)).bundled)


@router.get("/schedules/{name}")
async def open_bundled_schedule(context: Viewer, name: str) -> CheckedSchedule:
    return await _checked(context, (await schedule_service(context.session)).find_bundled(name))


@router.get("/schedule")
async def active_schedule(context: Viewer) -> ScheduleBody | None:
    schedule = context.simulation.timeline.schedule
    return None if schedule is None else ScheduleBody.of(schedule)


@router.get("/schedule/status")
async def schedule_status(context: Viewer) -> ScheduleStatus:
    timeline = context.simulation.timeline
    return ScheduleStatus(
        previous=timeline.previous.name if timeline.previous else None,
        previous_offtakes=[*timeline.previous.offtakes] if timeline.previous else [],
        stagger_s=timeline.stagger_s,
        overrides=[
            HeldOfftake(offtake=offtake, **override._asdict())
            for offtake, override in timeline.overrides.items()
            if override.holds_at(context.simulation.time_s)
        ],
    )


@router.post("/schedule/read", openapi_extra=_TAKES_A_FILE)
async def read_schedule_file(
    context: Viewer, file: Annotated[_Upload, Depends()]
) -> CheckedSchedule:
    """The body is a CSV, TSV or xlsx file. Nothing changes."""
    return await _checked(context, await file.read(context))


@router.post("/schedule/check")
async def check_a_schedule(context: Viewer, schedule: ScheduleBody) -> CheckedSchedule:
    return await _checked(context, ParsedSchedule(schedule.on(context.simulation.site)))


@router.post(
    "/schedule/export",
    response_class=Response,
    responses={200: {"content": dict.fromkeys(_MEDIA.values(), _BYTES)}},
)
async def export_a_schedule(
    context: Viewer, schedule: ScheduleBody, form: Annotated[Format, Query(alias="format")] = "csv"
) -> Response:
    content = await run_in_threadpool(export_schedule, schedule.on(context.simulation.site), form)
    headers = {"Content-Disposition": f'attachment; filename="schedule.{form}"'}
    return Response(content, headers=headers, media_type=_MEDIA[form])


@router.post("/schedule/preview")
async def preview_a_schedule(
    context: Operator, request: Request, asked: PreviewRequest
) -> Forecast:
    """Simulate the days ahead from the present state, as if it were activated now.

    A user's newer request cancels their older one, which is answered with 422.
    """
    context.require_true_state()
    simulation, service = context.simulation, await schedule_service(context.session)
    schedule = asked.schedule.on(simulation.site)
    return await service.preview(
        simulation, schedule, asked.stagger_s, asked.days, context.client, request.is_disconnected
    )


@router.post("/schedule/activate", status_code=204)
async def activate_a_schedule(context: Operator, asked: Activation) -> None:
    _commands(context).activate(asked.schedule.on(context.simulation.site), asked.stagger_s)


@router.put("/schedule", openapi_extra=_TAKES_A_FILE)
async def upload_schedule(
    context: Operator, file: Annotated[_Upload, Depends()]
) -> CheckedSchedule:
    """Read the file in the body and activate it. A refused one leaves all as it is."""
    commands, reading = _commands(context), await file.read(context)
    checked = await _checked(context, reading)
    commands.activate(reading.schedule)
    return checked


@router.post("/schedule/back", status_code=204)
async def go_back_to_the_previous_schedule(context: Operator) -> None:
    _commands(context).go_back()


@router.delete("/schedule", status_code=204)
async def stop_schedule(context: Operator) -> None:
    """The offtakes stay as they are."""
    _commands(context).stop()


@router.put("/schedule/overrides/{offtake}", status_code=204)
async def override_an_offtake(context: Operator, offtake: str, asked: OverrideRequest) -> None:
    commands = _commands(context)
    duration_s = None if asked.duration is None else parse_duration(asked.duration)
    commands.override(offtake, asked.flow, duration_s)


@router.delete("/schedule/overrides/{offtake}", status_code=204)
async def release_an_offtake(context: Operator, offtake: str) -> None:
    _commands(context).release(offtake)
