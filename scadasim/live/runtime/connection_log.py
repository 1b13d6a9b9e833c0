"""Logs each connection error once, not at every retry."""

import logging
from collections.abc import Callable

_log = logging.getLogger(__name__)


class ConnectionLog:
    """Logs the failures and the recovery of one connection, without repeating them.

    Each message is also passed to `note`, if that is given.
    """

    def __init__(self, subject: str, note: Callable[[str], None] | None = None) -> None:
        self._subject, self._note = subject, note
        self._causes: set[str] = set()

    def failed(self, cause: object) -> None:
        # The number of messages is limited, because some differ at each attempt, for example by a
        # transaction id.
        if str(cause) not in self._causes and len(self._causes) < 5:
            self._causes.add(str(cause))
            self._report(f"{self._subject}: {cause}; trying again")

    def works(self) -> None:
        """Record that the connection works. This is logged only after a failure."""
        if self._causes:
            self._causes.clear()
            self._report(f"{self._subject}: connected")

    def _report(self, text: str) -> None:
        _log.warning("%s", text)
        if self._note:
            self._note(text)
