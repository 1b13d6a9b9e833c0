"""The gains of a PI program, as the real-time test measures them."""

from dataclasses import dataclass


@dataclass
class PiEstimate:
    """A program's gains as measured: output = kp * error + ki * the integral of the error.

    The error is setpoint - level, so both gains have the sign of the loop's `direction` if the
    program acts the right way. `period_s` is 0 unless it updates its output only now and then.
    """

    kp: float
    ki: float
    setpoint_m: float
    period_s: float
    delay_s: float  # the longest that it took to answer a step
    has_anti_windup: bool | None = None

    @property
    def ti_s(self) -> float:
        """The integral time, or 0 if it has no integral action."""
        return abs(self.kp / self.ki) if self.ki else 0.0

    @property
    def sign(self) -> int:
        return 1 if self.kp + 60 * self.ki > 0 else -1
