"""Who commands a loop's actuator. Every controller, on any protocol, goes through here."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from controllers.pid import clamp_output
from scadasim.engine.simulation import Simulation
from scadasim.engine.user_laws import GuardedController
from scadasim.inputs.site.tags import LAST_SAMPLE
from scadasim.live.runtime.candidate import ControlCandidate
from scadasim.live.runtime.contacts import RemoteContacts
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.tags import HANDSHAKE, ON_FALLBACK
from scadasim.live.runtime.traffic import Client, Owner

GOOD, CLAMPED, NOT_A_NUMBER = 0, 1, 2
OUTPUT_PROBLEMS = ("", "output clamped", "output is not a number")
MAX_CANDIDATES = 32
# An output that is over a limit by less than this share of the range has only been rounded.
_ROUNDING_SHARE = 5e-4
_NO_HEARTBEAT = "the heartbeat does not change"


@dataclass(frozen=True)
class HandoverRules:
    """The watchdog and lock-step settings. `fail_outputs`, by loop, replace the site's."""

    watchdog_s: float = 3.0
    lock_step: bool = True
    fail_outputs: Mapping[str, float] = field(default_factory=dict)

    @property
    def grace_s(self) -> float:
        """Time enough for a controller to give up a request and connect again."""
        return max(self.watchdog_s, 3.0)


class Handover:
    """Gives control of a loop to one client at a time, and takes it back on a lost heartbeat.

    Control goes to the first client that is enabled and whose heartbeat then changes.
    That takes two writes. So a PLC's first one moves nothing, whether it is all zeros or was
    computed from inputs that it had not yet read, or had read before an outage.
    A program with no heartbeat shows that it is alive by writing its output.
    `contacts` are those of the loop's gate, which a PLC may drive in place of the output.
    """

    def __init__(
        self,
        simulation: Simulation,
        loop_id: str,
        rules: HandoverRules,
        expected: bool,
        contacts: RemoteContacts | None = None,
    ) -> None:
        self._contacts = contacts
        self._simulation, self._id, self._rules = simulation, loop_id, rules
        self._loop = simulation.loops[loop_id]
        spec = next(spec for spec in simulation.site.loops if spec.id == loop_id)
        self.fail_output = rules.fail_outputs.get(loop_id, spec.fail_output)
        self.link = LinkFaults(simulation, loop_id)
        self.candidates: list[ControlCandidate] = []
        self.holder: ControlCandidate | None = None
        self.command_fault = GOOD
        self.missed_sample = False
        self._is_lost = False
        self._heard_this_sample = self._moved_this_sample = self._is_new = False
        # The plant gives a controller that it expects this much longer to appear.
        self._grace_s = rules.grace_s if expected and self._is_external else 0.0
        self._is_starting = self._grace_s > 0
        self.link.in_lock_step = self._is_starting and rules.lock_step
        if self._is_external:
            self.link.send_sample()

    @property
    def _is_external(self) -> bool:
        return self._loop.law is None

    @property
    def is_linked(self) -> bool:
        if not self._is_external:
            return not self._loop.awaits_answer
        return self.client_in_control is not None or self._is_starting

    @property
    def client_in_control(self) -> Client | None:
        controller = self.holder or (self._contacts and self._contacts.plc)
        return controller.client if controller else None

    @property
    def is_on_fallback(self) -> bool:
        """Whether its controller says that it has fallen back on something simpler."""
        if isinstance(law := self._loop.law, GuardedController):
            return law.is_on_fallback
        return self.holder is not None and self.holder.words.get("enable") == ON_FALLBACK

    @property
    def holds_plant_up(self) -> bool:
        link = self.link
        is_due = link.in_lock_step and self._loop.awaits_answer and not link.sample_is_lost
        return is_due and (self.holder is not None or self._grace_s > 0) and not link.is_down

    def owner(self) -> tuple[Owner, str]:
        # Contacts are wired to the motor, so they act in manual too.
        if self._contacts and (plc := self._contacts.plc):
            return plc.client.kind, plc.client.name
        if not self._loop.is_automatic:
            return Owner.MANUAL, "manual"
        if client := self.client_in_control:
            return client.kind, client.name
        if not self._is_external and self.is_linked:
            return Owner.INTERNAL, "controller"
        return Owner.NOBODY, "nobody"

    def values(self) -> dict[str, float]:
        name, holder = self._id, self.holder
        return {
            f"{name}.link": float(self.is_linked),
            f"{name}.owner": float(self.owner()[0]),
            f"{name}.command_fault": float(self.command_fault),
            f"{name}.enable": float(holder is not None),
            f"{name}.heartbeat": (holder.heartbeat or 0.0) % (LAST_SAMPLE + 1) if holder else 0.0,
        }

    def write(
        self, client: Client, words: Mapping[str, float], unwired: Collection[str] = ()
    ) -> str:
        """Take some of enable, heartbeat, output and answered. Returns any problem.

        `unwired` are the tags of handshakes that the client has no way to write.
        """
        if not self._is_external:
            return f"{self._id} has a controller of its own"
        candidate = self._candidate(client, words)
        last_output = candidate.words.get("output")
        candidate.unwired = [word for word in HANDSHAKE if f"{self._id}.{word}" in unwired]
        candidate.words |= {q: v for q, v in words.items() if q == "output" or math.isfinite(v)}
        if not candidate.is_enabled:
            candidate.heartbeat, candidate.was_rejected = None, False
            if candidate is self.holder:
                self._lose_control(f"{client.name} gave up {self._id}")
            elif "output" in words:
                return self._ignore_disabled(client, candidate)
            return ""
        watchdog_s = self._rules.watchdog_s
        if candidate.lacks("heartbeat"):
            is_alive = "output" in words and candidate.count_output(
                watchdog_s, f"{self._id}.output"
            )
        else:
            is_alive = "heartbeat" in words and candidate.take_heartbeat(watchdog_s)
        return self._obey(candidate, is_alive, candidate.words.get("output") != last_output)

    def words_of(self, client: Client) -> Mapping[str, float]:
        """What a client's PLC has written so far."""
        own = (each for each in self.candidates[::-1] if each.client.station == client.station)
        return next((each.words for each in own), {})

    def _ignore_disabled(self, client: Client, candidate: ControlCandidate) -> str:
        """A standby PLC that writes an enable of 0 is in order. One that writes none is not."""
        if "enable" in candidate.words:
            client.ignore(f"{self._id}.output", "its enable is 0")
            return ""
        if self.holder:
            return self._reject(candidate, self.holder)
        return f"ignored: write {self._id}.enable and .heartbeat too, or use a --map without them"

    def _obey(self, candidate: ControlCandidate, is_alive: bool, is_changed: bool) -> str:
        if self.holder is None and is_alive:
            # A 4-20 mA output of zero counts is below its range: that program is not running yet.
            if candidate.lacks("heartbeat") and self._fault_of(candidate.words["output"]):
                return f"ignored: {candidate.words['output']:g} is outside the output's limits"
            self._grant_control(candidate)
        if self.holder is None:
            stopped = candidate.silent_s > self._rules.watchdog_s or candidate.heartbeat is None
            missing = "no output comes" if candidate.lacks("heartbeat") else _NO_HEARTBEAT
            return f"enabled, but {missing}" if stopped else ""
        if self.holder is not candidate:
            return self._reject(candidate, self.holder)
        self._heard_this_sample |= is_alive
        self._apply_command(candidate, is_changed)
        if not self._loop.is_automatic:
            candidate.client.ignore(f"{self._id}.output", f"{self._id} is in manual")
        elif self._loop.record.is_on_contacts:
            candidate.client.ignore(f"{self._id}.output", f"its contacts are moving {self._id}")
        return OUTPUT_PROBLEMS[self.command_fault]

    def _candidate(self, client: Client, words: Collection[str]) -> ControlCandidate:
        own = [c for c in self.candidates if client is c.client or client in c.writers.values()]
        if known := own or [c for c in self.candidates if c.may_include(client, words)]:
            candidate = self.holder if self.holder and self.holder in known else known[-1]
        else:
            if len(self.candidates) >= MAX_CANDIDATES:
                self.candidates.remove(next(c for c in self.candidates if c is not self.holder))
            self.candidates.append(candidate := ControlCandidate(client))
        candidate.writers |= dict.fromkeys(words, client)
        if not candidate.client.connected:
            candidate.client = client
        return candidate

    def _grant_control(self, candidate: ControlCandidate) -> None:
        self.holder, self._grace_s, self._is_new = candidate, 0.0, True
        self._is_lost = self._is_starting = self._moved_this_sample = candidate.was_rejected = False
        client = candidate.client
        self._simulation.note(client.source, f"{client.name} took control of {self._id}")

    def _reject(self, candidate: ControlCandidate, holder: ControlCandidate) -> str:
        reason = f"{holder.client.name} is in control of {self._id}"
        if not candidate.was_rejected and candidate.client.connected:
            client, candidate.was_rejected = candidate.client, True
            self._simulation.note(client.source, f"{client.name} must wait: {reason}")
        return f"ignored: {reason}"

    def _apply_command(self, holder: ControlCandidate, is_changed: bool) -> None:
        """Pass only new values to the plant, since a PLC repeats them many times a sample."""
        simulation, name, values = self._simulation, self._id, {}
        self.link.in_lock_step = self._rules.lock_step and holder.answered != 0
        if not self.link.in_lock_step:
            self.link.told, self.link.sample_is_lost = {}, False
        if holder.answered not in (0, simulation[f"{name}.answered"]):
            values[f"{name}.answered"] = float(holder.answered)
        is_due = bool(values) if holder.answered else not self._moved_this_sample
        if "output" in holder.words and (is_changed or is_due):
            self._moved_this_sample = True
            self.command_fault = self._fault_of(holder.words["output"])
            if self.command_fault != NOT_A_NUMBER:
                values[f"{name}.output"] = self._clamped(holder.words["output"])
        if values:
            simulation.set(values, holder.client.source)

    def _clamped(self, output: float) -> float:
        own = self._loop.record
        return clamp_output(output, own.command, own.output_min, own.output_max)

    def _fault_of(self, output: float) -> int:
        if not math.isfinite(output):
            return NOT_A_NUMBER
        span = self._loop.record.output_max - self._loop.record.output_min
        return CLAMPED if abs(output - self._clamped(output)) > _ROUNDING_SHARE * span else GOOD

    def pass_wall_time(self, wall_s: float) -> None:
        for candidate in self.candidates:
            candidate.silent_s += wall_s
            has_timed_out = candidate.guard.pass_wall_time(wall_s)
            if has_timed_out and candidate.lacks("heartbeat") and (candidate.heartbeat or 0) > 1:
                self._obey(candidate, is_alive=True, is_changed=True)
        if self.holder and self.holder.silent_s > self._rules.watchdog_s:
            self._lose_control(self._silence_of(self.holder))
        if self._grace_s > 0 and (self._is_starting or self.holds_plant_up):
            self._grace_s -= wall_s
            if self._grace_s <= 0:
                self.link.in_lock_step = False
                if self._is_starting:
                    self._lose_control(f"No controller answers for {self._id}")

    def take_sample(self) -> None:
        """Call when the loop has just taken one."""
        if not self._is_external:
            return
        holder, link = self.holder, self.link
        self.missed_sample = False
        if holder and not (link.in_lock_step or self._is_new or link.is_faulty):
            previous = (self._simulation[f"{self._id}.sample"] - 2) % LAST_SAMPLE + 1
            kept_up = holder.answered == previous if holder.answered else self._heard_this_sample
            self.missed_sample = not kept_up
        self._heard_this_sample = self._moved_this_sample = self._is_new = False
        link.send_sample()
        if holder and link.is_down:
            # At a high speed, a whole outage can pass within the watchdog's time.
            self._lose_control(self._silence_of(holder))
        elif self._is_lost and not self.client_in_control:
            self._fail_safe()

    def _silence_of(self, holder: ControlCandidate) -> str:
        return f"No {holder.sign_of_life} from {holder.client.name} for {self._id}"

    def _lose_control(self, reason: str) -> None:
        link = self.link
        # A controller that was cut off in lock-step is waited for again when its link is back.
        link.in_lock_step &= link.is_down
        self._grace_s = self._rules.grace_s if link.in_lock_step else 0.0
        if self.holder:
            self.holder.heartbeat = None
        self.holder, self.command_fault, self.missed_sample = None, GOOD, False
        self._is_lost, self._is_starting = True, False
        outcome = "it holds"
        if self.fail_output is not None and self._loop.is_automatic:
            unit = self._simulation.tags[f"{self._id}.output"].unit
            outcome = f"it goes to {self.fail_output:g} {unit}"
        self._simulation.note("system", f"{reason}; {outcome}")
        self._fail_safe()

    def _fail_safe(self) -> None:
        if self.fail_output is not None:
            self._simulation.set({f"{self._id}.output": self.fail_output}, "system")
