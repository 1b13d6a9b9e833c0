"""The whole state of a simulation, held in memory."""

from copy import deepcopy
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from plant.sections import Floats
from scadasim.engine.loop import LoopState
from scadasim.engine.timeline import Timeline
from scadasim.engine.user_laws import user_errors
from scadasim.inputs.site.site import Site


class Placeholder(Enum):
    """Stands in a snapshot wherever a user's law refers to the simulation that it runs in."""

    SIMULATION = 0


@dataclass(frozen=True, repr=False)
class Snapshot:
    """The whole state of a simulation at one time. Any simulation of the same site can restore it.

    Examples:
        >>> canal = scadasim.Simulation("three-pools")
        >>> canal.snapshot()
        <Snapshot of 'Three pools' at 0 h>
    """

    site: Site
    time_s: int
    plant: Floats
    start_storage_m3: float
    before_trial: tuple[int, Floats] | None
    own: Floats
    loops: tuple[LoopState, ...]
    components: tuple[dict[str, Any], ...]
    timeline: Timeline

    def __repr__(self) -> str:
        return f"<Snapshot of {self.site.name!r} at {self.time_s / 3600:g} h>"


def copy_states(states: tuple[LoopState, ...], old: object, new: object) -> tuple[LoopState, ...]:
    """Copy all loops together, so that a controller that several share stays one object.

    Any reference to `old` becomes one to `new`.
    """
    with user_errors("copying the controllers"):
        copies = deepcopy([(state.law, state.link) for state in states], {id(old): new})
    pairs = zip(states, copies, strict=True)
    return tuple(replace(state, law=law, link=link) for state, (law, link) in pairs)
