"""A sampled PID level controller in standard form, with conditional integration.

output = kp * (e + integral(e) / ti + td * de/dt) + feedforward_gain * feedforward
e = direction * (setpoint - filtered level)
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

# The derivative is filtered with a time constant of td over this.
DERIVATIVE_FILTER = 10
# A command further than this share of the range from our last output was set by someone else.
TAKEOVER_SHARE = 1e-3


class PidInputs(NamedTuple):
    """The values that a control law is given at each sample. Each is a tag of the loop.

    Levels are in m, times in s, and the rate limit is per minute. `feedforward` is a measured flow.
    The two factors come from a gain schedule. `level_ok` is 0 while the sensor has failed, and
    `level` then means nothing. A new field goes at the end, with a default.
    """

    level: float
    command: float
    setpoint: float
    kp: float
    ti: float
    td: float
    auto: float
    sample_time: float
    output_min: float
    output_max: float
    rate_limit: float
    direction: float
    filter_time: float = 0.0
    feedforward: float = 0.0
    feedforward_gain: float = 0.0
    kp_factor: float = 1.0
    ti_factor: float = 1.0
    level_ok: float = 1.0


class ControlLaw(Protocol):
    """A controller of one loop: any object that turns a sample into an output."""

    def update(self, now: PidInputs, /) -> float: ...


def clamp_output(output: float, command: float, output_min: float, output_max: float) -> float:
    """Keep any controller's output within its loop's limits.

    Manual mode may have left the actuator's `command` beyond a limit. The output may then stay
    there or move toward the limit, so that the return to automatic gives no jump.
    """
    return min(max(output, min(output_min, command)), max(output_max, command))


@dataclass(slots=True)
class Pid:
    """The built-in PID control law.

    It starts from the command in force, so it can join a running plant without a bump.
    """

    integral: float = 0.0
    level: float = 0.0
    output: float = 0.0
    # The error, its slope and the flow fed forward at the last sample, and the gain on each.
    signals: tuple[float, float, float] = (0.0, 0.0, 0.0)
    gains: tuple[float, float, float] | None = None

    def update(self, now: PidInputs) -> float:
        """The output for one sample. A `ti` or `rate_limit` of zero switches that part off."""
        # This runs at every sample of every loop, so it reads each field only once.
        level, command, setpoint, kp, ti, td, auto, period, lowest, highest = now[:10]
        rate, direction, filter_time, fed, fed_gain, kp_factor, ti_factor, level_ok = now[10:18]
        if not level_ok:
            self.gains, self.signals = None, (0.0, 0.0, 0.0)  # so that it rejoins without a bump
            return command
        kp *= kp_factor
        gains, starting = (kp, kp * td, fed_gain), self.gains is None
        if starting:
            self.level = level
        elif gains != self.gains:
            # New gains must give the old output for the old signals.
            for old, new, signal in zip(self.gains or (), gains, self.signals, strict=True):
                self.integral += (old - new) * signal

        # The derivative is of the level alone, so that a step of the setpoint gives no spike.
        rise, lag = (level - self.level) * period / (filter_time + period), td / DERIVATIVE_FILTER
        self.level += rise
        slope = (lag * self.signals[1] - direction * rise) / (lag + period)
        error = direction * (setpoint - self.level)
        self.gains, self.signals = gains, (error, slope, fed)
        direct = kp * (error + td * slope) + fed_gain * fed

        output = self.output
        if not auto or starting or abs(command - output) > TAKEOVER_SHARE * (highest - lowest):
            output = self.output = command
            self.integral = command - direct
            if not auto:
                return command

        if rate:
            max_move = rate * period / 60
            lowest = min(max(lowest, output - max_move), output + max_move)
            highest = max(min(highest, output + max_move), output - max_move)
        wanted = self.integral + kp * period / (ti * ti_factor) * error if ti else self.integral
        output = direct + wanted
        if not lowest <= output <= highest:
            # Anti-windup: the integral grows only as far as the output is free to follow it.
            least, most = min(self.integral, lowest - direct), max(self.integral, highest - direct)
            wanted = min(max(wanted, least), most)
            output = min(max(direct + wanted, lowest), highest)
        self.integral, self.output = wanted, output
        return output


def frequency_response(
    settings: PidInputs, frequencies_rad_s: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Output over error of `Pid` within its limits, exactly as it is sampled."""
    period, lag = settings.sample_time, settings.td / DERIVATIVE_FILTER
    difference = 1 - np.exp(-1j * frequencies_rad_s * period)
    terms = 1 + settings.td * difference / (period + lag * difference)
    if settings.ti:
        terms += period / (settings.ti * settings.ti_factor * difference)
    smoothing = period / (period + settings.filter_time * difference)
    return np.asarray(settings.kp * settings.kp_factor * terms * smoothing)
