"""The simulation as a running plant, in step with the wall clock and with its controllers."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping

from plant.plant import SolverError
from scadasim.engine.journal import JournalEntry
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, require_known
from scadasim.live.runtime import tags
from scadasim.live.runtime.clock import Clock
from scadasim.live.runtime.handover import Handover, HandoverRules
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.runtime.traffic import Client, Traffic
from scadasim.live.runtime.waiting import until

ROW_EVERY_S = 60
_REFRESH_WALL_S = 0.1
# While the plant itself is stalled it hears nobody, and that is no controller's fault.
_LONGEST_COUNTED_WALL_S = 0.5


class LivePlant:
    """In lock-step it waits for the answer to each sample, so speed cannot change the result.

    A simulation that is not `external` answers its own samples.
    """

    def __init__(
        self,
        simulation: Simulation,
        speed: float,
        paused: bool,
        expects_controller: bool,
        rules: HandoverRules | None = None,
    ) -> None:
        self.simulation = simulation
        self.rules = rules or HandoverRules()
        self.tags = tags.live_tags(simulation.tags)
        self.fault: str | None = None
        self.traffic = Traffic()
        self.handovers = {
            name: Handover(simulation, name, self.rules, expects_controller)
            for name in simulation.loops
        }
        self.on_sample: list[Callable[[], None]] = []
        self.on_row: list[Callable[[], None]] = []  # called each simulated minute
        self.on_command: list[Callable[[], None]] = []  # called before a change is acknowledged
        self._settings = self.tags.check({SPEED: speed, PAUSED: paused})
        self._constants = {
            tags.WORD_CHECK: tags.WORD_CHECK_VALUE,
            tags.LOOPS_CHECK: float(tags.loops_check(simulation.loops)),
        }
        self._clock = Clock(time.monotonic, 0 if paused else speed)
        self._woken = asyncio.Event()
        self._watched_at = time.monotonic()
        self._waited_s = self._worked_s = 0.0
        self._has_complained = False

    def values(self) -> dict[str, float]:
        values = self.simulation.values()
        values |= self._settings
        values |= self._constants
        values[tags.ACTUAL_SPEED] = self._clock.actual_speed
        values[tags.BEHIND] = float(self._is_behind())
        for handover in self.handovers.values():
            values |= handover.values()
        return values

    def quality(self, name: str) -> str:
        device, _, quantity = name.partition(".")
        if quantity == "output" and not self.handovers[device].is_linked:
            return "stale"
        return self.simulation.quality(name)

    def owner(self, loop_id: str) -> str:
        """Who commands the loop's actuator, in a few words."""
        return self.handovers[loop_id].owner()[1]

    def wall_s(self, simulated_s: float) -> float:
        return simulated_s / self._settings[SPEED]

    async def delay_frame(self, links: Collection[LinkFaults]) -> None:
        """Hold a frame back for its links' delay, which may be changed meanwhile."""
        started = time.monotonic()
        while delay_s := max((link.frame_delay_s() for link in links), default=0):
            if (left_s := started + self.wall_s(delay_s) - time.monotonic()) <= 0:
                return
            await asyncio.sleep(min(left_s, _REFRESH_WALL_S))

    def set(self, values: Mapping[str, object], source: str, user: str = "") -> None:
        checked, simulation = self.tags.check(values), self.simulation
        for name in checked:
            if self.tags[name].cyclic:
                raise InputError(f"{name} belongs to the controller; use manual mode")
        before, timeline = self.values(), simulation.timeline
        if plant_values := {name: v for name, v in checked.items() if name in simulation.tags}:
            simulation.set(plant_values, source, user)
        for name, new in checked.items():
            if (old := self._settings.get(name, new)) != new:
                self._settings[name] = new
                simulation.on_entry(
                    JournalEntry.of_change(
                        simulation.time_s, source, self.tags[name], old, new, user
                    )
                )
                paused = self._settings[PAUSED]
                self._clock.set_speed(0 if paused else self._settings[SPEED], simulation.time_s)
                self.fault = self.fault if paused else None
                self._has_complained = False
        if simulation.timeline is not timeline or any(before[n] != checked[n] for n in checked):
            for listener in self.on_command:
                listener()
        self._woken.set()

    def command(self, loop_id: str, client: Client, words: Mapping[str, float]) -> str:
        """What a controller writes. Returns what was amiss with it, if anything."""
        require_known("loop", loop_id, self.handovers)
        self._woken.set()
        handover = self.handovers[loop_id]
        is_late = (self._waited_s or handover.missed_sample) and not self._is_machine_slow()
        # Only a controller that still speaks is slow. The watchdog tells of one that has stopped.
        if is_late and handover.holder and client.succeeds(handover.holder.client):
            self._complain("The controller")
        return handover.write(client, words)

    async def run(self) -> None:
        simulation, clock = self.simulation, self._clock
        self._watched_at = time.monotonic()
        await self._wait_for_answers(starting=True)
        clock.set_speed(clock.speed, simulation.time_s)
        while True:
            started = time.monotonic()
            row_s = (simulation.time_s // ROW_EVERY_S + 1) * ROW_EVERY_S
            samples_s = {name: loop.state.next_sample_s for name, loop in simulation.loops.items()}
            stop_s = min([row_s, *samples_s.values()])
            try:
                simulation.advance_to(min(stop_s, clock.due_s(simulation.time_s)))
            except SolverError as error:
                self.set({PAUSED: 1}, "system")
                self.fault = f"Paused: {error}"
                simulation.note("system", self.fault)
            sampled = [name for name, due_s in samples_s.items() if due_s == simulation.time_s]
            for name in sampled:
                self.handovers[name].take_sample()
            if simulation.time_s == row_s:
                for listener in self.on_row:
                    listener()
            if sampled:
                for listener in self.on_sample:
                    listener()
            self._worked_s += time.monotonic() - started
            if simulation.time_s == stop_s:
                await asyncio.sleep(0)
            else:
                self._waited_s = self._worked_s = 0.0
                await self._doze(min(clock.wall_until(stop_s), _REFRESH_WALL_S))
            await self._wait_for_answers()

    async def _wait_for_answers(self, starting: bool = False) -> None:
        self._watch()
        while any(handover.holds_plant_up for handover in self.handovers.values()):
            started = time.monotonic()
            await self._doze(_REFRESH_WALL_S)
            self._waited_s += time.monotonic() - started
            if not starting:
                self._clock.due_s(self.simulation.time_s)  # so that it sees itself fall behind
            self._watch()

    def _watch(self) -> None:
        """Run the watchdogs."""
        now = time.monotonic()
        passed_s, self._watched_at = min(now - self._watched_at, _LONGEST_COUNTED_WALL_S), now
        for handover in self.handovers.values():
            handover.pass_wall_time(passed_s)
        if self._is_machine_slow():
            self._complain("This machine")

    def _is_machine_slow(self) -> bool:
        return self._clock.is_behind and self._worked_s > self._waited_s

    def _complain(self, who: str) -> None:
        """Say once at each speed that it is too fast, if it is."""
        if not self._has_complained and self._is_behind():
            self._has_complained = True
            message = f"{who} cannot keep up with a speed of {self._settings[SPEED]:g}"
            self.simulation.note("system", message)

    def _is_behind(self) -> bool:
        if self._settings[PAUSED]:
            return False
        return self._clock.is_behind or any(h.missed_sample for h in self.handovers.values())

    async def _doze(self, wall_s: float) -> None:
        """Sleep, unless a command comes first."""
        self._woken.clear()
        await until(self._woken, wall_s)
