"""The test bench for a gate that a PLC drives by its raise and lower contacts."""

import asyncio
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.outcomes import FatalCheckError, NoVerdictError
from scadasim.live.runtime.plant import LivePlant

_POLL_WALL_S = 0.005
REST_WALL_S = 3.0  # a gate that has stood for this long has come to rest
MAX_REVERSALS = 4


class GateSample(NamedTuple):
    """The gate at one moment. `direction` is 1 while it is raised, and -1 while it is lowered."""

    time_s: int
    position_m: float
    direction: int
    has_both_contacts: bool
    has_too_many_starts: bool


class GateBench:
    """Operates and records one gate. `inputs` are the tags that its PLC can see.

    `loop` is the bench of the gate's level loop, if the PLC can see that level. `home_m` is where
    the program first brought the gate to rest.
    """

    def __init__(
        self, plant: LivePlant, gate: str, limits: AcceptanceLimits, inputs: Collection[str]
    ) -> None:
        self.plant, self.loop_id, self.limits, self._inputs = plant, gate, limits, inputs
        self.motor, self.contacts = plant.simulation.motors[gate], plant.contacts[gate]
        self.loop = None
        measured = (loop.measures for loop in plant.simulation.site.loops if loop.id == gate)
        if any(tag in inputs or self.is_wired("level") for tag in measured):
            self.loop = Bench(plant, gate, limits)
            self.loop.has_own_setpoint = not self.is_wired("setpoint")
        self.controller, self.home_m, self.holds_position = "", self.motor.position_m, False
        self.samples = [self._read_sample()]
        plant.on_row.append(self._record)

    def is_wired(self, *quantities: str) -> bool:
        return any(f"{self.loop_id}.{quantity}" in self._inputs for quantity in quantities)

    def __getitem__(self, quantity: str) -> float:
        return self.plant.simulation[f"{self.loop_id}.{quantity}"]

    def set(self, **quantities: float) -> None:
        self.plant.set({f"{self.loop_id}.{q}": value for q, value in quantities.items()}, "test")

    def place_at(self, position_m: float) -> None:
        """Put the gate there at once, as if it had been wound by hand."""
        self.plant.simulation.set({})  # or the move would be undone with the solver's trial step
        self.motor.place_at(position_m)

    @contextmanager
    def level_held(self) -> Iterator[None]:
        """Open the gate's loop, if the PLC sees its level, and take a sample every real second."""
        if not self.loop:
            yield
            return
        sample_time_s = self["sample_time"]
        self.set(sample_time=min(round(self.limits.speed or 1), sample_time_s))
        try:
            with self.loop.open_loop(holds_actuator=False):
                self.loop.show_level(self["true_level"])
                yield
        finally:
            self.set(sample_time=sample_time_s)

    def _read_sample(self) -> GateSample:
        flags = bool(self["both_contacts"]), bool(self["too_many_starts"])
        time_s, motor = self.plant.simulation.time_s, self.motor
        return GateSample(time_s, motor.position_m, motor.direction, *flags)

    def _record(self) -> None:
        if (sample := self._read_sample()) != self.samples[-1]:
            self.samples.append(sample)

    async def wait_for(self, condition: Callable[[], object], wall_s: float) -> bool:
        """Record the gate until the condition holds. Returns False if the time runs out first."""
        deadline = time.monotonic() + wall_s
        while True:
            self._record()
            if condition():
                return True
            if time.monotonic() > deadline:
                return False
            await asyncio.sleep(_POLL_WALL_S)

    def require_writes(self) -> None:
        if self.contacts.last_client is None:
            raise FatalCheckError("it stopped writing the contacts")

    async def come_to_rest(self) -> float:
        """Wait until the gate stands still with its contacts off, and return its position."""
        motor, first = self.motor, len(self.samples)
        travel_wall_s = self.plant.wall_s(motor.setting.travel_time_s)
        deadline = time.monotonic() + 2 * travel_wall_s + self.limits.wait_s

        def has_stopped() -> bool:
            return not motor.direction or time.monotonic() > deadline

        while await self.wait_for(lambda: motor.direction, REST_WALL_S):
            await self.wait_for(has_stopped, float("inf"))
            moves = [sample.direction for sample in self.samples[first:] if sample.direction]
            if sum(a != b for a, b in pairwise(moves)) > MAX_REVERSALS:
                raise (FatalCheckError if self.plant.wall_s(1) == 1 else NoVerdictError)(
                    f"the gate hunts around {motor.position_m:.3f} m. Widen the dead band, or "
                    "lower --speed: the gate moves on while the PLC scans and polls"
                )
            if time.monotonic() > deadline:
                raise FatalCheckError(f"it never stopped the gate, now at {motor.position_m:.3f} m")
        self.require_writes()
        return motor.position_m
