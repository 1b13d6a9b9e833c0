"""Training, for the trainee: starting a drill, working in it, and the results."""

from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Request
from pydantic import BaseModel, Field, TypeAdapter

from hmi.access import SOURCE, Operator, RequestContext, Viewer, scada_of
from hmi.body import RequestBody
from hmi.downloads import CsvFile
from hmi.routes.tags import Given
from scadasim.inputs.formats.drill import Measure, Task
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.scada.accounts import check_name, normalise_name
from scadasim.live.scada.roles import NotAllowedError, Role
from scadasim.live.training.attempt import Attempt
from scadasim.live.training.debrief import Debrief
from scadasim.live.training.drill import DrillSummary
from scadasim.live.training.exercise import TimedText
from scadasim.live.training.manager import TrainingManager
from scadasim.live.training.score import MOST_IF_MAIN_MISSED, PASS_MARK, ObjectiveScore, costliest
from scadasim.live.training.staff import StaffJob
from scadasim.live.training.store import DrillResult, as_rows

router = APIRouter(tags=["Training"])

TraineeName = Annotated[str, Field(max_length=100)]


class DrillList(BaseModel):
    """The drills on offer.

    `faults` say, to an instructor, why a file is left out.
    """

    drills: list[DrillSummary]
    faults: list[str]


class NewDrill(RequestBody):
    """A drill to start.

    `trainee` is the name for the results, where there are no accounts.
    """

    drill: TraineeName
    trainee: TraineeName = ""


class DrillCanal(BaseModel):
    """A drill that has been started.

    `id` is the `canal` to give to any other route. `result` comes soon after it `is_over`.
    """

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
        enrolment, exercise, drill = attempt.enrolment, attempt.exercise, attempt.case.drill
        clock = exercise.plant.values()
        return cls(
            **{
                key: getattr(enrolment, key) for key in ("id", "trainee", "self_paced", "is_frozen")
            },
            **{key: getattr(exercise, key) for key in ("time_s", "duration_s", "is_over")},
            drill=drill.name,
            title=drill.heading.title,
            speed=clock[SPEED],
            is_paused=bool(clock[PAUSED]),
            result=attempt.result,
            trouble=attempt.trouble,
        )


class ObjectiveReport(BaseModel):
    """One objective of a drill, and the points that it is worth.

    To miss one that `is_main` fails the drill.
    """

    measure: Measure
    text: str
    points: float
    is_main: bool


class JobReport(BaseModel):
    """One job of the field staff.

    `report` is empty until the job is done. `shown_m` is what the screen showed for a gauge.
    """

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


class TaskReport(BaseModel):
    """Where a task can be done, and how long it takes once somebody is free."""

    devices: list[str]
    takes_s: int


class Progress(DrillCanal):
    """All that a trainee is told of their drill."""

    briefing: str
    pass_mark: int = PASS_MARK
    objectives: list[ObjectiveReport]
    hints: list[str]
    hints_left: int
    messages: list[TimedText]
    crews: int
    tasks: dict[Task, TaskReport]
    jobs: list[JobReport]


class StaffOrder(RequestBody):
    """An order for the field staff.

    `value` is the setting for `set`, or the opening for `chain`.
    """

    task: Task
    device: TraineeName
    value: Given | None = None


@dataclass(frozen=True)
class DebriefReport(Debrief):
    """A debrief with its result.

    `costliest` is the objective on which the trainee lost most, or null if none cost a point.
    """

    result: DrillResult
    pass_mark: int = PASS_MARK
    most_if_main_missed: int = MOST_IF_MAIN_MISSED
    costliest: ObjectiveScore | None = None


_DEBRIEF_REPORT = TypeAdapter(DebriefReport)


async def _training_manager(request: Request) -> TrainingManager:
    return scada_of(request).training


Training = Annotated[TrainingManager, Depends(_training_manager)]


def _attempt(context: RequestContext, training: TrainingManager) -> Attempt:
    for attempt in training.attempts.values():
        if attempt.session is context.session:
            return attempt
    raise HTTPException(404, "this is the plant; give the `canal` of a drill")


def _progress(attempt: Attempt) -> Progress:
    case, view, shown = attempt.case, attempt.view, attempt.enrolment.hints
    weight = sum(objective.weight for objective in case.objectives)
    return Progress(
        **DrillCanal.of(attempt).model_dump(),
        briefing=case.briefing,
        objectives=[
            ObjectiveReport(
                measure=o.measure, text=o.text, points=100 * o.weight / weight, is_main=o.is_main
            )
            for o in case.objectives
        ],
        hints=list(case.hints[:shown]),
        hints_left=len(case.hints) - shown,
        messages=view.messages(),
        crews=case.crews,
        tasks={
            task: TaskReport(devices=list(places), takes_s=case.takes_s[task])
            for task, places in attempt.exercise.staff.places.items()
        },
        jobs=[JobReport.of(job, attempt) for job in view.jobs()],
    )


def _only(context: RequestContext, trainee: str | None = None) -> str | None:
    """Whose results may be read: one's own, or for an instructor those asked for."""
    if context.user.role is Role.INSTRUCTOR:
        return normalise_name(trainee) if trainee else None
    return context.user.name


@router.get("/training/drills")
async def list_drills(context: Viewer, training: Training) -> DrillList:
    """Easiest first. The first request makes the served site's drills, which takes seconds."""
    drills, faults = await training.summaries()
    is_instructor = context.role is Role.INSTRUCTOR
    return DrillList(drills=drills, faults=faults if is_instructor else [])


@router.get("/training/canals")
async def list_own_canals(context: Viewer, training: Training) -> list[DrillCanal]:
    """Your drill, if you have one. Where there are no accounts, everybody's."""
    own = (a for a in training.attempts.values() if a.enrolment.account == context.user.name)
    return [DrillCanal.of(attempt) for attempt in own]


@router.post("/training/canals", status_code=201)
async def start_drill(context: Viewer, training: Training, start: NewDrill) -> DrillCanal:
    """A canal of your own, with a secret seed. It waits until you set `sim.paused` to 0."""
    trainee = context.user.name or check_name(start.trainee)
    (attempt,) = await training.enrol(
        start.drill, {trainee: context.user.name}, None, self_paced=True
    )
    return DrillCanal.of(attempt)


@router.get("/drill")
async def read_drill(context: Viewer, training: Training) -> Progress:
    return _progress(_attempt(context, training))


@router.post("/drill/orders", status_code=201)
async def send_staff(context: Operator, training: Training, order: StaffOrder) -> JobReport:
    attempt = _attempt(context, training)
    job = attempt.view.order(order.task, order.device, order.value, SOURCE, context.user.name)
    return JobReport.of(job, attempt)


@router.post("/drill/hints")
async def take_hint(context: Operator, training: Training) -> Progress:
    """The next hint. Hints cost no marks, but the result says how many were taken."""
    attempt = _attempt(context, training)
    training.take_hint(attempt)
    return _progress(attempt)


@router.post("/drill/finish", status_code=204)
async def finish_drill(context: Operator, training: Training) -> None:
    """The rest passes at once, with nobody at the controls, and the whole is scored."""
    await _own_pace(_attempt(context, training)).run_to_end()


@router.delete("/drill", status_code=204)
async def abandon_drill(context: Operator, training: Training) -> None:
    """An unfinished drill leaves no result."""
    training.close_attempt(_own_pace(_attempt(context, training)))


def _own_pace(attempt: Attempt) -> Attempt:
    if not attempt.enrolment.self_paced or attempt.enrolment.is_frozen:
        raise NotAllowedError("only the instructor can end this drill")
    return attempt


@router.get("/training/results")
async def list_results(
    context: Viewer, training: Training, trainee: TraineeName = ""
) -> list[DrillResult]:
    """Newest first: your own, or for an instructor everybody's."""
    return training.records.results(_only(context, trainee))


@router.get("/training/results.csv", response_class=CsvFile)
async def export_results(context: Viewer, training: Training, trainee: TraineeName = "") -> CsvFile:
    return CsvFile("results", as_rows(await list_results(context, training, trainee)))


@router.get("/training/results/{result}")
async def read_debrief(
    context: Viewer, training: Training, result: Annotated[int, Path(ge=1, le=2**53)]
) -> DebriefReport:
    if not (found := training.records.results(_only(context), result)):
        raise HTTPException(404, "there is no such result open to you")
    stored = training.records.debrief(result)
    report = _DEBRIEF_REPORT.validate_python(stored | {"result": found[0]})
    return replace(report, costliest=costliest(report.runs["trainee"].marks))
