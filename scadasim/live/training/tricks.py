"""Searches a drill for cheap ways to pass: one action alone, or another seed's answer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from plant.plant import SolverError
from scadasim.errors import InputError
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.expression import HOURS
from scadasim.inputs.site.tags import Tag
from scadasim.live.training.drill import Case
from scadasim.live.training.exercise import Action, Exercise, ExerciseState
from scadasim.live.training.instruments import DUE
from scadasim.live.training.score import PASS_MARK

TIMES = 12
# The quick search tries each action at `_FIRST_TIMES` of the times. It then tries at all times the
# few that did best, and a few that work the same controls as the reference response.
_FIRST_TIMES, _FOLLOWED_UP = 2, 4
_CHECK_EVERY_S = 30 * MINUTE_S
_SETPOINT_STEPS_M = (-0.4, -0.15, 0.15, 0.4)


@dataclass(frozen=True)
class Trick:
    """One action that passes a drill by itself.

    It `is_lesson` if the reference response works the same control, and the trouble has begun.
    """

    time_s: int
    action: str
    score: float
    is_lesson: bool


@dataclass(frozen=True)
class _Outcome:
    """`score` is 0 for a run that was stopped at `end_s`, when it could no longer pass."""

    score: float
    end_s: int
    points: float


class TrickSearch:
    """Plays many variants of one case. Each starts from a snapshot of doing nothing."""

    def __init__(self, case: Case) -> None:
        self._case, self._exercise = case, Exercise(case)
        self.trials = 0
        self._states: dict[int, ExerciseState] = {0: self._exercise.state()}

    def passes(self, actions: Sequence[Action]) -> bool:
        """Whether these actions pass, when they are given at their times whatever happens."""
        return self._play(0, actions).score >= PASS_MARK

    def single_actions(self, reference: Sequence[Action], thorough: bool = False) -> list[Trick]:
        """The single actions that pass. `reference` is what the reference response did.

        `trials` counts those that were played, and those that `_staff_needed` rules out.
        """
        times_s = self._snapshot_times()
        candidates = _candidates(self._case, self._exercise, self._states[0], reference)
        actions = list({repr(action): action for action in candidates}.values())
        for devices in self._staff_needed():
            possible = [action for action in actions if action.device in devices]
            self.trials += (len(actions) - len(possible)) * len(times_s)
            actions = possible
        outcomes: dict[tuple[int, int], _Outcome] = {}

        def attempt(index: int, some_times_s: Sequence[int]) -> None:
            for time_s in some_times_s:
                if (index, time_s) not in outcomes:
                    action = replace(actions[index], time_s=time_s)
                    outcomes[index, time_s] = self._play(time_s, [action])

        # Each action gets other times than its neighbours, and other ones with each seed.
        stride = 1 if thorough else max(-(-len(times_s) // _FIRST_TIMES), 1)
        for index in range(len(actions)):
            attempt(index, times_s[(index + self._case.seed) % stride :: stride])
        taught = {control for action in reference for control in _controls(action)}
        ranked = sorted(outcomes, key=lambda key: _rank(outcomes[key]), reverse=True)
        best = list(islice(dict.fromkeys(index for index, _ in ranked), _FOLLOWED_UP))
        lessons = (index for index, action in enumerate(actions) if _controls(action) <= taught)
        for index in [*best, *islice(lessons, _FOLLOWED_UP)]:
            attempt(index, times_s)
        self.trials += len(outcomes)
        return [
            Trick(
                time_s,
                self._exercise.describe(actions[index]),
                outcome.score,
                _controls(actions[index]) <= taught and time_s >= (self._case.onset_s or 0),
            )
            for (index, time_s), outcome in sorted(outcomes.items())
            if outcome.score >= PASS_MARK
        ]

    def _snapshot_times(self) -> list[int]:
        """Times across the drill and close to its events, while it can still be passed."""
        case, exercise = self._case, self._exercise
        minutes = exercise.duration_s // MINUTE_S
        times_s = {minutes * step // TIMES * MINUTE_S for step in range(TIMES)}
        after_events = sorted({event.at_s // MINUTE_S * MINUTE_S for event in case.events})
        times_s |= {time_s + 10 * MINUTE_S for time_s in after_events[1 : TIMES + 1]}
        if case.onset_s:
            times_s.add(max(case.onset_s // MINUTE_S - 10, 0) * MINUTE_S)
        exercise.restore(self._states[0])
        for time_s in sorted(times_s):
            for _ in exercise.minutes(time_s):
                pass
            if exercise.is_over or not exercise.can_pass():
                break
            self._states[time_s] = exercise.state()
        return sorted(self._states)

    def _staff_needed(self) -> list[set[str]]:
        """Sets of devices. A run fails unless it sends staff to a device of each set.

        Each is from a main objective that doing nothing misses, and that reads only faults and
        offtake settings. The water has no effect on those, and nor has any other action.
        """
        case, exercise, needed = self._case, self._exercise, []
        triggered = {name.partition(".")[0] for e in case.events if e.when for name in e.values}
        settings = {
            name: tag.device
            for name, tag in case.drill.tags.items()
            if (tag.hidden and tag.writable) or tag.quantity in ("demand", DUE)
            if tag.device not in triggered and not case.controls.is_remote(tag)
        }
        exercise.restore(self._states[max(self._states)])
        for _ in exercise.minutes(exercise.duration_s):
            pass
        for objective, mark in zip(case.objectives, exercise.score().marks, strict=True):
            conditions = filter(None, (objective.when, objective.done))
            names = {name for condition in conditions for name in condition.names} - {HOURS}
            if mark.fails_drill and names and names <= settings.keys():
                needed.append({settings[name] for name in names})
        return needed

    def _play(self, start_s: int, actions: Sequence[Action]) -> _Outcome:
        exercise = self._exercise
        exercise.restore(self._states[start_s])
        try:
            for _ in exercise.replay(actions, exercise.duration_s):
                is_time = exercise.time_s % _CHECK_EVERY_S == 0 and not exercise.is_over
                if is_time and not exercise.can_pass():
                    break
        except (InputError, SolverError):  # an action that is refused passes nothing
            return _Outcome(0, start_s, 0)
        score = exercise.score()
        points = sum(mark.points for mark in score.marks)
        return _Outcome(score.score if exercise.is_over else 0, exercise.time_s, points)


def _rank(outcome: _Outcome) -> tuple[float, ...]:
    return outcome.score, outcome.end_s, outcome.points


def _controls(action: Action) -> set[str]:
    """What an action works, whatever the value."""
    return {f"{action.task} {action.device}"} if action.kind == "order" else set(action.values)


def _candidates(
    case: Case, exercise: Exercise, start: ExerciseState, reference: Sequence[Action]
) -> Iterator[Action]:
    """Each control of the trainee's at a few values, and each tag that the reference first set."""
    exercise.restore(start)
    simulation, controls = exercise.simulation, case.controls
    now = simulation.values()
    for task, places in controls.places.items():
        if task == "read":  # it changes nothing
            continue
        for device, name in places.items():
            usual = now[f"{device}.opening" if task == "chain" else name] if name else 0
            for value in _values(simulation.tags[name], usual) if name else [None]:
                yield Action(0, "order", {}, task, device, value)
    for tag in filter(controls.is_remote, simulation.tags.values()):
        if tag.quantity.startswith("manual_"):  # it has no effect by itself
            continue
        yield from (Action(0, "command", {tag.name: v}) for v in _values(tag, now[tag.name]))
    first_values: dict[str, float] = {}
    for action in reversed(reference):
        first_values |= action.values
    yield from (Action(0, "command", {name: value}) for name, value in first_values.items())


def _values(tag: Tag, usual: float) -> list[float]:
    """Values that a trainee might try for a tag, in place of its usual one."""
    lowest, highest = tag.lowest or 0, tag.highest or 0
    if tag.quantity == "setpoint":
        tried = [usual + step_m for step_m in _SETPOINT_STEPS_M]
    elif tag.quantity in ("kp", "ti"):
        tried = [usual / 4, usual * 4, usual * 20]
    elif tag.quantity in ("demand", "inflow"):
        tried = [0, usual / 2] if usual else [highest / 2, highest]
    elif tag.quantity == "chain_opening":
        return [round(min(usual, highest), 3), highest]
    elif tag.quantity == "command":
        tried = [lowest, (lowest + highest) / 2, highest]
    elif tag.whole and highest == 1:
        tried = [1.0 - usual]
    else:
        tried = [usual * 10 if usual else 1]
    within = (round(min(max(value, lowest), highest), 6) for value in tried)
    return [value for value in dict.fromkeys(within) if abs(value - usual) > 1e-6]
