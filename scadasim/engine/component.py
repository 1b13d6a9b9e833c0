"""The base class of actuators, meters, flow loops, gate faults and storms."""

from typing import Any, ClassVar

from scadasim.engine.compiled.records import NEVER


class Component:
    """A part of a simulation that has its own state, besides the canals and the loops.

    It is told of writes to the tags of its `devices`, and may ask to act at given times. All its
    state is in tags or in `state`, which must be fit for JSON.
    """

    # The first word of its key in a checkpoint. A released one must never change.
    stored_kind: ClassVar[str]

    def __init__(self, *devices: str) -> None:
        self.devices = devices
        self.state: dict[str, Any] = {}

    @property
    def stored_name(self) -> str:
        """The key of its state in a checkpoint."""
        return f"{self.stored_kind} {' '.join(self.devices[:1])}"

    def prepare(self) -> None:
        """The tags have their starting values, and the steady state is about to be found."""

    def adjust(self) -> bool:
        """A steady state has been found. Return True to have another found, for a new setting."""
        return False

    def start(self) -> None:
        """The steady state has been found."""

    def written(self, device: str, quantity: str) -> None:
        """A command has set one of its tags. What a series writes is not announced."""

    def next_due(self, time_s: int) -> int:
        """The first time after `time_s` at which to `act`. Asking must change nothing."""
        return NEVER

    def act(self, time_s: int) -> None:
        """A step of the solver has ended at a time that `next_due` gave."""
