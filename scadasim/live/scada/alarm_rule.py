"""What defines an alarm."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

Priority = Literal["high", "medium", "low"]
TagReadings = Mapping[str, float]
# Not a tag: the name under which a signal reads the usual value of its rule's `usual_of`.
USUAL = "usual"


@dataclass(frozen=True)
class AlarmLimits:
    """The settings of an alarm that an engineer may change.

    An alarm comes when its signal has been past `limit` for `delay_s`, and goes when the signal is
    back by `deadband`.
    """

    priority: Priority
    limit: float = 0.5
    deadband: float = 0.0
    delay_s: int = 0


@dataclass(frozen=True)
class AlarmRule:
    """The definition of an alarm, with its cause and the action to take.

    The id is `device.kind`. A `signal` with no `measure` is a switch. An alarm is not raised while
    one of `suppressed_by` is active, so one cause gives one alarm. A cause goes on suppressing for
    `suppress_for_s` after it has cleared.

    An alarm clears once its signal has been back for `clear_delay_s`. With `shows_value`, its
    message gives the value. `usual_of` is a quantity whose recent mean the signal needs.
    """

    id: str
    message: str
    signal: Callable[[TagReadings], float]
    limits: AlarmLimits
    cause: str
    action: str
    measure: str = ""
    unit: str = ""
    rising: bool = True
    suppressed_by: tuple[str, ...] = ()
    suppress_for_s: int = 0
    clear_delay_s: int = 0
    shows_value: bool = False
    usual_of: Callable[[TagReadings], float] | None = None

    @property
    def device(self) -> str:
        return self.id.partition(".")[0]


def reading(tag: str) -> Callable[[TagReadings], float]:
    return lambda values: values.get(tag, 0.0)


def measured(tag: str) -> Callable[[TagReadings], float]:
    """The value of a tag, or NaN while its sensor or meter has failed."""
    is_ok = f"{tag}_ok"
    return lambda values: values[tag] if values.get(is_ok, 1) else math.nan
