"""A loop's link faults, as they act on a wire."""

from random import Random

from scadasim.engine.simulation import Simulation


class LinkFaults:
    """A plant that waits for each answer would simply wait out a late or a lost frame.

    So in lock-step delay and loss act on the samples, in simulated time, just as they do offline.
    Otherwise they act on the frames. An outage silences the wire either way.
    """

    def __init__(self, simulation: Simulation, loop_id: str) -> None:
        self._simulation, self._id = simulation, loop_id
        self._random = Random(f"{simulation.scenario.seed} {loop_id} frames")
        self._last_sent = self._read("answered")
        self.in_lock_step = False
        self.sample_is_lost = False
        self.told: dict[str, float] = {}  # tags that the controller sees otherwise than they are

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
            inputs = self._simulation.loops[self._id].over_link(self._simulation.time_s)
            if inputs is None:
                self.told, self.sample_is_lost = {f"{self._id}.sample": self._last_sent}, True
                return
            if self._read("link_delay"):
                self.told = {f"{self._id}.level": inputs.level}
        self._last_sent = self._read("sample")

    def drops_frame(self) -> bool:
        if self.is_down:
            return True
        return not self.in_lock_step and self._random.random() < self._read("link_loss")

    def frame_delay_s(self) -> float:
        """In simulated seconds."""
        return 0 if self.in_lock_step else self._read("link_delay")
