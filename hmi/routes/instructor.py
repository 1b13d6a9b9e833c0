"""The instructor's station. No other route shows the true state of a drill that is under way."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, Field, FiniteFloat, StrictBool, StrictInt

from hmi.access import Instructor, scada_of
from hmi.body import RequestBody
from hmi.routes.tags import Given
from hmi.routes.training import DrillCanal, JobReport, TraineeName, Training
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.formats.drill import Prose
from scadasim.live.scada.accounts import check_name
from scadasim.live.training.attempt import Attempt
from scadasim.live.training.debrief import Trends, trends_of
from scadasim.live.training.exercise import TimedText
from scadasim.live.training.manager import MAX_CANALS, MAX_SEED, TrainingManager
from scadasim.live.training.score import Band, Score

router = APIRouter(prefix="/instructor", tags=["Instructor"])

_Label = Annotated[str, Field(min_length=1, max_length=60)]


class NewClass(RequestBody):
    """A drill to start for several trainees.

    With a `seed` all get the same case. Without, each gets their own.
    """

    drill: TraineeName
    trainees: Annotated[list[TraineeName], Field(min_length=1, max_length=MAX_CANALS)]
    seed: Annotated[StrictInt, Field(ge=0, le=MAX_SEED)] | None = None


class TraineeStatus(DrillCanal):
    """How one trainee is doing.

    `score` is what it would be if the drill ended now. `faults` are the hidden ones in force,
    by tag, and `fault_names` are the same in words.
    """

    seed: int
    score: float
    alarms: int
    hints: int
    faults: list[str]
    fault_names: list[str]


class InjectableTag(BaseModel):
    """A tag that an instructor can set."""

    device_name: str
    unit: str
    description: str
    lowest: float | None
    highest: float | None
    hidden: bool
    normal: float


class InstructorReport(TraineeStatus):
    """All that an instructor sees of one drill.

    `true` has every tag, and `measured` what the trainee sees. `snapshots` are times by name.
    """

    true: dict[str, float]
    measured: dict[str, float]
    bad_quality: list[str]
    bands: list[Band]
    marks: Score
    events: list[TimedText]
    coming: list[TimedText]
    actions: list[TimedText]
    jobs: list[JobReport]
    snapshots: dict[str, int]


class ClockSettings(RequestBody):
    """New settings for a drill's clock.

    A frozen canal stands still and takes no commands. Thawing it starts its clock.
    """

    frozen: StrictBool | None = None
    speed: FiniteFloat | None = None


class NewSnapshot(RequestBody):
    """The name under which to save a drill's state."""

    name: _Label


class RestoreTarget(RequestBody):
    """Where to restore a drill to: either a snapshot or a time."""

    snapshot: _Label | None = None
    time_s: StrictInt | None = None


class NewDrillFile(RequestBody):
    """What to call a saved run. Without a `briefing`, it keeps that of its drill."""

    title: Annotated[str, Field(min_length=1, max_length=100)]
    briefing: Prose = ""


class SavedDrill(BaseModel):
    """A drill that has been saved, and what two simulated operators score in it."""

    name: str
    score_none: float
    score_reference: float


def _find(training: TrainingManager, canal_id: str) -> Attempt:
    if canal_id not in training.attempts:
        raise HTTPException(404, "there is no such canal")
    return training.attempts[canal_id]


def _trainee_status(attempt: Attempt) -> TraineeStatus:
    exercise, faults = attempt.exercise, attempt.exercise.hidden_faults()
    return TraineeStatus(
        **DrillCanal.of(attempt).model_dump(),
        seed=attempt.case.seed,
        score=exercise.score().score,
        alarms=sum(alarm.active for alarm in attempt.session.alarms.listed()),
        hints=attempt.enrolment.hints,
        faults=faults,
        fault_names=[attempt.view.names.of_tag(tag) for tag in faults],
    )


def _instructor_report(attempt: Attempt) -> InstructorReport:
    exercise, view, history = attempt.exercise, attempt.view, attempt.exercise.history
    return InstructorReport(
        **_trainee_status(attempt).model_dump(),
        true=exercise.simulation.values() | history.due_m3s,
        measured=view.values(),
        bad_quality=[name for name in view.tags if view.quality(name) == "bad"],
        bands=exercise.meters.bands,
        marks=exercise.score(),
        events=sorted(line for line in history.true_events if line.time_s <= exercise.time_s),
        coming=exercise.coming(),
        actions=history.commands,
        jobs=[JobReport.of(job, attempt) for job in view.jobs()],
        snapshots={name: mark.time_s for name, mark in attempt.snapshots.items()},
    )


@router.get("/canals")
async def list_canals(context: Instructor, training: Training) -> list[TraineeStatus]:
    return [_trainee_status(attempt) for attempt in training.attempts.values()]


@router.post("/canals", status_code=201)
async def start_class(
    context: Instructor, training: Training, request: Request, asked: NewClass
) -> list[TraineeStatus]:
    """A frozen canal for each trainee. Only an instructor works their clocks."""
    logins, names = scada_of(request).logins, [check_name(name) for name in asked.trainees]
    for name in names:
        if logins.required and name not in logins.accounts:
            raise InputError(f"{shorten(name)} has no account{suggest(name, logins.accounts)}")
    accounts = {name: name if logins.required else "" for name in names}
    attempts = await training.enrol(asked.drill, accounts, asked.seed, self_paced=False)
    return [_trainee_status(attempt) for attempt in attempts]


@router.put("/clock", status_code=204)
async def set_every_clock(context: Instructor, training: Training, clock: ClockSettings) -> None:
    """For all who are in a class. Those who work at their own pace are left alone."""
    training.set_class_clock(clock.frozen, clock.speed, context.user.name)


@router.get("/canals/{canal_id}")
async def read_truth(context: Instructor, training: Training, canal_id: str) -> InstructorReport:
    return _instructor_report(_find(training, canal_id))


@router.get("/canals/{canal_id}/trends")
async def read_true_trends(context: Instructor, training: Training, canal_id: str) -> Trends:
    return trends_of(_find(training, canal_id).exercise)


@router.post("/canals/{canal_id}/drill", status_code=201)
async def save_as_drill(
    context: Instructor, training: Training, canal_id: str, asked: NewDrillFile
) -> SavedDrill:
    """Write this run, with all that has been injected, as a drill. It is on offer at once."""
    attempt = _find(training, canal_id)
    drill, none, reference = await training.save_as_drill(attempt, asked.title, asked.briefing)
    return SavedDrill(name=drill.name, score_none=none, score_reference=reference)


@router.get("/canals/{canal_id}/tags")
async def list_levers(
    context: Instructor, training: Training, canal_id: str
) -> dict[str, InjectableTag]:
    """What can be injected. Setting a fault to its `normal` clears it."""
    attempt = _find(training, canal_id)
    copied = InjectableTag.model_fields.keys() - {"normal", "device_name"}
    return {
        name: InjectableTag(
            normal=tag.initial,
            device_name=attempt.exercise.staff.name(tag.device),
            **{key: getattr(tag, key) for key in copied},
        )
        for name, tag in attempt.case.drill.tags.items()
        if tag.writable and not tag.cyclic
    }


@router.put("/canals/{canal_id}/tags")
async def inject(
    context: Instructor, training: Training, canal_id: str, values: dict[str, Given]
) -> InstructorReport:
    """Faults, or any other tags. They apply to the debrief's other two runs as well."""
    attempt = _find(training, canal_id)
    attempt.require_idle()
    attempt.exercise.inject(values)
    training.save(attempt)
    return _instructor_report(attempt)


@router.put("/canals/{canal_id}/clock")
async def set_clock(
    context: Instructor, training: Training, canal_id: str, clock: ClockSettings
) -> InstructorReport:
    attempt = _find(training, canal_id)
    attempt.set_clock(clock.frozen, clock.speed, context.user.name)
    training.save(attempt)
    return _instructor_report(attempt)


@router.post("/canals/{canal_id}/snapshots")
async def save_snapshot(
    context: Instructor, training: Training, canal_id: str, snapshot: NewSnapshot
) -> InstructorReport:
    attempt = _find(training, canal_id)
    attempt.save_snapshot(snapshot.name)
    training.save(attempt)
    return _instructor_report(attempt)


@router.post("/canals/{canal_id}/restore")
async def restore(
    context: Instructor, training: Training, canal_id: str, to: RestoreTarget
) -> InstructorReport:
    """To a snapshot, or back to any second. The canal then stands still."""
    attempt = _find(training, canal_id)
    if to.snapshot is not None and to.time_s is None:
        replay_point = attempt.snapshot(to.snapshot)
    elif to.time_s is not None and to.snapshot is None:
        replay_point = attempt.earlier(to.time_s)
    else:
        raise InputError("give either a snapshot or a time_s")
    await training.rewind(attempt, replay_point, context.user.name)
    return _instructor_report(attempt)


@router.post("/canals/{canal_id}/finish", status_code=204)
async def finish(context: Instructor, training: Training, canal_id: str) -> None:
    """The rest passes at once, with nobody at the controls, and the whole is scored."""
    await _find(training, canal_id).run_to_end()


@router.delete("/canals/{canal_id}", status_code=204)
async def close_canal(context: Instructor, training: Training, canal_id: str) -> None:
    training.close_attempt(_find(training, canal_id))
