"""All the drills that one server runs, each on a canal of its own."""

import asyncio
import json
import logging
import secrets
import sqlite3
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, closing
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

from plant.plant import SolverError
from scadasim.errors import InputError
from scadasim.inputs.files.stored_keys import StoredKeys
from scadasim.live.runtime.tags import SPEED
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import wall_time
from scadasim.live.training.attempt import SOURCE, Attempt, Enrolment, ReplayPoint, run_in_slices
from scadasim.live.training.catalogue import DrillCatalogue
from scadasim.live.training.debrief import Debrief, prepare
from scadasim.live.training.drill import Case, DrillSummary
from scadasim.live.training.saved_drill import SavedRun
from scadasim.live.training.store import DrillResult, TrainingStore

T = TypeVar("T")

MAX_CANALS = 40
MAX_SEED = 999_999
SAVED_JOURNAL_ENTRIES = 1000
_POLL_WALL_S = 0.25
_POLLS_PER_SAVE = 8
_ENROLMENT = StoredKeys("id", "trainee", "account", "self_paced", "is_frozen", "hints", "rewinds")

_log = logging.getLogger(__name__)


class TrainingManager:
    """Starts, saves and scores attempts. It adds each one's session to `sessions`, by its id."""

    def __init__(self, folder: Path, sessions: dict[str, PlantSession]) -> None:
        served = sessions[""].simulation.scenario if "" in sessions else None
        self.catalogue, self.attempts = DrillCatalogue(folder, served), dict[str, Attempt]()
        self._catalogue_lock = asyncio.Lock()
        self._folder, self._sessions = folder, sessions
        self._saved_at: dict[str, tuple[int, int]] = {}
        self._unresumed: dict[str, str] = {}  # by trainee, the id of one that could not be resumed

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Drills that were under way at the last stop come back, paused."""
        self.records = TrainingStore(self._folder)
        with closing(self.records):
            for attempt_id, text in self.records.attempts().items():
                await self._resume(attempt_id, text)
            rounds = asyncio.create_task(self._score_and_save())
            try:
                yield
            finally:
                self.catalogue.stop.set()
                rounds.cancel()
                for attempt in [*self.attempts.values()]:
                    self.save(attempt)
                    await attempt.stop()
                await asyncio.gather(rounds, return_exceptions=True)

    async def _in_thread(self, work: Callable[..., T], *arguments: object) -> T:
        """Do the catalogue's slow work beside the plant.

        Callers wait here for their turn, so that they do not use up the threads of the plant.
        """
        async with self._catalogue_lock:
            return await asyncio.to_thread(work, *arguments)

    async def summaries(self) -> tuple[list[DrillSummary], list[str]]:
        """The drills on offer, and what is wrong with any that is left out."""
        return await self._in_thread(self.catalogue.summaries)

    async def enrol(
        self, name: str, accounts: Mapping[str, str], seed: int | None, self_paced: bool
    ) -> list[Attempt]:
        """A canal for each trainee in `accounts`, or for none. A class starts frozen."""
        self._attempts_to_close(accounts)
        drill = await self._in_thread(self.catalogue.checked, name)
        attempts = []
        for trainee in accounts:
            case = drill.case(secrets.randbelow(MAX_SEED + 1) if seed is None else seed)
            enrolment = Enrolment(secrets.token_hex(8), trainee, accounts[trainee], self_paced)
            enrolment.is_frozen = not self_paced
            attempts.append(_attempt(enrolment, case))
            await asyncio.sleep(0)
        for old in self._attempts_to_close(accounts):  # again, since others may have come meanwhile
            self.close_attempt(old)
        for attempt in attempts:
            if unresumed := self._unresumed.pop(attempt.enrolment.trainee, None):
                self.records.forget(unresumed)
            self._register(attempt)
        return attempts

    def _attempts_to_close(self, trainees: Mapping[str, str]) -> list[Attempt]:
        """The finished canals that must go: those of these trainees, and then the oldest."""
        present = self.attempts.values()
        own = [attempt for attempt in present if attempt.enrolment.trainee in trainees]
        if busy := [attempt.enrolment.trainee for attempt in own if attempt.result is None]:
            raise InputError(f"a drill is still under way for {', '.join(busy)}; end that first")
        spare = [a for a in present if a.result is not None and a not in own]
        excess = max(len(present) - len(own) + len(trainees) - MAX_CANALS, 0)
        if excess > len(spare):
            raise InputError(f"at most {MAX_CANALS} drills can be under way at once")
        return own + spare[:excess]

    def _register(self, attempt: Attempt) -> None:
        self.attempts[attempt.enrolment.id], self._sessions[attempt.enrolment.id] = (
            attempt,
            attempt.session,
        )
        attempt.view.on_action = lambda: self.save(attempt)
        attempt.start()
        self.save(attempt)

    def close_attempt(self, attempt: Attempt) -> None:
        if attempt.awaits_result:
            raise InputError("the drill is being scored; close it once its result is kept")
        attempt.require_idle()
        self.records.forget(attempt_id := attempt.enrolment.id)
        del self.attempts[attempt_id], self._sessions[attempt_id]
        self._saved_at.pop(attempt_id, None)
        attempt.close()

    async def rewind(self, attempt: Attempt, replay_point: ReplayPoint, user: str) -> None:
        await attempt.go_to(replay_point)
        attempt.enrolment.rewinds += 1
        attempt.set_clock(not attempt.enrolment.self_paced or None, None, user)
        message = f"The canal was put back to {replay_point.time_s / 3600:.2f} h"
        attempt.exercise.simulation.note(SOURCE, message, user)
        self.save(attempt)

    def set_class_clock(self, frozen: bool | None, speed: float | None, user: str) -> None:
        """Set the clock of every drill that is not self-paced, or of none."""
        attempts = self.attempts.values()
        in_class = [a for a in attempts if not (a.enrolment.self_paced or a.exercise.is_over)]
        for attempt in in_class:
            attempt.require_idle()
        for attempt in in_class:
            attempt.set_clock(frozen, speed, user)
            self.save(attempt)

    async def save_as_drill(self, attempt: Attempt, title: str, briefing: str) -> SavedRun:
        """A new drill, of the attempt's case and all that has been injected so far."""
        attempt.require_idle()
        run = (attempt.case, attempt.replay_point().actions)
        return await self._in_thread(self.catalogue.save_run, *run, title, briefing)

    def take_hint(self, attempt: Attempt) -> None:
        attempt.enrolment.hints = min(attempt.enrolment.hints + 1, len(attempt.case.hints))
        self.save(attempt)

    def save(self, attempt: Attempt) -> None:
        """A disk that fails costs only the chance to resume, so the drill goes on."""
        if attempt.result is not None or attempt.is_busy:
            return
        data = {
            "ticket": _ENROLMENT.dump(attempt.enrolment),
            "drill": attempt.case.drill.name,
            "text": attempt.case.drill.text,
            "seed": attempt.case.seed,
            "speed": attempt.exercise.plant.values()[SPEED],
            "alarms": attempt.session.alarms.as_data(),
            "journal": attempt.session.journal.newest(SAVED_JOURNAL_ENTRIES),
        }
        parts = {key: json.dumps(value) for key, value in data.items()}
        parts["now"] = attempt.replay_point().as_json
        parts["snapshots"] = _joined({n: mark.as_json for n, mark in attempt.snapshots.items()})
        self._saved_at[attempt.enrolment.id] = _progress(attempt)
        try:
            self.records.keep(attempt.enrolment.id, _joined(parts))
        except sqlite3.Error as error:
            _log.error("A drill could not be saved: %s", error)

    async def _resume(self, attempt_id: str, text: str) -> None:
        """One whose site or scenario is out of order is kept, for when that has been mended."""
        try:
            data = json.loads(text)
            enrolment = Enrolment(**_ENROLMENT.load(data["ticket"]))
            self._unresumed[enrolment.trainee] = attempt_id
            drill = self.catalogue.from_saved_text(data["drill"], data["text"])
            attempt = _attempt(enrolment, drill.case(data["seed"]))
            attempt.snapshots = {name: ReplayPoint.of(s) for name, s in data["snapshots"].items()}
            attempt.session.journal.restore(data.get("journal", []))
            await attempt.go_to(ReplayPoint.of(data["now"]))
            attempt.session.alarms.restore(data["alarms"])
            attempt.set_clock(not enrolment.self_paced or None, data["speed"], "")
        except (ValueError, KeyError, TypeError, SolverError) as error:
            _log.warning("A drill that was under way cannot be resumed: %s", error)
        else:
            del self._unresumed[enrolment.trainee]
            self._register(attempt)

    async def _score_and_save(self) -> None:
        while True:
            for _ in range(_POLLS_PER_SAVE):
                await asyncio.sleep(_POLL_WALL_S)
                for attempt in [*self.attempts.values()]:
                    if attempt.awaits_result and not attempt.is_busy:
                        await self._grade(attempt)
            for attempt_id, attempt in self.attempts.items():
                if self._saved_at.get(attempt_id) != _progress(attempt):
                    self.save(attempt)

    async def _grade(self, attempt: Attempt) -> None:
        if attempt.enrolment.id not in self.attempts:
            return
        self.save(attempt)
        attempt.is_busy = True
        try:
            debrief: Debrief = await run_in_slices(prepare(attempt.exercise))
            result = _result(attempt, debrief)
            attempt.result = self.records.add(attempt.enrolment.id, result, asdict(debrief))
        except (InputError, SolverError, sqlite3.Error) as error:
            attempt.trouble = f"No result could be kept: {error}"
            _log.error(attempt.trouble)
        finally:
            attempt.is_busy = False


def _progress(attempt: Attempt) -> tuple[int, int]:
    """What changes whenever there is something to save."""
    return attempt.exercise.time_s, attempt.session.journal.last_id


def _joined(parts: Mapping[str, str]) -> str:
    """A JSON object, of values that are JSON already."""
    return "{" + ", ".join(f"{json.dumps(key)}: {text}" for key, text in parts.items()) + "}"


def _attempt(enrolment: Enrolment, case: Case) -> Attempt:
    try:
        return Attempt(enrolment, case)
    except SolverError as error:
        raise InputError(f"{case.drill.name} cannot start: {error}") from None


def _result(attempt: Attempt, debrief: Debrief) -> DrillResult:
    enrolment, drill, runs = attempt.enrolment, attempt.case.drill, debrief.runs
    points: dict[str, float] = {}
    for mark in runs["trainee"].marks:
        points[mark.measure] = round(points.get(mark.measure, 0) + mark.points, 1)
    return DrillResult(
        id=0,
        finished=wall_time(),
        trainee=enrolment.trainee,
        drill=drill.name,
        title=drill.heading.title,
        seed=attempt.case.seed,
        score=runs["trainee"].score,
        score_none=runs["none"].score if "none" in runs else None,
        score_reference=runs["reference"].score if "reference" in runs else None,
        hints=enrolment.hints,
        rewinds=enrolment.rewinds,
        points=points,
    )
