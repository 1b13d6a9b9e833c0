"""One loop of a live plant on the test bench: stepping it sample by sample, and watching it."""

import asyncio
import time
from typing import NamedTuple

from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import BEHIND, MAX_SPEED, PAUSED, SPEED
from scadasim.live.runtime.traffic import Owner

# A controller that is not waited for gets this long for each sample, unless a speed is given.
_SAMPLE_WALL_S = 0.25
# The level has settled when it has stayed in its band this long, and for this share of the time.
_STAY_S, _STAY_SHARE = 2 * 3600, 1 / 3


class FailedError(Exception):
    """The controller has failed a check, and the next can be made."""


class FatalError(FailedError):
    """It has failed so that no more checks can be made."""


class LoopSample(NamedTuple):
    """The level is the true one. Command and fault are those that the last sample led to."""

    time_s: int
    level_m: float
    setpoint_m: float
    command: float
    spill_m3s: float
    command_fault: float
    is_behind: bool


def hours(seconds: float) -> str:
    return f"{seconds / 3600:.1f} h" if seconds >= 3600 else f"{seconds / 60:.0f} min"


class Bench:
    """The plant must start paused."""

    def __init__(self, plant: LivePlant, loop_id: str, limits: AcceptanceLimits) -> None:
        self.plant, self.loop_id, self.limits = plant, loop_id, limits
        self.handover = plant.handovers[loop_id]
        self._spills = [name for name, tag in plant.tags.items() if tag.quantity == "spill"]
        self.readings = [self._reading()]
        self.controller = ""
        self.in_lock_step = False
        self._sample = self["sample"]
        self._sampled = asyncio.Event()
        # First in line, so that a check acts on a sample before any controller hears of it.
        plant.on_sample.insert(0, self._on_sample)

    def __getitem__(self, quantity: str) -> float:
        return self.plant.simulation[f"{self.loop_id}.{quantity}"]

    def set(self, **quantities: float) -> None:
        self.plant.set({f"{self.loop_id}.{q}": value for q, value in quantities.items()}, "test")

    def pause(self, paused: bool = True) -> None:
        self.plant.set({PAUSED: int(paused)}, "test")

    @property
    def now(self) -> LoopSample:
        return self.readings[-1]

    @property
    def travel(self) -> float:
        return self["output_max"] - self["output_min"]

    def _reading(self) -> LoopSample:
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
        if self._sample != (sample := self["sample"]):
            self._sample = sample
            self.readings.append(self._reading())
            self._sampled.set()

    async def sample(self, needs_control: bool = True) -> LoopSample:
        """Let the plant run to the loop's next sample."""
        self._sampled.clear()
        try:
            async with asyncio.timeout(self.limits.wait_s + self.plant.wall_s(self["sample_time"])):
                await self._sampled.wait()
        except TimeoutError:
            raise FatalError(
                self.plant.fault or f"sample {self._sample:.0f} was never answered"
            ) from None
        if needs_control and not self.handover.holder:
            raise FatalError(f"it lost control, since {self._why_not_in_control()}")
        return self.now

    async def await_control(self, is_first: bool = False) -> None:
        """The plant stands still until a controller has the loop."""
        self.pause()
        deadline, watchdog_s = time.monotonic() + self.limits.wait_s, self.plant.rules.watchdog_s
        while not (holder := self.handover.holder):
            candidates = self.handover.candidates if is_first else ()
            is_dead = any(c.is_enabled and c.silent_s > watchdog_s for c in candidates)
            if is_dead or time.monotonic() > deadline:
                what = "it never took control" if is_first else "it did not take control again"
                raise FatalError(f"{what}, since {self._why_not_in_control()}")
            await asyncio.sleep(0.005)
        if is_first:
            self.controller, self.in_lock_step = holder.client.name, self.handover.link.in_lock_step
            usual = MAX_SPEED if self.in_lock_step else self["sample_time"] / _SAMPLE_WALL_S
            self.plant.set({SPEED: self.limits.speed or min(usual, MAX_SPEED)}, "test")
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

    async def settle(self, least_s: float = 0, opens: float = 0) -> int:
        """Run until the level has settled, and return how long that took.

        If `opens` is 1 or -1, the output must set off in that direction.
        """
        first, limits = self.now, self.limits
        side = self["setpoint"] - first.level_m
        outside_s = 0
        while True:
            now = await self.sample()
            elapsed_s, error_m = now.time_s - first.time_s, now.setpoint_m - now.level_m
            opens = opens if error_m * side > 0 else 0
            if opens * (now.command - first.command) < -0.02 * self.travel:
                state = "low" if side > 0 else "high"
                raise FatalError(
                    f"it acts in the wrong direction: with the level too {state},"
                    f" its output went from {first.command:.3f} to {now.command:.3f}"
                )
            if abs(error_m) > limits.band_m:
                outside_s = elapsed_s
            if outside_s > limits.settle_s:
                raise FatalError(
                    f"the level did not settle within {hours(limits.settle_s)}; "
                    f"it was still {100 * abs(error_m):.1f} cm from its setpoint"
                )
            stay_s = max(_STAY_S, _STAY_SHARE * elapsed_s, 10 * self["sample_time"])
            if elapsed_s - outside_s >= stay_s and elapsed_s >= least_s:
                return outside_s
