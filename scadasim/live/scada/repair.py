"""Rebuilds a damaged database from the rows that can still be read."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from scadasim.errors import InputError
from scadasim.live.scada.checkpoint_copies import CheckpointCopies
from scadasim.live.scada.historian import row_bytes
from scadasim.live.scada.store import FILE_NAME, connect, is_damage, locked_folder, require_version

# A table comes after those that it refers to.
_TABLES = {
    "runs": "runs",
    "layouts": "lists of tags",
    "history": "history",
    "meters": "water account",
    "journal": "journal",
    "sessions": "logins",
}
# After damage each row number is tried, and after this many failures ever fewer of them.
_SINGLE_STEPS, _LAST_ROW = 10_000, 2**40


def repair_database(folder: Path) -> str:
    """Replace a damaged database, which is kept under another name. Returns what was done."""
    path = folder / FILE_NAME
    new_path = folder / "scadasim.repairing.db"
    kept_path = folder / f"scadasim.damaged-{datetime.now():%Y%m%d-%H%M%S}.db"
    with locked_folder(folder):
        try:
            if not path.exists() or _is_sound(path):
                return "The database needs no repair."
            _delete(new_path)
            with closing(sqlite3.connect(path)) as old, closing(connect(new_path)) as new:
                with suppress(sqlite3.DatabaseError):
                    old.execute("PRAGMA writable_schema = ON")  # it reads a file that is cut short
                losses = []
                for table, title in _TABLES.items():
                    count, is_whole = _copy(table, old, new)
                    if not is_whole:
                        losses.append(f"{title} ({count:,} rows saved)")
                    if table == "runs":
                        CheckpointCopies(folder).restore(new)
            for suffix in ("", "-wal", "-shm"):
                with suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").replace(f"{kept_path}{suffix}")
            new_path.replace(path)
        except (sqlite3.Error, OSError) as error:
            _delete(new_path)
            raise InputError(f"{path}: cannot be repaired: {error}") from None
    lost = f"Rows were lost from: {', '.join(losses)}." if losses else "No row was lost."
    return f"Repaired the database. {lost} The damaged file is kept as {kept_path.name}."


def _is_sound(path: Path) -> bool:
    with closing(sqlite3.connect(path)) as database:
        try:
            require_version(database)
            if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                return False
            if not database.execute("PRAGMA table_info(history)").fetchone():
                return True
            widths = _widths(database)
            rows = database.execute("SELECT DISTINCT step_s, layout, length(data) FROM history")
            return all(size == row_bytes(step_s, widths.get(n, -1)) for step_s, n, size in rows)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            return False


def _widths(database: sqlite3.Connection) -> dict[int, int]:
    """The number of tags in each layout that can be read."""
    widths = {}
    for layout, tags in database.execute("SELECT id, tags FROM layouts"):
        with suppress(ValueError, TypeError):
            widths[layout] = len(json.loads(tags))
    return widths


def _copy(table: str, old: sqlite3.Connection, new: sqlite3.Connection) -> tuple[int, bool]:
    """The number of rows that were copied, and whether that was all of them."""
    try:
        columns = [row[1] for row in old.execute(f"PRAGMA table_info({table})")]
    except sqlite3.DatabaseError:
        columns = []
    if not columns:
        return 0, False
    count, is_whole, widths = 0, True, _widths(new)
    insert = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
    with new:
        for row in _readable_rows(old, table):
            if row is None or (table == "history" and not _fits(row, widths)):
                is_whole = False
                continue
            try:
                count += new.execute(insert, row).rowcount
            except sqlite3.IntegrityError:
                is_whole = False
    return count, is_whole


def _fits(row: tuple[object, ...], widths: dict[int, int]) -> bool:
    match row:
        case (int(), int(step_s), int(), int(layout), bytes(data)):
            return len(data) == row_bytes(step_s, widths.get(layout, -1))
    return False


def _readable_rows(database: sqlite3.Connection, table: str) -> Iterator[tuple[object, ...] | None]:
    """Each is looked up by itself, since a scan ends at the first damage. None marks a failure."""
    query = f"SELECT rowid, * FROM {table} WHERE rowid >= ? ORDER BY rowid LIMIT 1"
    number = failures = 0
    while number < _LAST_ROW:
        try:
            if (row := database.execute(query, (number,)).fetchone()) is None:
                return
        except sqlite3.DatabaseError:
            row = None
        if row and number <= row[0] < _LAST_ROW:
            number, failures = row[0] + 1, 0
            yield row[1:]
        else:
            failures += 1
            number += 1 if failures < _SINGLE_STEPS else max(number // 1000, 1)
            yield None


def _delete(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        with suppress(OSError):
            Path(f"{path}{suffix}").unlink()
