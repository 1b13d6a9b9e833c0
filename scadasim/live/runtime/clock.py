"""Which simulated second it ought to be."""

import math
from collections.abc import Callable

# A plant that falls further behind than this drops the backlog instead of racing to clear it.
MAX_BACKLOG_WALL_S = 0.5
_AVERAGING_WALL_S = 2.0


class Clock:
    """Time is reckoned from an anchor, never by adding up sleeps, so it does not drift."""

    def __init__(self, wall: Callable[[], float], speed: float) -> None:
        self._wall = wall
        self.speed = speed
        self.actual_speed = speed
        self._anchor = self._mark = (wall(), 0.0)
        self._slipped_at = -math.inf

    @property
    def is_behind(self) -> bool:
        """Whether it has lately had to drop a backlog."""
        return self._wall() - self._slipped_at < _AVERAGING_WALL_S

    def set_speed(self, speed: float, time_s: int) -> None:
        """Zero pauses."""
        self.speed = self.actual_speed = speed
        self._anchor = self._mark = (self._wall(), time_s)
        self._slipped_at = -math.inf

    def due_s(self, time_s: int) -> int:
        """The time to advance to, given the time that the plant has reached."""
        now = self._wall()
        if now - self._mark[0] >= _AVERAGING_WALL_S + 20 / max(self.speed, 1):
            self.actual_speed = (time_s - self._mark[1]) / (now - self._mark[0])
            self._mark = (now, time_s)
        due_s = self._anchor[1] + (now - self._anchor[0]) * self.speed
        if due_s > (latest_s := time_s + 1 + MAX_BACKLOG_WALL_S * self.speed):
            due_s = latest_s
            self._anchor, self._slipped_at = (now, due_s), now
        return int(due_s)

    def wall_until(self, time_s: int) -> float:
        if not self.speed:
            return float("inf")
        return self._anchor[0] + (time_s - self._anchor[1]) / self.speed - self._wall()
