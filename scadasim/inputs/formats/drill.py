"""The keys of a drill file. `scadasim.live.training.drill` interprets them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from plant.spec import Id, Spec, Text
from scadasim.errors import suggest
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.schema import validate

VERSION = 1
MAX_EVENTS, MAX_OBJECTIVES, MAX_RESPONSES, MAX_WATCHED = 200, 20, 100, 6

Task = Literal["read", "set", "free", "chain", "mend"]
Measure = Literal["delivery", "fairness", "spill", "limits", "response", "commands"]
Prose = Annotated[str, Field(max_length=5000)]


class DrillEventEntry(Spec):
    """One [[events]] table of a drill: what happens, when, and what the trainee is told."""

    at: Any = 0
    when: Text | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    say: Prose = ""
    note: Text = ""


class ObjectiveEntry(Spec):
    """One [[objectives]] table of a drill: a measure, its weight, and its good and bad values."""

    measure: Measure
    text: Text
    main: bool = False
    weight: Annotated[float, Field(gt=0, le=1000)]
    good: Any
    bad: Any
    after: Any = 0
    until: Any = None
    when: Text | None = None
    done: Text | None = None
    allowed: Annotated[int, Field(ge=0, le=10_000)] | None = None


class StaffEntry(Spec):
    """The [staff] table of a drill: the field crews, what they may set, and their task times."""

    crews: Annotated[int, Field(ge=1, le=100)] = 2
    may_set: Annotated[list[Text], Field(max_length=100)] = Field(default_factory=list)
    read: Any = "30min"
    set: Any = "30min"
    free: Any = "90min"
    chain: Any = "1h"
    mend: Any = "4h"


class RuleEntry(Spec):
    """One [[response]] table of a drill: a rule of the reference response."""

    each: Any = None
    when: Text = "1"
    every: Any = None
    set: dict[str, Any] = Field(default_factory=dict)
    send: Task | None = None
    to: Id | None = None
    value: Any = None
    why: Text = ""


class DrillHeading(Spec):
    """The keys of a drill that are the same for every seed. They are enough to list the drill."""

    title: Annotated[str, Field(min_length=1, max_length=100)]
    summary: Text = ""
    level: Annotated[int, Field(ge=1, le=100)] = 100
    scenario: Text
    duration: Any
    speed: Annotated[float, Field(ge=1, le=3600)] = 600
    vary: Annotated[dict[str, Any], Field(max_length=50)] = Field(default_factory=dict)
    response: Annotated[list[dict[str, Any]], Field(max_length=MAX_RESPONSES)] = Field(
        default_factory=list
    )


class DrillBody(Spec):
    """The keys of a drill that a seed may vary."""

    briefing: Prose
    hints: Annotated[list[Prose], Field(max_length=20)] = Field(default_factory=list)
    lesson: Prose = ""
    watch: Annotated[list[Text], Field(max_length=MAX_WATCHED)] = Field(default_factory=list)
    delay: Any = 0
    initial: dict[str, Any] = Field(default_factory=dict)
    staff: StaffEntry = StaffEntry()
    events: Annotated[list[DrillEventEntry], Field(max_length=MAX_EVENTS)] = Field(
        default_factory=list
    )
    objectives: Annotated[list[ObjectiveEntry], Field(min_length=1, max_length=MAX_OBJECTIVES)]


def split(document: Document) -> tuple[DrillHeading, dict[str, Any]]:
    """Split a drill file into its validated heading and its unvalidated body."""
    known = [*DrillHeading.model_fields, *DrillBody.model_fields]
    for key in document.data:
        if key not in known:
            raise document.fault((key,), f"unknown key{suggest(key, known)}")
    body = {key: value for key, value in document.data.items() if key in DrillBody.model_fields}
    heading = {key: value for key, value in document.data.items() if key not in body}
    return validate(DrillHeading, heading, document.fault), body
