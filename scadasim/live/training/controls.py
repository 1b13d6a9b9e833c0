"""What a trainee can change: from the control room, or by sending the field staff."""

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.formats.drill import Task
from scadasim.inputs.site.motor_tags import motor_settings
from scadasim.inputs.site.tags import Tag
from scadasim.live.training.instruments import Instruments

# A gate with a loop may have these, but they are the world's doing, as an inflow is.
_OUTSIDE_LEVELS = ("reservoir_level", "tailwater_level")
# These are set at the gate's own panel, by whoever commissions it.
_PANEL_SETTINGS = ("latching", "max_starts", "remote")


class TraineeControls:
    """Decides what a trainee may set, and where staff can be sent.

    `staff_set` are the tags that only field staff can set.
    """

    def __init__(self, instruments: Instruments, staff_set: frozenset[str]) -> None:
        self.staff_set, self._loops = staff_set, instruments.drawn.loops
        self._motors = motor_settings(instruments.drawn.site)
        gates = list(instruments.drawn.site.float_gates)
        # For each task, where it can be done, and the tag whose value it needs, if any.
        self.places: dict[Task, dict[str, str | None]] = {
            "read": dict.fromkeys(instruments.staff_gauges),
            "set": {tag.partition(".")[0]: tag for tag in sorted(staff_set)},
            "free": dict.fromkeys(gates),
            "chain": {gate: f"{gate}.chain_opening" for gate in gates},
            "mend": dict.fromkeys([*self._loops, *self._motors]),
        }

    def is_remote(self, tag: Tag) -> bool:
        """Whether the control room can set it: a loop's settings, or a motorised gate or crest."""
        if tag.quantity in (*_OUTSIDE_LEVELS, *_PANEL_SETTINGS):
            return False
        is_driven = tag.device in self._loops or tag.device in self._motors
        is_connected = is_driven or tag.quantity == "command"
        is_open = tag.writable and not (tag.hidden or tag.cyclic)
        return is_connected and is_open and tag.name not in self.staff_set

    def check_job(self, task: Task, device: str, has_value: bool) -> str | None:
        """It gives the tag that the errand's value is for."""
        if device not in (places := self.places[task]):
            raise InputError(f"staff cannot {task} {shorten(device)}{suggest(device, places)}")
        if ((tag := places[device]) is not None) != has_value:
            raise InputError(f"to {task} takes {'a' if tag else 'no'} value")
        return tag
