"""A control law as a Modbus or MQTT client, which knows the plant only by its messages."""

import math
from collections.abc import Mapping

from controllers.pid import ControlLaw, Pid, PidInputs, clamp_output
from scadasim.engine.user_laws import guard_laws
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import LAST_SAMPLE

SAMPLE_QUANTITIES = ("sample", "answered", *PidInputs._fields)
RETRY_WALL_S = 0.5
HEARTBEAT_WALL_S = 0.2
WRONG_SITE = "the plant has other loops than this site; give the site that is served"


class SampleError(Exception):
    """The message that arrived is not a sample of this plant."""


class RemoteLoop:
    """Answers the samples of one loop with a control law, whatever the protocol."""

    def __init__(self, law: ControlLaw | None) -> None:
        self._law = law or Pid()
        self._output = self._number = self._command = math.nan
        self._heartbeat = 0

    def answer(self, sample: Mapping[str, float]) -> dict[str, float]:
        """The four words of a command. A sample that is repeated is not integrated twice."""
        try:
            number, answered, *values = (float(sample[name]) for name in SAMPLE_QUANTITIES)
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise SampleError(f"not a sample: {error!r}") from None
        now = PidInputs(*values)
        periods, lags = (now.sample_time, now.ti_factor), (now.td, now.filter_time)
        if not all(map(math.isfinite, (number, *now))) or min(periods) <= 0 or min(lags) < 0:
            raise SampleError("that is no loop's sample")
        if number == answered and number != self._number:
            self._output = now.command  # another controller has had it
        elif number != answered and (number, now.command) != (self._number, self._command):
            output = self._law.update(now)
            self._output = clamp_output(output, now.command, now.output_min, now.output_max)
        self._number, self._command = number, now.command
        self._heartbeat = self._heartbeat % LAST_SAMPLE + 1
        return {
            "enable": 1,
            "heartbeat": self._heartbeat,
            "output": self._output,
            "answered": number,
        }


def remote_loops(site: Site, laws: Mapping[str, ControlLaw]) -> dict[str, RemoteLoop]:
    """A controller for every loop: PID, but for `laws`."""
    own = guard_laws(laws, site.level_controls)
    return {name: RemoteLoop(own.get(name)) for name in site.level_controls}
