"""A sampled PID level controller in standard form, with conditional integration.

output = kp * (e + integral(e) / ti + td * de/dt) + feedforward_gain * feedforward
         + decoupler_gain * decoupler
e = direction * (setpoint - filtered level), less any deadband
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

# The derivative is filtered with a time constant of td over this.
DERIVATIVE_FILTER = 10
# A command further than this share of the range from our last output was set by someone else.
TAKEOVER_SHARE = 1e-3


class PidInputs(NamedTuple):
    """The values that a control law is given at each sample. Each is a tag of the loop.

    Levels are in m, times in s, and the rate limit is per minute. `feedforward` is a measured flow,
    and `decoupler` the command or the flow of neighbouring loops.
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
    decoupler: float = 0.0
    decoupler_gain: float = 0.0
    deadband: float = 0.0


# Not every loop has a tag for these.
OPTIONAL_INPUTS = dict.fromkeys(("decoupler", "decoupler_gain", "deadband"), 0.0)


class ControlLaw(Protocol):
    """A controller of one loop: any object that turns a sample into an output."""

    def update(self, now: PidInputs, /) -> float: ...


def clamp_output(output: float, command: float, output_min: float, output_max: float) -> float:
    """Keep any controller's output within its loop's limits.

    Manual mode may have left the actuator's `command` beyond a limit. The output may then stay
    there or move toward the limit, so that the return to automatic gives no jump.
    """
    return min(max(output, min(output_min, command)), max(output_max, command))


@dataclass(slots=True, init=False)
class Pid:
    """The built-in PID control law.

    It starts from the command in force, so it can join a running plant without a bump. Its state is
    single numbers, as compiled code needs. `signals` and `gains` give some of them in groups.
    """

    integral: float = 0.0
    level: float = 0.0
    output: float = 0.0
    # The error, its slope and the flow fed forward at the last sample, and the gain on each.
    error: float = 0.0
    slope: float = 0.0
    feedforward: float = 0.0
    error_gain: float = 0.0
    slope_gain: float = 0.0
    feedforward_gain: float = 0.0
    is_running: float = 0.0
    decoupler: float = 0.0
    decoupler_gain: float = 0.0

    def __init__(
        self,
        integral: float = 0.0,
        level: float = 0.0,
        output: float = 0.0,
        signals: tuple[float, float, float] | None = None,
        gains: tuple[float, float, float] | None = None,
        **state: float,
    ) -> None:
        self.integral, self.level, self.output = integral, level, output
        for field in fields(Pid)[3:]:
            setattr(self, field.name, state.pop(field.name, 0.0))
        if state:
            raise TypeError(f"Pid has no field {min(state)!r}")
        if signals:
            self.signals = signals
        if gains:
            self.gains = gains

    @property
    def signals(self) -> tuple[float, float, float]:
        """The error, its slope and the flow fed forward, at the last sample."""
        return self.error, self.slope, self.feedforward

    @signals.setter
    def signals(self, signals: tuple[float, float, float]) -> None:
        self.error, self.slope, self.feedforward = signals

    @property
    def gains(self) -> tuple[float, float, float] | None:
        """The gain on each signal at the last sample, or None while the law is not running."""
        gains = self.error_gain, self.slope_gain, self.feedforward_gain
        return gains if self.is_running else None

    @gains.setter
    def gains(self, gains: tuple[float, float, float] | None) -> None:
        self.error_gain, self.slope_gain, self.feedforward_gain = gains or (0.0, 0.0, 0.0)
        self.is_running = float(gains is not None)

    def update(self, now: PidInputs) -> float:
        """The output for one sample. A `ti` or `rate_limit` of zero switches that part off."""
        return update_pid(self, now)


def update_pid(pid: Pid | Any, now: PidInputs | Any) -> float:
    """The one definition of the law. Offline runs compile it, so it uses nothing but numbers.

    There its arguments are records, with the fields of `Pid` and of `PidInputs`.
    """
    command, period, td, direction = now.command, now.sample_time, now.td, now.direction
    if not now.level_ok:
        pid.is_running = 0.0  # so that it rejoins without a bump
        pid.error = pid.slope = pid.feedforward = pid.decoupler = 0.0
        return command
    kp, is_starting = now.kp * now.kp_factor, not pid.is_running
    if is_starting:
        pid.level, pid.is_running = now.level, 1.0
    else:
        # New gains must give the old output for the old signals.
        pid.integral += (pid.error_gain - kp) * pid.error
        pid.integral += (pid.slope_gain - kp * td) * pid.slope
        pid.integral += (pid.feedforward_gain - now.feedforward_gain) * pid.feedforward
        pid.integral += (pid.decoupler_gain - now.decoupler_gain) * pid.decoupler

    # The derivative is of the level alone, so that a step of the setpoint gives no spike.
    rise = (now.level - pid.level) * period / (now.filter_time + period)
    lag = td / DERIVATIVE_FILTER
    pid.level += rise
    slope = (lag * pid.slope - direction * rise) / (lag + period)
    error = direction * (now.setpoint - pid.level)
    error -= min(max(error, -now.deadband), now.deadband)
    pid.error, pid.slope, pid.feedforward = error, slope, now.feedforward
    pid.error_gain, pid.slope_gain, pid.feedforward_gain = kp, kp * td, now.feedforward_gain
    direct = kp * (error + td * slope) + now.feedforward_gain * now.feedforward
    pid.decoupler, pid.decoupler_gain = now.decoupler, now.decoupler_gain
    direct += now.decoupler_gain * now.decoupler

    output, lowest, highest = pid.output, now.output_min, now.output_max
    if not now.auto or is_starting or abs(command - output) > TAKEOVER_SHARE * (highest - lowest):
        output = pid.output = command
        pid.integral = command - direct
        if not now.auto:
            return command

    if now.rate_limit:
        max_move = now.rate_limit * period / 60
        lowest = min(max(lowest, output - max_move), output + max_move)
        highest = max(min(highest, output + max_move), output - max_move)
    wanted = pid.integral
    if now.ti:
        wanted += kp * period / (now.ti * now.ti_factor) * error
    output = direct + wanted
    if not lowest <= output <= highest:
        # Anti-windup: the integral grows only as far as the output is free to follow it.
        least, most = min(pid.integral, lowest - direct), max(pid.integral, highest - direct)
        wanted = min(max(wanted, least), most)
        output = min(max(direct + wanted, lowest), highest)
    pid.integral, pid.output = wanted, output
    return output


def frequency_response(
    settings: PidInputs, frequencies_rad_s: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Output over error of `Pid` within its limits, exactly as it is sampled."""
    return response_by_difference(
        settings, 1 - np.exp(-1j * frequencies_rad_s * settings.sample_time)
    )


def response_by_difference(
    settings: PidInputs, difference: NDArray[np.complex128]
) -> NDArray[np.complex128]:
    """The same, where `difference` is 1 - 1/z at each frequency."""
    period, lag = settings.sample_time, settings.td / DERIVATIVE_FILTER
    terms = 1 + settings.td * difference / (period + lag * difference)
    if settings.ti:
        terms += period / (settings.ti * settings.ti_factor * difference)
    smoothing = period / (period + settings.filter_time * difference)
    return np.asarray(settings.kp * settings.kp_factor * terms * smoothing)
