"""Converts wall-clock time to the simulated time that the plant should have reached."""

import math
from collections.abc import Callable

USUAL_SPEED = 60
# The simulator catches up after a delay of up to this long. After a longer one it stays behind real
# time.
MAX_BACKLOG_WALL_S = 0.5
_AVERAGING_WALL_S = 2.0


class Clock:
    """Paces the simulation at a multiple of real time.

    Time is measured from a fixed reference point, not by adding up sleeps, so it does not drift.
    """

    def __init__(self, wall: Callable[[], float], speed: float) -> None:
        self._wall = wall
        self.speed = speed
        self.actual_speed = speed
        self._reference = self._average_from = (wall(), 0.0)
        self._fell_behind_at = -math.inf

    @property
    def is_behind(self) -> bool:
        """Whether the plant recently fell too far behind to catch up."""
        return self._wall() - self._fell_behind_at < _AVERAGING_WALL_S

    def set_speed(self, speed: float, time_s: int) -> None:
        """Change the speed from simulated time `time_s` on. A speed of 0 pauses."""
        self.speed = self.actual_speed = speed
        self._reference = self._average_from = (self._wall(), time_s)
        self._fell_behind_at = -math.inf

    def due_s(self, time_s: int) -> int:
        """The time to advance to, given the time that the plant has reached."""
        now = self._wall()
        if now - self._average_from[0] >= _AVERAGING_WALL_S + 20 / max(self.speed, 1):
            self.actual_speed = (time_s - self._average_from[1]) / (now - self._average_from[0])
            self._average_from = (now, time_s)
        due_s = self._reference[1] + (now - self._reference[0]) * self.speed
        if due_s > (latest_s := time_s + 1 + MAX_BACKLOG_WALL_S * self.speed):
            due_s = latest_s
            self._reference, self._fell_behind_at = (now, due_s), now
        return int(due_s)

    def part_second(self, time_s: int) -> float:
        """How far the clock has gone from `time_s` toward the next second, from 0 to 1."""
        return min(max(-self.wall_until(time_s) * self.speed, 0.0), 1.0) if self.speed else 0.0

    def wall_until(self, time_s: int) -> float:
        """The real seconds until simulated time `time_s` is due."""
        if not self.speed:
            return float("inf")
        return self._reference[0] + (time_s - self._reference[1]) / self.speed - self._wall()
