"""Holds back a PLC's first outputs, which it may have computed before it had read any input."""

# A PLC that repeats its first write for this long has scanned its inputs since.
GUARD_WALL_S = 0.5
HELD_BACK = f"a first write is held back for {GUARD_WALL_S:g} s, or until it changes"


class FirstWriteGuard:
    """Decides from when a program with no handshake is obeyed."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Treat the next write as a first one again, as after an outage."""
        self._first: object = None
        self._age_s = 0.0
        self.is_open = False

    def passes(self, values: object) -> bool:
        """Take a write, and say whether to obey it."""
        if self._first is None:
            self._first = values
        self.is_open |= values != self._first
        return self.is_open

    def pass_wall_time(self, wall_s: float) -> bool:
        """Returns True when the time has just run out."""
        if self.is_open or self._first is None:
            return False
        self._age_s += wall_s
        self.is_open = self._age_s >= GUARD_WALL_S
        return self.is_open
