"""Parts of the drills that the program writes itself, as the keys of a drill file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scadasim.inputs.files.document import as_toml
from scadasim.inputs.formats.drill import VERSION, Measure
from scadasim.live.training.drill import Drill
from scadasim.live.training.score import Score

Keys = dict[str, Any]

# Full marks are given for this much more than the reference response needed.
_MARGIN = 1.2


def drill_of(keys: Keys, path: Path) -> Drill:
    """The drill that a file at `path` with these keys would be. No file is written."""
    return Drill(path, as_toml(keys, VERSION, path))


def objective(measure: Measure, text: str, weight: float, good: Any, bad: Any, **more: Any) -> Keys:
    return {"measure": measure, "text": text, "weight": weight, "good": good, "bad": bad, **more}


def water_objectives(supply_m3s: float) -> list[Keys]:
    """What every shift is judged on. The volumes are 5 minutes and an hour of the supply."""
    volumes_m3 = (round(seconds * max(supply_m3s, 0.01)) for seconds in (300, 3600))
    return [
        objective("limits", "Levels stay within their alarm limits", 15, "1h", "6h"),
        objective("delivery", "The offtakes get their water", 10, "0.5%", "5%"),
        objective("spill", "Little water is spilt", 5, *volumes_m3),
    ]


def no_wasted_errands() -> Keys:
    text = "No errand or command is wasted on what is already right"
    return objective("commands", text, 20, 0, 3, allowed=10_000, main=True)


def no_guess(device: str, until: object) -> Keys:
    """A main objective that a crew misses if it is sent to the right place, but too early."""
    text, when = "No crew is sent before there is a sign of trouble", f"sent({device})"
    return objective("limits", text, 5, 0, "1min", until=until, when=when, main=True)


def repair_objective(text: str, after: object, done: str, takes_h: float, **more: Any) -> Keys:
    """A main objective that leaves two hours to find a fault, besides the time to repair it."""
    times = (f"{takes_h + spare_h:g}h" for spare_h in (2, 6))
    return objective("response", text, 40, *times, after=after, done=done, main=True, **more)


def relax_objectives(objectives: Sequence[Keys], scores: Sequence[Score]) -> list[Keys]:
    """The objectives, eased until each of these runs wins full marks wherever it responded."""
    eased = []
    for index, keys in enumerate(objectives):
        marks = [score.marks[index] for score in scores]
        worst, good, bad = max(mark.value or 0 for mark in marks), marks[0].good, marks[0].bad
        if worst > good:
            extra = _MARGIN * worst - good
            eased.append(keys | {"good": round(good + extra, 2), "bad": round(bad + extra, 2)})
        else:
            eased.append(keys)
    return eased
