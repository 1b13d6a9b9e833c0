"""Simulated operators, who play a drill from a trainee's view alone."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from random import Random
from typing import Literal, Protocol, get_args

from scadasim.errors import InputError, error_context
from scadasim.inputs.formats.drill import Task
from scadasim.inputs.formats.expression import HOURS, Past, Read
from scadasim.live.scada.alarm_rules import (
    FALLBACK_IN_USE,
    SOLVER_FAILED,
    STORE_FAILED,
    alarm_rules,
)
from scadasim.live.scada.alarms import Alarms
from scadasim.live.training.drill import Case
from scadasim.live.training.exercise import Action, Exercise, TimedText
from scadasim.live.training.rules import ALARM, ResponseRule
from scadasim.live.training.view import TraineeView

PlayerName = Literal["none", "reference", "random"]

# A simulated operator looks at the screen this often.
LOOK_EVERY_S = 600
_SOURCE = "stand-in"


class Player(Protocol):
    """A simulated operator."""

    reasons: list[TimedText]

    def look(self, time_s: int) -> None: ...


class ReferencePlayer:
    """Follows a drill's rules, from the screen, the alarms and the reports of the field staff."""

    def __init__(self, view: TraineeView, rules: Sequence[ResponseRule]) -> None:
        self._view, self._rules = view, rules
        self._alarms = Alarms(alarm_rules(view.drawn, view.tags), lambda entry: None)
        self._past = Past(
            e for rule in rules for e in (rule.when, rule.value, *rule.values.values())
        )
        self._followed_s: dict[int, int] = {}
        self.reasons: list[TimedText] = []

    def _screen(self, time_s: int) -> Read:
        sound = dict.fromkeys((STORE_FAILED, SOLVER_FAILED, FALLBACK_IN_USE), 0)
        seen = self._view.values() | sound | {HOURS: time_s / 3600}
        self._alarms.scan(seen, time_s)
        seen |= {f"{ALARM}({id_})": alarm.active for id_, alarm in self._alarms.all.items()}
        seen |= self._view.gauge_readings()
        seen |= self._past.changes(time_s, lambda name: seen.get(name, math.nan))
        return lambda name: seen.get(name, math.nan)

    def look(self, time_s: int) -> None:
        read = self._screen(time_s)
        for index, rule in enumerate(self._rules):
            last_s = self._followed_s.get(index)
            is_ready = last_s is None or (
                rule.every_s is not None and time_s - last_s >= rule.every_s
            )
            if is_ready and rule.when.holds(read):
                self._followed_s[index] = time_s
                with error_context("the reference response was rejected"):
                    self._follow(rule, read)
                if rule.why and last_s is None and (time_s, rule.why) not in self.reasons:
                    self.reasons.append(TimedText(time_s, rule.why))

    def _follow(self, rule: ResponseRule, read: Read) -> None:
        view, commands = self._view, {}
        if rule.send:
            view.order(rule.send, rule.to, rule.value and rule.value.value(read), _SOURCE, "")
        for name, expression in rule.values.items():
            tag, value = view.tags[name], round(float(expression.value(read)), 3)
            if math.isnan(value):
                continue
            value = min(max(value, tag.lowest or 0), tag.highest or 0)
            if view.is_for_staff(name):
                view.order("set", tag.device, value, _SOURCE, "")
            else:
                commands[name] = value
        if commands:
            view.set(commands, _SOURCE, "")


class RandomPlayer:
    """An operator who acts at random.

    About twice an hour it sets anything to anything, or sends anyone anywhere.
    """

    def __init__(self, view: TraineeView, seed: int) -> None:
        self._view, self._random = view, Random(f"{seed} fumbler")
        self._remote = [tag for tag in view.tags.values() if view.role_to_set(tag)]
        self._staff_set = [tag for tag in view.tags.values() if view.is_for_staff(tag.name)]
        self.reasons: list[TimedText] = []

    def look(self, time_s: int) -> None:
        view, random = self._view, self._random
        if random.random() > 1 / 3:
            return
        with suppress(InputError):
            if (tags := random.choice([self._remote, self._staff_set, None])) is not None and tags:
                tag = random.choice(tags)
                value = random.uniform(tag.lowest or 0, tag.highest or 0)
                if tags is self._staff_set:
                    view.order("set", tag.device, value, _SOURCE, "")
                else:
                    view.set({tag.name: round(value) if tag.whole else value}, _SOURCE, "")
            else:
                task, device = (
                    random.choice(get_args(Task)),
                    random.choice(view.drawn.site.structures),
                )
                view.order(
                    task, device.id, random.random() if task == "chain" else None, _SOURCE, ""
                )


class PlayerRun:
    """A simulated operator's run. `injections` are an instructor's, which apply to it too."""

    def __init__(self, case: Case, actions: PlayerName, injections: Sequence[Action] = ()) -> None:
        self.exercise, self._injections = Exercise(case), injections
        view = TraineeView(self.exercise)
        self.player: Player | None = None
        if actions == "random":
            self.player = RandomPlayer(view, case.seed)
        elif actions == "reference":
            self.player = ReferencePlayer(view, case.drill.rules)

    def minutes(self) -> Iterator[None]:
        exercise = self.exercise
        for start_s in range(0, exercise.duration_s, LOOK_EVERY_S):
            if self.player:
                self.player.look(start_s)
            end_s = start_s + LOOK_EVERY_S
            yield from exercise.replay(
                [a for a in self._injections if start_s <= a.time_s < end_s], end_s
            )


def play(case: Case, actions: PlayerName) -> Exercise:
    playing = PlayerRun(case, actions)
    for _ in playing.minutes():
        pass
    return playing.exercise
