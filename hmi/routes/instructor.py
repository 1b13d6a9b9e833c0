"""The instructor's station. No other route tells the truth of a drill that is under way."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, Field, FiniteFloat, StrictBool, StrictInt

from hmi.access import Instructor, room_of
from hmi.body import RequestBody
from hmi.routes.tags import Given
from hmi.routes.training import DrillCanal, JobReport, TheSchool, TraineeName
from scadasim.errors import InputError, shorten, suggest
from scadasim.live.scada.accounts import check_name
from scadasim.live.training.attempt import Attempt
from scadasim.live.training.exercise import TimedText
from scadasim.live.training.manager import MAX_CANALS, MAX_SEED, TrainingManager
from scadasim.live.training.score import Band, Score

router = APIRouter(prefix="/instructor", tags=["Instructor"])

_Label = Annotated[str, Field(min_length=1, max_length=60)]


class Class(RequestBody):
    """With a `seed` all get the same case. Without, each gets their own."""

    drill: TraineeName
    trainees: Annotated[list[TraineeName], Field(min_length=1, max_length=MAX_CANALS)]
    seed: Annotated[StrictInt, Field(ge=0, le=MAX_SEED)] | None = None


class Standing(DrillCanal):
    """`score` is what it would be if the drill ended now. `faults` are the hidden ones in force."""

    seed: int
    score: float
    alarms: int
    hints: int
    faults: list[str]


class Lever(BaseModel):
    """A tag that an instructor can set."""

    unit: str
    description: str
    lowest: float | None
    highest: float | None
    hidden: bool
    normal: float


class Truth(Standing):
    """`true` has every tag, and `measured` what the trainee sees. `snapshots` are times by name."""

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
    """A frozen canal stands still and takes no commands. Thawing it starts its clock."""

    frozen: StrictBool | None = None
    speed: FiniteFloat | None = None


class NewSnapshot(RequestBody):
    name: _Label


class Destination(RequestBody):
    """One of the two."""

    snapshot: _Label | None = None
    time_s: StrictInt | None = None


def _find(school: TrainingManager, canal_id: str) -> Attempt:
    if canal_id not in school.attempts:
        raise HTTPException(404, "there is no such canal")
    return school.attempts[canal_id]


def _standing(attempt: Attempt) -> Standing:
    exercise, values = attempt.exercise, attempt.exercise.simulation.values()
    return Standing(
        **DrillCanal.of(attempt).model_dump(),
        seed=attempt.case.seed,
        score=exercise.score().score,
        alarms=sum(alarm.active for alarm in attempt.desk.alarms.listed()),
        hints=attempt.ticket.hints,
        faults=[
            name
            for name, tag in exercise.simulation.tags.items()
            if tag.hidden and tag.writable and values[name] != tag.initial
            if tag.quantity != "chain_opening"  # it means nothing until the gate is chained
        ],
    )


def _truth(attempt: Attempt) -> Truth:
    exercise, view, story = attempt.exercise, attempt.view, attempt.exercise.story
    return Truth(
        **_standing(attempt).model_dump(),
        true=exercise.simulation.values() | story.due_m3s,
        measured=view.values(),
        bad_quality=[name for name in view.tags if view.quality(name) == "bad"],
        bands=exercise.meters.bands,
        marks=exercise.score(),
        events=sorted(line for line in story.truths if line.time_s <= exercise.time_s),
        coming=exercise.coming(),
        actions=story.deeds,
        jobs=[JobReport.of(job, attempt) for job in view.jobs()],
        snapshots={name: mark.time_s for name, mark in attempt.snapshots.items()},
    )


@router.get("/canals")
async def list_canals(seat: Instructor, school: TheSchool) -> list[Standing]:
    return [_standing(attempt) for attempt in school.attempts.values()]


@router.post("/canals", status_code=201)
async def start_class(
    seat: Instructor, school: TheSchool, request: Request, asked: Class
) -> list[Standing]:
    """A frozen canal for each trainee. Only an instructor works their clocks."""
    logins, names = room_of(request).logins, [check_name(name) for name in asked.trainees]
    for name in names:
        if logins.required and name not in logins.accounts:
            raise InputError(f"{shorten(name)} has no account{suggest(name, logins.accounts)}")
    accounts = {name: name if logins.required else "" for name in names}
    attempts = await school.enrol(asked.drill, accounts, asked.seed, self_paced=False)
    return [_standing(attempt) for attempt in attempts]


@router.put("/clock", status_code=204)
async def set_every_clock(seat: Instructor, school: TheSchool, clock: ClockSettings) -> None:
    """For all who are in a class. Those who work at their own pace are left alone."""
    pupils = [
        a for a in school.attempts.values() if not (a.ticket.self_paced or a.exercise.is_over)
    ]
    for attempt in pupils:
        attempt.require_idle()
    for attempt in pupils:
        attempt.set_clock(clock.frozen, clock.speed, seat.user.name)
        school.save(attempt)


@router.get("/canals/{canal_id}")
async def read_truth(seat: Instructor, school: TheSchool, canal_id: str) -> Truth:
    return _truth(_find(school, canal_id))


@router.get("/canals/{canal_id}/tags")
async def list_levers(seat: Instructor, school: TheSchool, canal_id: str) -> dict[str, Lever]:
    """What can be injected. Setting a fault to its `normal` clears it."""
    return {
        name: Lever(
            normal=tag.initial,
            **{key: getattr(tag, key) for key in Lever.model_fields.keys() - {"normal"}},
        )
        for name, tag in _find(school, canal_id).case.drill.tags.items()
        if tag.writable and not tag.cyclic
    }


@router.put("/canals/{canal_id}/tags")
async def inject(
    seat: Instructor, school: TheSchool, canal_id: str, values: dict[str, Given]
) -> Truth:
    """Faults, or any other tags. They befall the debrief's other two runs as well."""
    attempt = _find(school, canal_id)
    attempt.require_idle()
    attempt.exercise.inject(values)
    school.save(attempt)
    return _truth(attempt)


@router.put("/canals/{canal_id}/clock")
async def set_clock(
    seat: Instructor, school: TheSchool, canal_id: str, clock: ClockSettings
) -> Truth:
    attempt = _find(school, canal_id)
    attempt.set_clock(clock.frozen, clock.speed, seat.user.name)
    school.save(attempt)
    return _truth(attempt)


@router.post("/canals/{canal_id}/snapshots")
async def save_snapshot(
    seat: Instructor, school: TheSchool, canal_id: str, snapshot: NewSnapshot
) -> Truth:
    attempt = _find(school, canal_id)
    attempt.save_snapshot(snapshot.name)
    school.save(attempt)
    return _truth(attempt)


@router.post("/canals/{canal_id}/restore")
async def restore(seat: Instructor, school: TheSchool, canal_id: str, to: Destination) -> Truth:
    """To a snapshot, or back to any second. The canal then stands still."""
    attempt = _find(school, canal_id)
    if to.snapshot is not None and to.time_s is None:
        bookmark = attempt.snapshot(to.snapshot)
    elif to.time_s is not None and to.snapshot is None:
        bookmark = attempt.earlier(to.time_s)
    else:
        raise InputError("give either a snapshot or a time_s")
    await school.put_back(attempt, bookmark, seat.user.name)
    return _truth(attempt)


@router.post("/canals/{canal_id}/finish", status_code=204)
async def finish(seat: Instructor, school: TheSchool, canal_id: str) -> None:
    """The rest passes at once, with nobody at the controls, and the whole is scored."""
    await _find(school, canal_id).run_out()


@router.delete("/canals/{canal_id}", status_code=204)
async def close_canal(seat: Instructor, school: TheSchool, canal_id: str) -> None:
    school.dismiss(_find(school, canal_id))
