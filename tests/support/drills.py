"""Small drills for tests."""

from scadasim.live.training.drill import Drill
from scadasim.live.training.exercise import Exercise
from scadasim.live.training.view import TraineeView

HEAD = """title = "Test"
scenario = "{scenario}"
duration = "{duration}"
briefing = "Do well."
"""
OBJECTIVE = """
[[objectives]]
measure = "{measure}"
text = "Well done"
weight = 1
good = 0
bad = {bad}
"""


def objective(measure, bad=10, more=""):
    return f"{OBJECTIVE.format(measure=measure, bad=bad)}{more}\n"


def drill_text(body="", duration="6h", scenario="phlc-maira"):
    last = "" if "[[objectives]]" in body else objective("commands")
    return f"{HEAD.format(scenario=scenario, duration=duration)}{body}\n{last}"


def begin(write, *arguments, **options):
    """An exercise at time zero, and its trainee's view."""
    exercise = Exercise(Drill(write("test.toml", drill_text(*arguments, **options))).case(0))
    return exercise, TraineeView(exercise)


def run_to(exercise, hours):
    for _ in exercise.minutes(round(hours * 3600)):
        pass
