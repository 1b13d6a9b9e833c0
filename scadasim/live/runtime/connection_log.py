"""Telling of a connection's troubles once each, and not at every retry."""

import logging
from collections.abc import Callable

_log = logging.getLogger(__name__)


class ConnectionLog:
    """`note` is told as well as the log."""

    def __init__(self, subject: str, note: Callable[[str], None] | None = None) -> None:
        self._subject, self._note = subject, note
        self._causes: set[str] = set()

    def failed(self, cause: object) -> None:
        # Some causes differ at each attempt, by a transaction number or the like.
        if str(cause) not in self._causes and len(self._causes) < 5:
            self._causes.add(str(cause))
            self._say(f"{self._subject}: {cause}; trying again")

    def works(self) -> None:
        if self._causes:
            self._causes.clear()
            self._say(f"{self._subject}: connected")

    def _say(self, text: str) -> None:
        _log.warning("%s", text)
        if self._note:
            self._note(text)
