"""The journal on disk."""

import sqlite3
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from scadasim.engine.journal import JournalEntry
from scadasim.inputs.files.stored_keys import StoredKeys
from scadasim.live.scada.runs import wall_time

MAX_ENTRIES = 1_000_000
MAX_WAITING = 10_000
NOTE = "note"  # the source of what an operator writes in the journal

EntryFilter = Literal["all", "alarms", "changes", "notes"]
_COLUMNS = StoredKeys("time_s", "source", "message", "tag", "old", "new", "user", "alarm")
_CONDITIONS = {
    "all": "1",
    "alarms": "alarm IS NOT NULL",
    "changes": f"alarm IS NULL AND source != '{NOTE}'",
    "notes": f"source = '{NOTE}'",
}


def _kind_of(entry: dict[str, Any]) -> EntryFilter:
    return "alarms" if entry["alarm"] else "notes" if entry["source"] == NOTE else "changes"


class Journal:
    """Writes and reads the journal in the database.

    Entries wait in memory until a save succeeds, so a full disk loses none for a while.
    """

    def __init__(self, database: sqlite3.Connection, run: int) -> None:
        self._database, self._run = database, run
        self.last_id: int = database.execute("SELECT max(id) FROM journal").fetchone()[0] or 0
        self.waiting: deque[dict[str, Any]] = deque(maxlen=MAX_WAITING)

    def add(self, entry: JournalEntry, date: datetime | None) -> None:
        """The simulated `date` is kept, since a later schedule may move the calendar."""
        self.last_id += 1
        stamps = {"id": self.last_id, "wall_time": wall_time(), "run": self._run}
        self.waiting.append(stamps | _COLUMNS.dump(entry) | {"date": date and date.isoformat()})

    def restore(self, entries: Sequence[dict[str, Any]]) -> None:
        """Fill an empty journal with what `newest` gave of another."""
        self.waiting.extend(reversed(entries))
        self.last_id = entries[0]["id"] if entries else 0

    def write(self) -> None:
        if self.waiting:
            columns = list(self.waiting[0])
            self._database.executemany(
                f"INSERT INTO journal ({', '.join(columns)}) VALUES (:{', :'.join(columns)})",
                self.waiting,
            )
            self._database.execute(
                "DELETE FROM journal WHERE id <= ?", (self.last_id - MAX_ENTRIES,)
            )

    def newest(
        self, count: int, kind: EntryFilter = "all", before: int | None = None
    ) -> list[dict[str, Any]]:
        """Newest first. `before` is an id, for reading further back."""
        before = self.last_id + 1 if before is None else before
        waiting = [
            entry
            for entry in reversed(self.waiting)
            if entry["id"] < before and kind in ("all", _kind_of(entry))
        ]
        rows = self._database.execute(
            f"SELECT * FROM journal WHERE id < ? AND {_CONDITIONS[kind]} ORDER BY id DESC LIMIT ?",
            (before, count),
        )
        return [*waiting, *map(dict, rows)][:count]
