"""A trainee's attempt at a drill: an exercise that runs live, and can be rewound."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Generator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from plant.plant import SolverError
from scadasim.errors import InputError, require_known
from scadasim.inputs.files.stored_keys import StoredKeys
from scadasim.inputs.files.units import MINUTE_S
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.training.drill import Case
from scadasim.live.training.exercise import Action, Exercise, ExerciseState
from scadasim.live.training.view import TraineeView

T = TypeVar("T")

SOURCE = "instructor"
FROZEN, BUSY = "the instructor has frozen the canal", "the canal is being run ahead; wait a moment"
MAX_SNAPSHOTS = 20
_CACHED_STATES = 40
_SLICE_WALL_S = 0.01
_ACTION = StoredKeys("time_s", "kind", "values", "task", "device", "value")


async def run_in_slices(work: Generator[None, None, T] | Iterator[None]) -> T:
    """Do a long job in short pieces, between which the other canals run."""
    while True:
        until = time.monotonic() + _SLICE_WALL_S
        try:
            while time.monotonic() < until:
                next(work)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
        await asyncio.sleep(0)


@dataclass(frozen=True)
class ReplayPoint:
    """A time in an attempt and the actions that led there, from which a replay gives the rest."""

    time_s: int
    actions: Sequence[Action]

    @cached_property
    def as_json(self) -> str:
        """Made once, since every command saves all of a canal's snapshots."""
        return json.dumps({"time_s": self.time_s, "actions": [*map(_ACTION.dump, self.actions)]})

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "ReplayPoint":
        return cls(data["time_s"], [Action(**_ACTION.load(action)) for action in data["actions"]])


class _CachedState(NamedTuple):
    """A full copy of the state, so that a replay need not begin at the start."""

    state: ExerciseState
    alarms: dict[str, Any]


@dataclass
class Enrolment:
    """Who is making an attempt, and on what terms.

    `account` is empty where there are no accounts. `trainee` is the name for the results.
    """

    id: str
    trainee: str
    account: str
    self_paced: bool
    is_frozen: bool = False
    hints: int = 0
    rewinds: int = 0


@dataclass(eq=False)
class Attempt:
    """One trainee's live run of a drill.

    `result` is the id of its result, once that is kept; `trouble` is why it cannot be.
    """

    enrolment: Enrolment
    case: Case
    snapshots: dict[str, ReplayPoint] = field(default_factory=dict)
    result: int | None = None
    trouble: str = ""
    is_busy: bool = False

    def __post_init__(self) -> None:
        self.exercise = Exercise(self.case)
        self.view = TraineeView(self.exercise, self.enrolment.account, self.enrolment.self_paced)
        self.session = PlantSession(self.view)
        self._cache_every_s = -(-self.exercise.duration_s // (_CACHED_STATES * MINUTE_S)) * MINUTE_S
        self._cached_states: list[_CachedState] = []
        self._tasks: list[asyncio.Task[None]] = []
        self.exercise.plant.on_row.append(self._on_minute)
        self._on_minute()
        self._update_lock()

    def _on_minute(self) -> None:
        if self.exercise.time_s % self._cache_every_s == 0:
            self._cached_states.append(
                _CachedState(self.exercise.state(), self.session.alarms.as_data())
            )

    def _update_lock(self) -> None:
        self.view.lock_reason = BUSY if self.is_busy else FROZEN if self.enrolment.is_frozen else ""

    def start(self) -> None:
        self._tasks = [
            asyncio.create_task(job.run()) for job in (self.exercise.plant, self.session)
        ]

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def stop(self) -> None:
        self.close()
        tasks, self._tasks = self._tasks, []
        await asyncio.gather(*tasks, return_exceptions=True)

    @property
    def awaits_result(self) -> bool:
        return self.exercise.is_over and self.result is None and not self.trouble

    def require_idle(self) -> None:
        if self.is_busy:
            raise InputError(BUSY)

    def set_clock(self, frozen: bool | None, speed: float | None, user: str) -> None:
        """A frozen canal stands still and takes no commands. Thawing it starts its clock."""
        self.require_idle()
        clock = {} if speed is None else self.view.tags.check({SPEED: speed})
        if frozen is not None:
            self.enrolment.is_frozen = frozen
            clock[PAUSED] = frozen or self.exercise.is_over
        self.exercise.plant.set(clock, SOURCE, user)
        self._update_lock()

    def replay_point(self) -> ReplayPoint:
        return ReplayPoint(self.exercise.time_s, [*self.exercise.history.actions])

    def save_snapshot(self, name: str) -> None:
        self.require_idle()
        if self.exercise.is_over:
            raise InputError("the drill is over")
        if name not in self.snapshots and len(self.snapshots) >= MAX_SNAPSHOTS:
            raise InputError(f"a canal keeps {MAX_SNAPSHOTS} snapshots; save over an old one")
        self.snapshots[name] = self.replay_point()

    def snapshot(self, name: str) -> ReplayPoint:
        require_known("snapshot", name, self.snapshots)
        return self.snapshots[name]

    def earlier(self, time_s: int) -> ReplayPoint:
        """The canal as it was, before anything that was done at that very second."""
        if not 0 <= time_s <= min(self.exercise.time_s, self.exercise.duration_s - 1):
            raise InputError("that time is not in this canal's past")
        return ReplayPoint(time_s, [a for a in self.exercise.history.actions if a.time_s < time_s])

    @asynccontextmanager
    async def _paused_for_replay(self) -> AsyncIterator[None]:
        self.require_idle()
        self.is_busy, was_running = True, bool(self._tasks)
        self._update_lock()
        try:
            self.exercise.plant.set({PAUSED: 1}, "system")
            await self.stop()
            yield
        except SolverError as error:
            raise InputError(str(error)) from None
        finally:
            self.is_busy = self.view.is_muted = False
            self._update_lock()
            if was_running:
                self.start()

    async def go_to(self, replay_point: ReplayPoint) -> None:
        """It ends paused. The journal has kept all that happened, so a replay need not add."""
        async with self._paused_for_replay():
            self.view.is_muted = True
            self.result, self.trouble = None, ""
            while not _leads_to(self._cached_states[-1].state, replay_point):
                self._cached_states.pop()
            state, alarms = self._cached_states[-1]
            self.exercise.restore(state)
            self.session.alarms.restore(alarms)
            self.session.rewound()
            later = replay_point.actions[len(state.history.actions) :]
            await run_in_slices(self.exercise.replay(later, replay_point.time_s))

    async def run_to_end(self) -> None:
        """Let the rest of the drill pass at once, with nobody at the controls."""
        async with self._paused_for_replay():
            await run_in_slices(self.exercise.minutes(self.exercise.duration_s))


def _leads_to(state: ExerciseState, replay_point: ReplayPoint) -> bool:
    time_s = state.simulation.time_s
    before = [action for action in replay_point.actions if action.time_s < time_s]
    return time_s <= replay_point.time_s and before == state.history.actions
