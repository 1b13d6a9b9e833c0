"""A drill's canal as its trainee sees it. Everything that a trainee is told passes through here."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from plant.sections import Floats
from scadasim.engine.journal import JournalEntry
from scadasim.inputs.formats.drill import Task
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.scada.roles import NotAllowedError, Role, User
from scadasim.live.scada.view import View
from scadasim.live.training.exercise import Exercise, TimedText
from scadasim.live.training.staff import StaffJob

MAX_SPEED = 3600
_CLOCK = (SPEED, PAUSED)


class TraineeView(View):
    """Shows a trainee only what is measured, and limits what they may set.

    `account` is the trainee's login. Only one who is `self_paced` may set the clock. While there is
    a `lock_reason`, nothing can be done. While `is_muted`, nothing is journalled.
    """

    shows_true_state = False

    def __init__(self, exercise: Exercise, account: str = "", self_paced: bool = False) -> None:
        super().__init__(exercise.plant)
        self._exercise, self._instruments = exercise, exercise.case.drill.instruments
        self.drawn = self._instruments.drawn
        self.tags = TagSet(
            replace(tag, highest=MAX_SPEED) if tag.name == SPEED else tag
            for tag in self._instruments.visible(exercise.plant.tags).values()
        )
        self.account, self.self_paced = account, self_paced
        self.lock_reason = ""
        self.is_muted = False
        self.on_action: Callable[[], None] = lambda: None

    def values(self) -> dict[str, float]:
        every = self.plant.values() | self._exercise.history.due_m3s
        shown = {name: every[name] for name in self.tags}
        return shown | self._instruments.estimated_values(shown, self.quality)

    def quality(self, name: str) -> str:
        return self.plant.quality(self._instruments.source_of(name))

    def levels_m(self) -> Floats:
        return self._instruments.surface_m(self.values(), self.quality)

    def shows(self, entry: JournalEntry) -> bool:
        return not self.is_muted and (entry.tag is None or entry.tag in self.tags)

    def messages(self) -> list[TimedText]:
        return self._exercise.history.messages

    def jobs(self) -> list[StaffJob]:
        """Those that are done, and then those in hand."""
        queue = self._exercise.staff.queue
        return [*queue.done, *queue.waiting]

    def gauge_readings(self) -> dict[str, float]:
        return self._exercise.staff.queue.gauge_readings()

    def role_of(self, user: User) -> Role | None:
        """Any trainee may tune here. An instructor may look over their shoulder, and no more."""
        if user.name == self.account:
            return Role.ENGINEER
        return Role.VIEWER if user.role is Role.INSTRUCTOR else None

    def role_to_set(self, tag: Tag) -> Role | None:
        may = self.self_paced if tag.name in _CLOCK else self._exercise.case.controls.is_remote(tag)
        return Role.OPERATOR if may else None

    def is_for_staff(self, name: str) -> bool:
        return name in self._exercise.case.controls.staff_set

    def require_unlocked(self) -> None:
        if self._exercise.is_over:
            raise NotAllowedError("the drill is over")
        if self.lock_reason:
            raise NotAllowedError(self.lock_reason)

    def set(self, values: Mapping[str, object], source: str, user: str) -> None:
        self.require_unlocked()
        commands = self.tags.check(values)
        clock = {name: commands.pop(name) for name in _CLOCK if name in commands}
        if clock and not self.self_paced:
            raise NotAllowedError("the instructor works the clock")
        if commands:
            self._exercise.command(commands, source, user)
        if clock:
            self.plant.set(clock, source, user)
        self.on_action()

    def order(self, task: Task, device: str, value: object, source: str, user: str) -> StaffJob:
        self.require_unlocked()
        job = self._exercise.order(task, device, value, source, user)
        self.on_action()
        return job
