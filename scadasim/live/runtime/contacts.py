"""The raise, lower and stop contacts of a gate, as clients write them."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from scadasim.engine.simulation import Simulation
from scadasim.live.runtime.first_write import HELD_BACK, FirstWriteGuard
from scadasim.live.runtime.traffic import Client, Owner

_MAX_WRITERS = 32


@dataclass(eq=False)
class ContactWriter:
    """A client that writes a gate's contacts. It `repeats` them if it is a PLC that scans."""

    client: Client
    words: dict[str, float] = field(default_factory=dict)
    guard: FirstWriteGuard = field(default_factory=FirstWriteGuard)
    silent_s: float = 0.0
    repeat_count: int = 0
    repeats: bool = False


class RemoteContacts:
    """Passes contacts to a gate's motor, as a remote I/O module with a watchdog does.

    A PLC writes its contacts at every scan, and they open if it falls silent. A push button writes
    a contact once, and it stays. `part_second` gives how far the clock is past the plant's time,
    which counts whole seconds.
    """

    def __init__(
        self, simulation: Simulation, gate: str, watchdog_s: float, part_second: Callable[[], float]
    ) -> None:
        self._simulation, self._gate, self._watchdog_s = simulation, gate, watchdog_s
        self._motor, self._part_second = simulation.motors[gate], part_second
        self._writers: dict[tuple[Owner, str], ContactWriter] = {}
        self._plc: ContactWriter | None = None
        self.write_counts = Counter[str]()  # by contact
        self._missed_travel_s = 0.0
        if simulation.time_s:
            # The run has been resumed, and whoever held a contact may be gone.
            stop = simulation[f"{gate}.stop"]
            if self._motor.direction or simulation[f"{gate}.both_contacts"]:
                self._apply({"raise": 0.0, "lower": 0.0, "stop": 1.0}, "system")
            self._apply({"raise": 0.0, "lower": 0.0, "stop": stop}, "system")

    @property
    def plc(self) -> ContactWriter | None:
        """The PLC that is driving the gate: the first that repeated its writes, if any has."""
        if self._plc not in self._writers.values():
            self._plc = next(
                (w for w in self._writers.values() if w.repeats and w.guard.is_open), None
            )
        return self._plc

    @property
    def last_client(self) -> Client | None:
        """Whoever wrote a contact last, unless that was a PLC that has since fallen silent."""
        last = min(self._writers.values(), key=lambda writer: writer.silent_s, default=None)
        return last.client if last else None

    def write(self, client: Client, words: Mapping[str, float]) -> None:
        """Take some of raise, lower and stop."""
        if client.station not in self._writers and len(self._writers) >= _MAX_WRITERS:
            del self._writers[max(self._writers, key=lambda key: self._writers[key].silent_s)]
        writer = self._writers.setdefault(client.station, ContactWriter(client))
        is_repeat = words.items() <= writer.words.items() and writer.silent_s <= self._watchdog_s
        writer.repeat_count = writer.repeat_count + 1 if is_repeat else 0
        # A push button may well write a zero twice.
        writer.repeats |= writer.repeat_count >= (1 if any(words.values()) else 2)
        writer.words |= words
        self.write_counts.update(words.keys())
        writer.client, writer.silent_s = client, 0.0
        # A pulse comes only once, so it must not be lost: that of a push button, which writes one
        # contact, or one that the starter latches.
        writer.guard.is_open |= len(words) == 1 or bool(self._simulation[f"{self._gate}.latching"])
        text = f"contacts of {self._gate}"
        if (plc := self.plc) and plc is not writer:
            client.ignore(text, f"{plc.client.name} drives {self._gate}")
        elif writer.guard.passes(dict(words)):
            self._apply(words, client.source)
            if any(words.values()) and not self._motor.has_power:
                client.ignore(text, f"{self._gate} has tripped or is in local")
        elif any(words.values()):
            client.ignore(text, HELD_BACK)

    def pass_wall_time(self, wall_s: float) -> None:
        for station, writer in list(self._writers.items()):
            writer.silent_s += wall_s
            if writer.guard.pass_wall_time(wall_s) and self.plc in (None, writer):
                self._apply(writer.words, writer.client.source)
            if writer.repeats and writer.silent_s > self._watchdog_s:
                if self.plc is writer:
                    message = f"No writes from {writer.client.name} for {self._gate}"
                    self._simulation.note("system", f"{message}; its contacts open")
                    self._apply(dict.fromkeys(writer.words, 0.0), "system")
                del self._writers[station]

    def _apply(self, words: Mapping[str, float], source: str) -> None:
        simulation, motor = self._simulation, self._motor
        values = {f"{self._gate}.{contact}": value for contact, value in words.items()}
        if all(simulation[name] == value for name, value in values.items()):
            return
        was, left_s = motor.direction, (motor.target_m - motor.position_m) / motor.rate_m_s
        simulation.set(values, source)
        if motor.direction and not was:
            # The last pulse may have ended within this same second, with its travel still to come.
            self._missed_travel_s += motor.direction * left_s * (abs(left_s) <= 1)
            self._missed_travel_s -= self._part_second()
        elif was and not motor.direction:
            # Add the travel that fell between whole seconds, so that short pulses add up rightly.
            self._missed_travel_s = max(self._missed_travel_s + self._part_second(), -1.0)
            if self._missed_travel_s > 0 and motor.can_move:
                motor.stop_at(motor.position_m + was * motor.rate_m_s * self._missed_travel_s)
            self._missed_travel_s = min(self._missed_travel_s, 0.0)
