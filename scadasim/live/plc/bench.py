"""The test bench: runs one loop of a live plant sample by sample, and records its response."""

import asyncio
import time
from typing import NamedTuple

from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import BEHIND, MAX_SPEED, PAUSED, SPEED
from scadasim.live.runtime.traffic import Owner

# Without lock-step, the controller gets this much real time per sample, unless a speed is given.
_SAMPLE_WALL_S = 0.25
# The level has settled when it has stayed in its band for this long, and for this share of the
# elapsed time.
_IN_BAND_S, _IN_BAND_SHARE = 2 * 3600, 1 / 3


class CheckFailedError(Exception):
    """The controller failed a check. The remaining checks can still run."""


class FatalCheckError(CheckFailedError):
    """The controller failed a check in a way that prevents further checks."""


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


def format_duration(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.0f} min"


class Bench:
    """Operates and records one loop for the acceptance checks. The plant must start paused."""

    def __init__(self, plant: LivePlant, loop_id: str, limits: AcceptanceLimits) -> None:
        self.plant, self.loop_id, self.limits = plant, loop_id, limits
        self.handover = plant.handovers[loop_id]
        self._spills = [name for name, tag in plant.tags.items() if tag.quantity == "spill"]
        self.samples = [self._read_sample()]
        self.controller = ""
        self.in_lock_step = False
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
        if needs_control and not self.handover.holder:
            raise FatalCheckError(f"it lost control, since {self._why_not_in_control()}")
        return self.now

    async def await_control(self, is_first: bool = False) -> None:
        """Pause the plant until a controller has taken control of the loop."""
        self.pause()
        deadline, watchdog_s = time.monotonic() + self.limits.wait_s, self.plant.rules.watchdog_s
        while not (holder := self.handover.holder):
            candidates = self.handover.candidates if is_first else ()
            has_timed_out = any(c.is_enabled and c.silent_s > watchdog_s for c in candidates)
            if has_timed_out or time.monotonic() > deadline:
                what = "it never took control" if is_first else "it did not take control again"
                raise FatalCheckError(f"{what}, since {self._why_not_in_control()}")
            await asyncio.sleep(0.005)
        if is_first:
            self.controller, self.in_lock_step = holder.client.name, self.handover.link.in_lock_step
            default_speed = MAX_SPEED if self.in_lock_step else self["sample_time"] / _SAMPLE_WALL_S
            self.plant.set({SPEED: self.limits.speed or min(default_speed, MAX_SPEED)}, "test")
        self.pause(False)

    def _why_not_in_control(self) -> str:
        if candidates := self.handover.candidates:
            if any(candidate.is_enabled for candidate in candidates):
                return f"no heartbeat came for {self.plant.rules.watchdog_s:g} s"
            return "its enable is 0"
        clients = self.plant.traffic.clients
        if errors := [error for client in clients for error in client.errors]:
            last = max(errors)
            return f"no command arrived; the last error was '{last.error}' ({last.text})"
        if any(client.request_count and client.kind is not Owner.MQTT for client in clients):
            return "it reads, but writes no command"
        return "nothing connected"

    async def settle(self, min_duration_s: float = 0, output_sign: float = 0) -> int:
        """Run until the level has settled, and return the settling time in seconds.

        If `output_sign` is 1 or -1, the output must first move in that direction.
        """
        first, limits = self.now, self.limits
        first_error_m = self["setpoint"] - first.level_m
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
            in_band_s = max(_IN_BAND_S, _IN_BAND_SHARE * elapsed_s, 10 * self["sample_time"])
            if elapsed_s - outside_s >= in_band_s and elapsed_s >= min_duration_s:
                return outside_s
