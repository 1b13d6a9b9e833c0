"""A control law as a Modbus or MQTT client, which knows the plant only by its messages."""

import math
from collections.abc import Callable, Mapping, Sequence

from controllers.canal import AnyController, Order
from controllers.pid import OPTIONAL_INPUTS, ControlLaw, Pid, PidInputs, clamp_output
from scadasim.engine.timeline import Timeline
from scadasim.engine.user_laws import GuardedController, guard_laws, with_site_laws
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.tags import LAST_SAMPLE
from scadasim.live.runtime.remote_canal import ReadTags, RemoteCanal
from scadasim.live.runtime.tags import ON_FALLBACK

SAMPLE_QUANTITIES = ("sample", "answered", *PidInputs._fields)
RETRY_WALL_S = 0.5
HEARTBEAT_WALL_S = 0.2
WRONG_SITE = "the plant has other loops than this site; give the site that is served"


class SampleError(Exception):
    """The message that arrived is not a sample of this plant."""


class RemoteLoop:
    """Answers the samples of one loop with its controller, whatever the protocol.

    `is_pending` while a canal controller is still at work on the latest sample.
    """

    def __init__(self, name: str, law: ControlLaw | RemoteCanal | None) -> None:
        self._name, self.law = name, law or Pid()
        self._output = self._number = self._command = math.nan
        self._heartbeat = 0
        self.is_pending = False

    async def answer(self, sample: Mapping[str, float], read: ReadTags) -> dict[str, float]:
        """The four words of a command. A sample that is repeated is not integrated twice."""
        try:
            given = OPTIONAL_INPUTS | dict(sample)
            number, answered, *values = (float(given[name]) for name in SAMPLE_QUANTITIES)
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise SampleError(f"not a sample: {error!r}") from None
        now = PidInputs(*values)
        periods, lags = (now.sample_time, now.ti_factor), (now.td, now.filter_time)
        if not all(map(math.isfinite, (number, *now))) or min(periods) <= 0 or min(lags) < 0:
            raise SampleError("that is no loop's sample")
        law, output = self.law, self._output
        if number == answered and number != self._number:
            output = now.command  # another controller has had it
        elif number != answered and (number, now.command) != (self._number, self._command):
            if not isinstance(law, RemoteCanal):
                output = law.update(now)
            elif (
                found := await law.output(self._name, number, now, read, HEARTBEAT_WALL_S)
            ) is None:
                # Its heartbeat goes on, with the number of the sample before.
                self.is_pending = True
                return self._words(now.command, (number - 2) % LAST_SAMPLE + 1)
            else:
                output = found
            output = clamp_output(output, now.command, now.output_min, now.output_max)
        self._output, self._number, self._command = output, number, now.command
        self.is_pending = False
        return self._words(output, number)

    def _words(self, output: float, answered: float) -> dict[str, float]:
        self._heartbeat = self._heartbeat % LAST_SAMPLE + 1
        is_on_fallback = isinstance(self.law, RemoteCanal) and self.law.controller.is_on_fallback
        return {
            "enable": ON_FALLBACK if is_on_fallback else 1,
            "heartbeat": self._heartbeat,
            "output": output,
            "answered": answered,
        }


def remote_loops(
    scenario: Scenario,
    laws: Mapping[str, AnyController],
    orders: Callable[[int], Sequence[Order]] | None = None,
) -> dict[str, RemoteLoop]:
    """A controller for every loop: the site's own, but for `laws`.

    By default, the orders are those that the scenario announces.
    """
    site, tags, orders = scenario.site, scenario.tags, orders or Timeline.of(scenario).orders
    guards = guard_laws(with_site_laws(laws, site), site, tags)
    own: dict[str, ControlLaw | RemoteCanal] = {}
    for name, guard in guards.items():
        if not isinstance(guard, GuardedController):
            own[name] = guard
        elif name not in own:
            own |= dict.fromkeys(guard.loop_ids, RemoteCanal(guard, tags, orders))
    return {name: RemoteLoop(name, own.get(name)) for name in site.level_controls}
