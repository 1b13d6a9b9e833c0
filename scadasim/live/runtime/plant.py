"""Runs a simulation as a live plant, paced by the wall clock and by its controllers."""

import asyncio
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from random import Random

from controllers.canal import Order, PlannedPath
from plant.plant import SolverError
from scadasim.engine.journal import JournalEntry
from scadasim.engine.simulation import Simulation
from scadasim.engine.user_laws import GuardedController
from scadasim.errors import InputError, require_known
from scadasim.inputs.site.tags import Tag
from scadasim.live.runtime import tags
from scadasim.live.runtime.clock import Clock
from scadasim.live.runtime.contacts import RemoteContacts
from scadasim.live.runtime.handover import Handover, HandoverRules
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.tags import PAUSED, SPEED
from scadasim.live.runtime.traffic import Client, Traffic
from scadasim.live.runtime.waiting import until

ROW_EVERY_S = 60
_REFRESH_WALL_S, _SHORTEST_REFRESH_WALL_S = 0.1, 0.002
# While this process is stalled it receives nothing. The watchdogs count at most this much of a
# stall, because it is not a controller's fault.
_MAX_WATCHDOG_STEP_WALL_S = 0.5


class LivePlant:
    """A simulation that runs in real time and accepts commands from clients.

    In lock-step it waits for the controller's answer to each sample, so the speed cannot change the
    result. A simulation that is not `external` computes its own control outputs.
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
        self._clock = Clock(time.monotonic, 0)
        self.contacts = {
            gate: RemoteContacts(simulation, gate, self.rules.watchdog_s, self._part_second)
            for gate in simulation.motors
        }
        self.handovers = {
            name: Handover(
                simulation, name, self.rules, expects_controller, self.contacts.get(name)
            )
            for name in simulation.loops
        }
        self.remote_controllers: list[GuardedController] = []  # those that run in this process
        # Levels that clients read through a loop's sensor, so that its faults reach them.
        self.sensor_of: dict[str, str] = {}
        self.on_sample: list[Callable[[], None]] = []
        self.on_row: list[Callable[[], None]] = []  # called each simulated minute
        self.on_command: list[Callable[[], None]] = []  # called before a change is acknowledged
        self._settings = self.tags.check({SPEED: speed, PAUSED: paused})
        self._constants = {
            tags.WORD_CHECK: tags.WORD_CHECK_VALUE,
            tags.LOOPS_CHECK: float(tags.loops_check(simulation.loops)),
        }
        self._clock.set_speed(0 if paused else speed, simulation.time_s)
        self._noise = Random(f"{simulation.scenario.seed} scans")
        self._command_received = asyncio.Event()
        self._watchdogs_run_at = time.monotonic()
        self._waited_s = self._worked_s = 0.0
        self._has_warned_slow = False

    def values(self) -> dict[str, float]:
        values = self.simulation.values()
        values |= self._settings
        values |= self._constants
        values[tags.ACTUAL_SPEED] = self._clock.actual_speed
        values[tags.BEHIND] = float(self._is_behind())
        for handover in self.handovers.values():
            values |= handover.values()
        return values

    def with_new_noise(self, name: str, value: float) -> float:
        """A tag's value as a PLC's input card sees it, whose noise differs at every scan."""
        device, _, quantity = name.partition(".")
        handover = self.handovers.get(device)
        if handover and handover.link.in_lock_step:
            return value  # so that the result is that of an offline run
        if meter := self.simulation.meters.get(name):
            return meter.read_now(self._noise.gauss())
        if handover and quantity == "level" and self.simulation.loops[device].record.sensor_noise:
            return self.simulation.loops[device].read_now(self._noise.gauss())
        return value

    def quality(self, name: str) -> str:
        device, _, quantity = name.partition(".")
        if quantity == "output" and not self.handovers[device].is_linked:
            return "stale"
        return self.simulation.quality(self.sensor_of.get(name, name))

    def owner(self, loop_id: str) -> str:
        """Who commands the loop's actuator, in a few words."""
        return self.handovers[loop_id].owner()[1]

    def orders(self, time_s: int) -> list[Order]:
        """Those after a time, under the schedule that is now in force."""
        return self.simulation.timeline.orders(time_s)

    def plan(self) -> dict[str, PlannedPath]:
        """What the controllers in this process intend, by loop."""
        laws = (*(loop.law for loop in self.simulation.loops.values()), *self.remote_controllers)
        plans = (law.plan for law in laws if isinstance(law, GuardedController))
        return {name: path for plan in plans for name, path in plan.items()}

    def wall_s(self, simulated_s: float) -> float:
        """The real time that `simulated_s` takes at the set speed."""
        return simulated_s / self._settings[SPEED]

    def link_of(self, tag: Tag) -> LinkFaults | None:
        """The link that carries a loop's tag. Fault tags have none, so they stay within reach."""
        handover = None if tag.hidden else self.handovers.get(tag.device)
        return handover.link if handover else None

    def values_over(self, links: Iterable[LinkFaults]) -> dict[str, float]:
        """The value of every tag, as a client sees it through these links and their faults."""
        values = self.values()
        for link in links:
            values |= link.told
        for name, sensor in self.sensor_of.items():
            values[name] = values[sensor]
        return values

    async def delay_frame(self, links: Collection[LinkFaults]) -> None:
        """Wait for the longest delay of these links.

        A change of delay takes effect during the wait.
        """
        started = time.monotonic()
        while delay_s := max((link.frame_delay_s() for link in links), default=0):
            if (left_s := started + self.wall_s(delay_s) - time.monotonic()) <= 0:
                return
            await asyncio.sleep(min(left_s, _REFRESH_WALL_S))

    def set(self, values: Mapping[str, object], source: str, user: str = "") -> None:
        """Check and write tags, and record the changes in the journal."""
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
                self._has_warned_slow = False
        if simulation.timeline is not timeline or any(before[n] != checked[n] for n in checked):
            for listener in self.on_command:
                listener()
        self._command_received.set()

    def write(
        self, client: Client, values: Mapping[str, float], unwired: Collection[str] = ()
    ) -> str:
        """Apply one request of a client: settings, contacts and controllers' commands.

        A bad setting raises InputError, and nothing is applied. A problem with a command is
        returned. `unwired` are the enable and heartbeat tags that the client cannot write.
        """
        commands: dict[str, dict[str, float]] = {}
        contacts: dict[str, dict[str, float]] = {}
        settings = {}
        for name, value in values.items():
            if tags.is_command(tag := self.tags.writable(name)):
                commands.setdefault(tag.device, {})[tag.quantity] = value
            elif tags.is_contact(tag):
                checked = self.tags.check({name: value})
                contacts.setdefault(tag.device, {})[tag.quantity] = checked[name]
            else:
                settings[name] = value
        if settings:
            self.set(settings, client.source)
        for gate, words in contacts.items():
            self.contacts[gate].write(client, words)
        problems = [self.command(loop, client, words, unwired) for loop, words in commands.items()]
        return "; ".join(filter(None, problems))

    def command(
        self,
        loop_id: str,
        client: Client,
        words: Mapping[str, float],
        unwired: Collection[str] = (),
    ) -> str:
        """Apply what a controller writes. Returns an error message, or an empty string."""
        require_known("loop", loop_id, self.handovers)
        self._command_received.set()
        handover = self.handovers[loop_id]
        is_late = (self._waited_s or handover.missed_sample) and not self._is_machine_slow()
        # Warn only about a controller that is still writing. The watchdog reports one that has
        # stopped.
        if is_late and handover.holder and client in handover.holder.writers.values():
            self._warn_too_slow("The controller")
        return handover.write(client, words, unwired)

    async def run(self) -> None:
        """Advance the simulation until cancelled."""
        simulation, clock = self.simulation, self._clock
        self._watchdogs_run_at = time.monotonic()
        await self._wait_for_answers(starting=True)
        clock.set_speed(clock.speed, simulation.time_s)
        while True:
            started = time.monotonic()
            row_s = (simulation.time_s // ROW_EVERY_S + 1) * ROW_EVERY_S
            samples_s = {name: loop.next_sample_s for name, loop in simulation.loops.items()}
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
                await self._sleep_until_command(min(clock.wall_until(stop_s), self._refresh_s()))
            await self._wait_for_answers()

    def _refresh_s(self) -> float:
        """A PLC that positions a gate by its contacts must see every second of the travel."""
        if not any(contacts.plc for contacts in self.contacts.values()):
            return _REFRESH_WALL_S
        next_second_s = self._clock.wall_until(self.simulation.time_s + 1)
        return min(max(next_second_s, _SHORTEST_REFRESH_WALL_S), _REFRESH_WALL_S)

    def _part_second(self) -> float:
        return self._clock.part_second(self.simulation.time_s)

    async def _wait_for_answers(self, starting: bool = False) -> None:
        self._run_watchdogs()
        while any(handover.holds_plant_up for handover in self.handovers.values()):
            started = time.monotonic()
            await self._sleep_until_command(_REFRESH_WALL_S)
            self._waited_s += time.monotonic() - started
            if not starting:
                self._clock.due_s(self.simulation.time_s)  # so that the clock detects the delay
            self._run_watchdogs()

    def _run_watchdogs(self) -> None:
        """Advance each loop's watchdog, and warn if this machine is too slow."""
        now = time.monotonic()
        passed_s, self._watchdogs_run_at = (
            min(now - self._watchdogs_run_at, _MAX_WATCHDOG_STEP_WALL_S),
            now,
        )
        for handover in self.handovers.values():
            handover.pass_wall_time(passed_s)
        for contacts in self.contacts.values():
            contacts.pass_wall_time(passed_s)
        if self._is_machine_slow():
            self._warn_too_slow("This machine")

    def _is_machine_slow(self) -> bool:
        return self._clock.is_behind and self._worked_s > self._waited_s

    def _warn_too_slow(self, who: str) -> None:
        """If the plant is behind, note in the journal who cannot keep up, once for each speed."""
        if not self._has_warned_slow and self._is_behind():
            self._has_warned_slow = True
            message = f"{who} cannot keep up with a speed of {self._settings[SPEED]:g}"
            self.simulation.note("system", message)

    def _is_behind(self) -> bool:
        if self._settings[PAUSED]:
            return False
        return self._clock.is_behind or any(h.missed_sample for h in self.handovers.values())

    async def _sleep_until_command(self, wall_s: float) -> None:
        """Sleep for `wall_s`, or until a command arrives."""
        self._command_received.clear()
        await until(self._command_received, wall_s)
