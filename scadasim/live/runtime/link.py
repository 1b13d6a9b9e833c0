"""A loop's link faults, as they act on a Modbus or MQTT connection."""

from random import Random

from scadasim.engine.simulation import Simulation


class LinkFaults:
    """Applies delay, loss and outage to the messages between a live loop and its controller.

    In lock-step the plant would simply wait for a late or lost frame. So delay and loss then act
    on the samples, in simulated time, just as they do offline. Otherwise they act on the frames.
    An outage stops all frames either way.
    """

    def __init__(self, simulation: Simulation, loop_id: str) -> None:
        self._simulation, self._id = simulation, loop_id
        self._loop = simulation.loops[loop_id]
        self._loop.is_networked = True
        self._random = Random(f"{simulation.scenario.seed} {loop_id} frames")
        self._last_sent = self._read("answered")
        self.in_lock_step = False
        self.sample_is_lost = False
        self.told: dict[str, float] = {}  # values that the controller gets in place of the true

    def _read(self, quantity: str) -> float:
        return self._simulation[f"{self._id}.{quantity}"]

    @property
    def is_down(self) -> bool:
        return bool(self._read("link_down"))

    @property
    def is_faulty(self) -> bool:
        return bool(self.is_down or self._read("link_loss") or self._read("link_delay"))

    def send_sample(self) -> None:
        """Decide what becomes of the sample that has just been taken."""
        self.told, self.sample_is_lost = {}, False
        if self.in_lock_step and self.is_faulty:
            self._loop.send_sample(self._simulation.time_s)
            level_m = self._loop.link.received_level_m
            if self._loop.link.sample_is_lost or level_m is None:
                self.told, self.sample_is_lost = {f"{self._id}.sample": self._last_sent}, True
                return
            if self._read("link_delay"):
                self.told = {f"{self._id}.level": level_m}
        self._last_sent = self._read("sample")

    def drops_frame(self) -> bool:
        if self.is_down:
            return True
        return not self.in_lock_step and self._random.random() < self._read("link_loss")

    def frame_delay_s(self) -> float:
        """In simulated seconds."""
        return 0 if self.in_lock_step else self._read("link_delay")
