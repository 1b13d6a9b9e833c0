"""Training, for the trainee: starting a drill, working in it, and the results."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Request
from pydantic import BaseModel, Field, TypeAdapter

from hmi.access import SOURCE, Operator, RequestContext, Viewer, room_of
from hmi.body import RequestBody
from hmi.downloads import CsvFile
from hmi.routes.tags import Given
from scadasim.inputs.formats.drill import Measure, Task
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.scada.accounts import check_name, usual_form
from scadasim.live.scada.roles import NotAllowedError, Role
from scadasim.live.training.attempt import Attempt
from scadasim.live.training.debrief import Debrief
from scadasim.live.training.drill import Cover
from scadasim.live.training.exercise import TimedText
from scadasim.live.training.manager import TrainingManager
from scadasim.live.training.staff import StaffJob
from scadasim.live.training.store import DrillResult, as_rows

router = APIRouter(tags=["Training"])

TraineeName = Annotated[str, Field(max_length=100)]


class Offer(BaseModel):
    """`faults` say, to an instructor, why a file is left out."""

    drills: list[Cover]
    faults: list[str]


class Start(RequestBody):
    """`trainee` is the name for the results, where there are no accounts."""

    drill: TraineeName
    trainee: TraineeName = ""


class DrillCanal(BaseModel):
    """`id` is the `canal` to give to any other route. `result` comes soon after it `is_over`."""

    id: str
    trainee: str
    drill: str
    title: str
    time_s: int
    duration_s: int
    speed: float
    self_paced: bool
    is_paused: bool
    is_frozen: bool
    is_over: bool
    result: int | None
    trouble: str

    @classmethod
    def of(cls, attempt: Attempt) -> "DrillCanal":
        ticket, exercise, drill = attempt.ticket, attempt.exercise, attempt.case.drill
        clock = exercise.plant.values()
        return cls(
            **{key: getattr(ticket, key) for key in ("id", "trainee", "self_paced", "is_frozen")},
            **{key: getattr(exercise, key) for key in ("time_s", "duration_s", "is_over")},
            drill=drill.name,
            title=drill.heading.title,
            speed=clock[SPEED],
            is_paused=bool(clock[PAUSED]),
            result=attempt.result,
            trouble=attempt.trouble,
        )


class Aim(BaseModel):
    measure: Measure
    text: str
    points: float


class JobReport(BaseModel):
    """`report` is empty until the job is done. `shown_m` is what the screen showed for a gauge."""

    task: Task
    device: str
    text: str
    ordered_s: int
    due_s: int
    report: str
    gauge_m: float | None
    shown_m: float | None

    @classmethod
    def of(cls, job: StaffJob, attempt: Attempt) -> "JobReport":
        known = {key: getattr(job, key) for key in cls.model_fields.keys() - {"text"}}
        return cls(text=attempt.exercise.staff.describe(job), **known)


class Errand(BaseModel):
    """Where a task can be done, and how long it takes once somebody is free."""

    devices: list[str]
    takes_s: int


class Progress(DrillCanal):
    """All that a trainee is told of their drill."""

    briefing: str
    objectives: list[Aim]
    hints: list[str]
    hints_left: int
    messages: list[TimedText]
    crews: int
    tasks: dict[Task, Errand]
    jobs: list[JobReport]


class StaffOrder(RequestBody):
    """`value` is the setting for `set`, or the opening for `chain`."""

    task: Task
    device: TraineeName
    value: Given | None = None


@dataclass(frozen=True)
class Review(Debrief):
    result: DrillResult


_REVIEW = TypeAdapter(Review)


async def _school(request: Request) -> TrainingManager:
    return room_of(request).school


TheSchool = Annotated[TrainingManager, Depends(_school)]


def _attempt(seat: RequestContext, school: TrainingManager) -> Attempt:
    for attempt in school.attempts.values():
        if attempt.desk is seat.desk:
            return attempt
    raise HTTPException(404, "this is the plant; give the `canal` of a drill")


def _progress(attempt: Attempt) -> Progress:
    case, view, shown = attempt.case, attempt.view, attempt.ticket.hints
    weight = sum(objective.weight for objective in case.objectives)
    return Progress(
        **DrillCanal.of(attempt).model_dump(),
        briefing=case.briefing,
        objectives=[
            Aim(measure=o.measure, text=o.text, points=100 * o.weight / weight)
            for o in case.objectives
        ],
        hints=list(case.hints[:shown]),
        hints_left=len(case.hints) - shown,
        messages=view.messages(),
        crews=case.crews,
        tasks={
            task: Errand(devices=list(places), takes_s=case.takes_s[task])
            for task, places in attempt.exercise.staff.places.items()
        },
        jobs=[JobReport.of(job, attempt) for job in view.jobs()],
    )


def _only(seat: RequestContext, trainee: str | None = None) -> str | None:
    """Whose results may be read: one's own, or for an instructor those asked for."""
    if seat.user.role is Role.INSTRUCTOR:
        return usual_form(trainee) if trainee else None
    return seat.user.name


@router.get("/training/drills")
async def list_drills(seat: Viewer, school: TheSchool) -> Offer:
    """Easiest first."""
    drills, faults = await asyncio.to_thread(school.catalogue.listing)
    is_instructor = seat.role is Role.INSTRUCTOR
    return Offer(drills=[drill.cover for drill in drills], faults=faults if is_instructor else [])


@router.get("/training/canals")
async def list_own_canals(seat: Viewer, school: TheSchool) -> list[DrillCanal]:
    """Your drill, if you have one. Where there are no accounts, everybody's."""
    own = (a for a in school.attempts.values() if a.ticket.account == seat.user.name)
    return [DrillCanal.of(attempt) for attempt in own]


@router.post("/training/canals", status_code=201)
async def start_drill(seat: Viewer, school: TheSchool, start: Start) -> DrillCanal:
    """A canal of your own, with a secret seed. It waits until you set `sim.paused` to 0."""
    trainee = seat.user.name or check_name(start.trainee)
    (attempt,) = await school.enrol(start.drill, {trainee: seat.user.name}, None, self_paced=True)
    return DrillCanal.of(attempt)


@router.get("/drill")
async def read_drill(seat: Viewer, school: TheSchool) -> Progress:
    return _progress(_attempt(seat, school))


@router.post("/drill/orders", status_code=201)
async def send_staff(seat: Operator, school: TheSchool, order: StaffOrder) -> JobReport:
    attempt = _attempt(seat, school)
    job = attempt.view.order(order.task, order.device, order.value, SOURCE, seat.user.name)
    return JobReport.of(job, attempt)


@router.post("/drill/hints")
async def take_hint(seat: Operator, school: TheSchool) -> Progress:
    """The next hint. Hints cost no marks, but the result says how many were taken."""
    attempt = _attempt(seat, school)
    attempt.ticket.hints = min(attempt.ticket.hints + 1, len(attempt.case.hints))
    school.save(attempt)
    return _progress(attempt)


@router.post("/drill/finish", status_code=204)
async def finish_drill(seat: Operator, school: TheSchool) -> None:
    """The rest passes at once, with nobody at the controls, and the whole is scored."""
    await _own_pace(_attempt(seat, school)).run_out()


@router.delete("/drill", status_code=204)
async def abandon_drill(seat: Operator, school: TheSchool) -> None:
    """An unfinished drill leaves no result."""
    school.dismiss(_own_pace(_attempt(seat, school)))


def _own_pace(attempt: Attempt) -> Attempt:
    if not attempt.ticket.self_paced or attempt.ticket.is_frozen:
        raise NotAllowedError("only the instructor can end this drill")
    return attempt


@router.get("/training/results")
async def list_results(
    seat: Viewer, school: TheSchool, trainee: TraineeName = ""
) -> list[DrillResult]:
    """Newest first: your own, or for an instructor everybody's."""
    return school.records.results(_only(seat, trainee))


@router.get("/training/results.csv", response_class=CsvFile)
async def export_results(seat: Viewer, school: TheSchool, trainee: TraineeName = "") -> CsvFile:
    return CsvFile("results", as_rows(await list_results(seat, school, trainee)))


@router.get("/training/results/{result}")
async def read_debrief(
    seat: Viewer, school: TheSchool, result: Annotated[int, Path(ge=1, le=2**53)]
) -> Review:
    if not (found := school.records.results(_only(seat), result)):
        raise HTTPException(404, "there is no such result open to you")
    return _REVIEW.validate_python(school.records.debrief(result) | {"result": found[0]})
