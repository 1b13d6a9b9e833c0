"""The interface of a controller that sees the whole canal and drives several loops."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from controllers.pid import ControlLaw, PidInputs


class Order(NamedTuple):
    """An announced change: a tag, such as an offtake's demand, will take a value at a time."""

    time_s: int
    tag: str
    value: float


class CanalSample(NamedTuple):
    """What a canal controller is given at each sample.

    `loops` has the sample of each of its loops that is due, unless a link fault has lost it.
    `values` has each tag that it `reads`, with NaN for a failed instrument. `orders` are those of
    the coming week, earliest first.
    """

    time_s: int
    loops: Mapping[str, PidInputs]
    values: Mapping[str, float]
    orders: Sequence[Order]


class PlannedPath(NamedTuple):
    """What a controller expects of one loop. Each command holds from its time until the next."""

    time_s: list[float]
    level_m: list[float]
    command: list[float]


class CanalController(Protocol):
    """Any object that turns a sample of the canal into outputs, by loop id.

    A loop that it gives no output holds. It may also have `reads`, the names of measured tags;
    `is_on_fallback`, which raises an alarm; and `plan`, a `PlannedPath` by loop id for the HMI.
    """

    def control(self, now: CanalSample, /) -> Mapping[str, float]: ...


AnyController = ControlLaw | CanalController
