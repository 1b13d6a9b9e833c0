"""Saves a running plant, so that a part which cannot be written does not hold back the others."""

import json
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

from scadasim.errors import InputError
from scadasim.live.scada.checkpoint_copies import CheckpointCopies
from scadasim.live.scada.runs import wall_time
from scadasim.live.scada.store import REPAIR_ADVICE, is_damage

COPY_EVERY_WALL_S = 30.0
RETRY_DAMAGED_WALL_S = 30.0

_log = logging.getLogger(__name__)


class Records(Protocol):
    """Rows that wait in memory until they have been written."""

    @property
    def waiting(self) -> Any: ...

    def write(self) -> None: ...


class Checkpoints:
    """The state that a run resumes from: in the database, and in a copy beside it."""

    def __init__(
        self,
        database: sqlite3.Connection,
        run: int,
        copies: CheckpointCopies | None,
        state: Callable[[], tuple[int, dict[str, Any]]],
    ) -> None:
        """`state` gives the simulated time and the checkpoint."""
        self._database, self._copies, self._state = database, copies, state
        query = "SELECT id, site, scenario, started FROM runs WHERE id = ?"
        self._row = dict(database.execute(query, (run,)).fetchone())
        self.count = 0
        self.waiting: dict[str, Any] = {}
        self._copied_at, self._copied_count = -math.inf, 0

    def take(self) -> None:
        self.count += 1
        time_s, state = self._state()
        text = json.dumps(state | {"count": self.count})
        self.waiting = {"saved": wall_time(), "time_s": time_s, "checkpoint": text}
        self._row |= self.waiting

    def write(self) -> None:
        self._database.execute(
            "UPDATE runs SET saved = :saved, time_s = :time_s, checkpoint = :checkpoint"
            " WHERE id = :id",
            self._row,
        )

    def copy(self, at_once: bool) -> None:
        """Bring the copy up to date, if it is due. A failure is tried again the next time."""
        is_due = at_once or time.monotonic() > self._copied_at + COPY_EVERY_WALL_S
        if self._copies and is_due and self._copied_count < self.count and "saved" in self._row:
            try:
                self._copies.write(self._row)
            except InputError:
                self._copied_at = -math.inf
            else:
                self._copied_at, self._copied_count = time.monotonic(), self.count


class Saver:
    """Writes all parts in one transaction, so that after a crash they agree.

    A part whose table is damaged is left out, and tried again now and then.
    """

    def __init__(self, database: sqlite3.Connection, parts: Mapping[str, Records]) -> None:
        self._database, self._parts = database, parts
        self._damaged_at: dict[str, float] = {}
        self._disk_failed = False

    @property
    def has_failed(self) -> bool:
        return self._disk_failed or bool(self._damaged_at)

    def save(self, durable: bool, only: Collection[str] = ()) -> None:
        """What is `durable` is on the disk when this returns, and so survives a power cut."""
        now = time.monotonic()
        due = [
            name
            for name in only or self._parts
            if now > self._damaged_at.get(name, -math.inf) + RETRY_DAMAGED_WALL_S
        ]
        error = self._write(due, durable)
        if error and not is_damage(error):
            if not self._disk_failed:
                _log.error("The data folder cannot be written to: %s", error)
            self._disk_failed = True
            return
        self._disk_failed = False
        for name in due if error else ():
            if error := self._write([name], durable):
                if name not in self._damaged_at:
                    _log.error("The %s cannot be saved: %s; %s", name, error, REPAIR_ADVICE)
                self._damaged_at[name] = now

    def _write(self, names: list[str], durable: bool) -> sqlite3.Error | None:
        try:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self._database:
                for name in names:
                    self._parts[name].write()
        except sqlite3.Error as error:
            return error
        for name in names:
            if self._parts[name].waiting:
                self._damaged_at.pop(name, None)
            self._parts[name].waiting.clear()
        return None
