"""Turns a run at the instructor's station, with what was injected in it, into a drill."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scadasim.errors import InputError
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.formats.drill import (
    MAX_EVENTS,
    MAX_OBJECTIVES,
    MAX_RESPONSES,
    MAX_WATCHED,
    Task,
)
from scadasim.live.training.drafting import (
    Keys,
    drill_of,
    no_guess,
    no_wasted_errands,
    objective,
    relax_objectives,
    repair_objective,
)
from scadasim.live.training.drill import Case, Drill
from scadasim.live.training.drill_check import idle_and_reference_scores
from scadasim.live.training.exercise import Action
from scadasim.live.training.instruments import DUE
from scadasim.live.training.players import play
from scadasim.live.training.score import PASS_MARK, ObjectiveScore
from scadasim.live.training.staff import task_that_clears

_BRIEFING = "Keep the levels within their limits and the offtakes supplied. Put right what fails."
_HOUR_S = 3600
_MAX_NOTE = 400
# The reference response notices a fault this long after it begins.
_NOTICE_S = _HOUR_S


class SavedRun(NamedTuple):
    """A run as a drill, and what doing nothing and the reference response score in it."""

    drill: Drill
    score_none: float
    score_reference: float


def drill_of_run(
    case: Case, actions: Sequence[Action], title: str, briefing: str, path: Path
) -> SavedRun:
    """The case as it was played, with the injections among `actions` as its events.

    Its reference response either repairs each fault an hour after it begins, or repeats the run's
    own commands, whichever does better. The objectives are eased to what that achieves.
    A drill that doing nothing passes, or that the reference fails, is refused.
    """
    injections = [action for action in actions if action.kind == "injection"]
    if not injections:
        raise InputError("nothing has been injected on this canal, so it is the same drill still")
    keys = case.drill.keys_for(case.seed)
    if not case.drill.rules:  # it was a drill in which to do nothing, and is that no longer
        kept = [entry for entry in keys["objectives"] if entry["measure"] != "commands"]
        keys |= {"objectives": kept, "briefing": _BRIEFING, "hints": [], "lesson": ""}
    repairs, dues = [*_repairs(case, injections)], _changed_dues(injections)
    added = [*(aim for aims, _ in repairs for aim in aims), *map(_follows_due, dues)]
    if repairs and not any(entry["measure"] == "commands" for entry in keys["objectives"]):
        added.append(no_wasted_errands())
    keys |= {
        "title": title,
        "summary": "Saved by an instructor. It is the same every time.",
        "level": 100,
        "briefing": _plain(briefing.strip()) or keys["briefing"],
        "watch": _watched(case, injections),
        "events": [*keys.get("events", []), *(_event(case, action) for action in injections)],
        "objectives": [*keys["objectives"], *added],
    }
    if len(keys["events"]) > MAX_EVENTS or len(keys["objectives"]) > MAX_OBJECTIVES:
        raise InputError(
            f"too much was injected: a drill has at most {MAX_EVENTS} events and "
            f"{MAX_OBJECTIVES} objectives, of which each faulty device takes two"
        )
    scripted = [*keys.get("response", []), *(rule for _, rule in repairs), *map(_sets_due, dues)]
    repeated = [_repeats(action) for action in actions if action.kind != "injection"]
    responses = [scripted, repeated] if 0 < len(repeated) <= MAX_RESPONSES else [scripted]
    drafts = [keys | {"response": response} for response in responses]
    scores = [play(drill_of(draft, path).case(0), "reference").score() for draft in drafts]
    best, score = max(zip(drafts, scores, strict=True), key=lambda pair: pair[1].score)
    best["objectives"] = relax_objectives(best["objectives"], [score])
    idle = play(drill_of(best, path).case(0), "none").score()
    if idle.score >= PASS_MARK:
        best["objectives"] = [*map(_fail_if_idle, best["objectives"], idle.marks)]
    drill = drill_of(best, path).check()
    none, reference = idle_and_reference_scores(drill.case(0))
    if none >= PASS_MARK:
        raise InputError(
            "doing nothing would pass this drill; inject a fault that needs work, or put the "
            "canal back and answer the upset yourself"
        )
    if reference < PASS_MARK:
        raise InputError("the reference response would fail this drill; inject less, or earlier")
    return SavedRun(drill, none, reference)


def _fail_if_idle(keys: Keys, idle: ObjectiveScore) -> Keys:
    """An objective on which doing nothing loses points becomes a main one, which that misses."""
    if idle.value is None or idle.value <= idle.good:
        return keys
    return keys | {"good": idle.good, "bad": min(idle.bad, idle.value), "main": True}


def _plain(text: str) -> str:
    """Braces in a drill's text would be read as placeholders."""
    return text.replace("{", "(").replace("}", ")")


def _watched(case: Case, injections: Sequence[Action]) -> list[str]:
    """For the debrief's charts: a level or a flow at each place where something was injected."""
    watched = []
    for device in (name.partition(".")[0] for action in injections for name in action.values):
        shown = (f"{device}.{quantity}" for quantity in ("true_level", "level_down", "flow"))
        watched += [name for name in shown if name in case.drill.tags][:1]
    return list(dict.fromkeys([*watched, *case.watch]))[:MAX_WATCHED]


def _event(case: Case, injection: Action) -> Keys:
    """The trainee is told of a new order, and of nothing else."""
    event: Keys = {"at": f"{injection.time_s // MINUTE_S}min", "set": dict(injection.values)}
    event["note"] = _plain(case.drill.describe(injection.values)[:_MAX_NOTE]) + "."
    titles = case.drill.instruments.titles
    if dues := _changed_dues([injection]):
        event["say"] = _plain(f"The order has changed for {', '.join(titles[i] for i in dues)}.")
    return event


def _repairs(case: Case, injections: Sequence[Action]) -> Iterator[tuple[list[Keys], Keys]]:
    """Objectives and a rule for each device that is left with faults which staff can clear."""
    tags, faults = case.drill.tags, dict[tuple[Task, str], dict[str, int]]()
    for injection in injections:
        for name, value in injection.values.items():
            tag = tags[name]
            task = task_that_clears(tag.quantity) if tag.hidden else None
            if task and tag.device in case.controls.places[task]:
                since_s = faults.setdefault((task, tag.device), {})
                since_s.setdefault(name, injection.time_s // MINUTE_S * MINUTE_S)
                if value == tag.initial:  # the instructor cleared it
                    del since_s[name]
    for (task, device), since_s in faults.items():
        last_s, takes_s = max(since_s.values(), default=0), case.takes_s[task]
        if not since_s or last_s + 2 * _NOTICE_S + takes_s > case.drill.duration_s:
            continue
        done = " and ".join(f"{name} == {tags[name].initial}" for name in since_s)
        # The trainee reads this text in the briefing, so it must not say where the fault is.
        aim = repair_objective("A fault is found and put right", last_s, done, takes_s / _HOUR_S)
        why = _plain(f"A crew goes to {case.drill.instruments.titles[device]}, which is at fault.")
        first_s = min(since_s.values())
        aims = [aim, no_guess(device, first_s)] if first_s else [aim]
        yield aims, {"when": _from(last_s + _NOTICE_S), "send": task, "to": device, "why": why}


def _changed_dues(injections: Sequence[Action]) -> list[str]:
    names = dict.fromkeys(name for injection in injections for name in injection.values)
    return [name.partition(".")[0] for name in names if name.endswith(f".{DUE}")]


def _differs_from_due(offtake: str) -> str:
    return f"abs({offtake}.demand - {offtake}.due) > 0.05 * {offtake}.due + 0.001"


def _follows_due(offtake: str) -> Keys:
    text, when = "A new order is carried out on time", _differs_from_due(offtake)
    return objective("limits", text, 20, "90min", "4h", when=when, main=True)


def _sets_due(offtake: str) -> Keys:
    values = {f"{offtake}.demand": f"{offtake}.due"}
    return {"when": _differs_from_due(offtake), "every": "1h", "set": values}


def _repeats(action: Action) -> Keys:
    rule: Keys = {"when": _from(action.time_s), "why": "This was done in the run that was saved."}
    if action.kind == "command":
        return rule | {"set": dict(action.values)}
    value = {} if action.value is None else {"value": action.value}
    return rule | {"send": action.task, "to": action.device} | value


def _from(time_s: int) -> str:
    return f"hours >= {time_s} / {_HOUR_S}"
