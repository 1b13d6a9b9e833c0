"""The test bench: runs one loop of a live plant sample by sample, and records its response."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from scadasim.live.plc.estimate import PiEstimate
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.outcomes import FatalCheckError, format_duration
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import BEHIND, MAX_SPEED, PAUSED, SPEED
from scadasim.live.runtime.traffic import Owner

# Without lock-step, the controller gets this much real time per sample, unless a speed is given.
_SAMPLE_WALL_S = 0.25
# The level has settled when it has stayed in its band for this long, and for this share of the
# elapsed time.
_IN_BAND_S, _IN_BAND_SHARE = 2 * 3600, 1 / 3


class LoopSample(NamedTuple):
    """The state of the loop at one sample.

    `level_m` is the true level plus the sensor offset. `command` and `command_fault` result from
    the previous sample.
    """

    time_s: int
    level_m: float
    setpoint_m: float
    command: float
    spill_m3s: float
    command_fault: float
    is_behind: bool


def why_no_commands(plant: LivePlant) -> str:
    """What the plant's clients have done, when none of them has sent a command."""
    clients = plant.traffic.clients
    if errors := [error for client in clients for error in client.errors]:
        last = max(errors)
        return f"no command arrived; the last error was '{last.error}' ({last.text})"
    if any(client.request_count and client.kind is not Owner.MQTT for client in clients):
        return "it reads, but writes no command"
    return "nothing connected"


class Bench:
    """Operates and records one loop for the acceptance checks. The plant must start paused.

    `estimate` has the controller's gains, once they have been measured.
    """

    def __init__(self, plant: LivePlant, loop_id: str, limits: AcceptanceLimits) -> None:
        self.plant, self.loop_id, self.limits = plant, loop_id, limits
        self.handover = plant.handovers[loop_id]
        # A PLC may be wired to the level that the loop measures, by that level's own tag.
        spec = next(spec for spec in plant.simulation.site.loops if spec.id == loop_id)
        plant.sensor_of[spec.measures] = f"{loop_id}.level"
        self._spills = [name for name, tag in plant.tags.items() if tag.quantity == "spill"]
        self.samples = [self._read_sample()]
        self.controller = ""
        self.in_lock_step = self.has_own_setpoint = self.is_in_real_time = False
        self.follows_another = False  # whether another bench has had its hand-over first
        self.estimate: PiEstimate | None = None
        self._sample_number = self["sample"]
        self._sampled = asyncio.Event()
        # Listen first, so that a check acts on a sample before any controller receives it.
        plant.on_sample.insert(0, self._on_sample)

    def __getitem__(self, quantity: str) -> float:
        return self.plant.simulation[f"{self.loop_id}.{quantity}"]

    def set(self, **quantities: float) -> None:
        self.plant.set({f"{self.loop_id}.{q}": value for q, value in quantities.items()}, "test")

    def pause(self, paused: bool = True) -> None:
        self.plant.set({PAUSED: int(paused)}, "test")

    @property
    def now(self) -> LoopSample:
        return self.samples[-1]

    @property
    def output_range(self) -> float:
        return self["output_max"] - self["output_min"]

    @property
    def output_middle(self) -> float:
        return self["output_min"] + self.output_range / 2

    @property
    def is_in_control(self) -> bool:
        return self.handover.client_in_control is not None

    @property
    def output(self) -> float:
        """What the controller last wrote, before any clamping."""
        if not (holder := self.handover.holder):
            raise FatalCheckError(f"it lost control, since {self._why_not_in_control()}")
        return holder.words.get("output", self["command"])

    def within_canal(self, level_m: float) -> float:
        tag = self.plant.tags[f"{self.loop_id}.setpoint"]
        return min(max(level_m, tag.lowest or 0), tag.highest or 0)

    @property
    def wanted_level_m(self) -> float:
        """The true level at which the controller sees no error."""
        return self["setpoint"] - self["sensor_offset"]

    def ask_for_level(self, level_m: float) -> None:
        """Move the setpoint. A program that holds its own gets an offset on its sensor instead."""
        if self.has_own_setpoint:
            self.set(sensor_offset=self["setpoint"] - self.within_canal(level_m))
        else:
            self.set(setpoint=self.within_canal(level_m + self["sensor_offset"]))

    @contextmanager
    def open_loop(self, holds_actuator: bool = True) -> Iterator[None]:
        """Within the block the controller sees only the levels that `show_level` gives it."""
        names = ("sensor_frozen", "sensor_noise", "sensor_offset", "actuator_stuck", "setpoint")
        before = {name: self[name] for name in names}
        self.set(sensor_noise=0, actuator_stuck=holds_actuator)
        try:
            yield
        finally:
            self.set(**before)

    def show_level(self, level_m: float) -> None:
        self.plant.simulation.loops[self.loop_id].record.sensor_error = 0.0
        self.set(sensor_frozen=0, sensor_offset=level_m - self["true_level"])
        self.set(sensor_frozen=1)

    def _read_sample(self) -> LoopSample:
        values = self.plant.values()
        return LoopSample(
            self.plant.simulation.time_s,
            self["true_level"] + self["sensor_offset"],
            self["setpoint"],
            self["command"],
            sum(values[name] for name in self._spills),
            self.handover.command_fault,
            bool(values[BEHIND]),
        )

    def _on_sample(self) -> None:
        if self._sample_number != (sample := self["sample"]):
            self._sample_number = sample
            self.samples.append(self._read_sample())
            self._sampled.set()

    async def next_sample(self, needs_control: bool = True) -> LoopSample:
        """Let the plant run to the loop's next sample."""
        self._sampled.clear()
        try:
            async with asyncio.timeout(self.limits.wait_s + self.plant.wall_s(self["sample_time"])):
                await self._sampled.wait()
        except TimeoutError:
            raise FatalCheckError(
                self.plant.fault or f"sample {self._sample_number:.0f} was never answered"
            ) from None
        if needs_control and not self.is_in_control:
            raise FatalCheckError(f"it lost control, since {self._why_not_in_control()}")
        return self.now

    async def await_control(self, is_first: bool = False) -> None:
        """Pause the plant until a controller has taken control of the loop."""
        self.pause()
        deadline, watchdog_s = time.monotonic() + self.limits.wait_s, self.plant.rules.watchdog_s
        while not (client := self.handover.client_in_control):
            candidates = self.handover.candidates if is_first else ()
            has_timed_out = any(c.is_enabled and c.silent_s > watchdog_s for c in candidates)
            if has_timed_out or time.monotonic() > deadline:
                what = "it never took control" if is_first else "it did not take control again"
                raise FatalCheckError(f"{what}, since {self._why_not_in_control()}")
            await asyncio.sleep(0.005)
        if is_first:
            self.controller, self.in_lock_step = client.name, self.handover.link.in_lock_step
            default_speed = MAX_SPEED if self.in_lock_step else self["sample_time"] / _SAMPLE_WALL_S
            # Another loop under test may have chosen a lower speed already.
            chosen = self.plant.values()[SPEED]
            default_speed = min(default_speed, chosen if self.follows_another else MAX_SPEED)
            self.plant.set({SPEED: self.limits.speed or default_speed}, "test")
        self.pause(False)

    def _why_not_in_control(self) -> str:
        if not (candidates := self.handover.candidates):
            return why_no_commands(self.plant)
        errors = [error for each in candidates for error in each.client.errors]
        if errors and max(errors).error.startswith("ignored: "):
            return f"its commands were {max(errors).error}"
        if not (enabled := [candidate for candidate in candidates if candidate.is_enabled]):
            return "its enable is 0"
        return f"no {enabled[0].sign_of_life} came for {self.plant.rules.watchdog_s:g} s"

    async def adopt_resting_level(self) -> None:
        """Run until the level is still, and take that as the setpoint of a program with its own."""
        first, start_s = len(self.samples), self.now.time_s
        while (elapsed_s := (await self.next_sample()).time_s - start_s) <= self.limits.settle_s:
            since_s = self.now.time_s - self._in_band_s(elapsed_s)
            if since_s >= start_s and len(self.samples) % 10 == 0:
                levels_m = [s.level_m for s in self.samples[first:] if s.time_s >= since_s]
                if max(levels_m) - min(levels_m) <= self.limits.band_m / 2:
                    self.set(setpoint=round(self.now.level_m, 3))
                    return
        took = format_duration(self.limits.settle_s)
        raise FatalCheckError(f"the level did not come to rest within {took}")

    def _in_band_s(self, elapsed_s: float) -> float:
        return max(_IN_BAND_S, _IN_BAND_SHARE * elapsed_s, 10 * self["sample_time"])

    async def settle(self, min_duration_s: float = 0, output_sign: float = 0) -> int:
        """Run until the level has settled, and return the settling time in seconds.

        If `output_sign` is 1 or -1, the output must first move in that direction.
        """
        first, limits = self.now, self.limits
        first_error_m = self.wanted_level_m - self["true_level"]
        outside_s = 0
        while True:
            now = await self.next_sample()
            elapsed_s, error_m = now.time_s - first.time_s, now.setpoint_m - now.level_m
            output_sign = output_sign if error_m * first_error_m > 0 else 0
            if output_sign * (now.command - first.command) < -0.02 * self.output_range:
                state = "low" if first_error_m > 0 else "high"
                raise FatalCheckError(
                    f"it acts in the wrong direction: with the level too {state},"
                    f" its output went from {first.command:.3f} to {now.command:.3f}"
                )
            if abs(error_m) > limits.band_m:
                outside_s = elapsed_s
            if outside_s > limits.settle_s:
                raise FatalCheckError(
                    f"the level did not settle within {format_duration(limits.settle_s)}; "
                    f"it was still {100 * abs(error_m):.1f} cm from its setpoint"
                )
            if elapsed_s - outside_s >= self._in_band_s(elapsed_s) and elapsed_s >= min_duration_s:
                return outside_s
