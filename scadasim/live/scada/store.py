"""The data folder: one SQLite database, used by one instance at a time."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from scadasim.errors import InputError
from scadasim.inputs.files.output import make_folder

FILE_NAME = "scadasim.db"

# Each script takes the database to the next version. A released one is never edited.
_MIGRATIONS = (
    """
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY, wall_time TEXT NOT NULL, time_s INTEGER NOT NULL,
        source TEXT NOT NULL, message TEXT NOT NULL, tag TEXT, old REAL, new REAL
    );
    """,
    """
    ALTER TABLE journal ADD COLUMN user TEXT NOT NULL DEFAULT '';
    ALTER TABLE journal ADD COLUMN alarm TEXT;
    ALTER TABLE journal ADD COLUMN run INTEGER;
    CREATE INDEX journal_of_alarms ON journal (id) WHERE alarm IS NOT NULL;
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, scenario TEXT NOT NULL,
        started TEXT NOT NULL, saved TEXT NOT NULL, time_s INTEGER NOT NULL DEFAULT 0,
        checkpoint TEXT
    );
    CREATE TABLE layouts (id INTEGER PRIMARY KEY, tags TEXT NOT NULL UNIQUE);
    CREATE TABLE history (
        run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE, step_s INTEGER NOT NULL,
        time_s INTEGER NOT NULL, layout INTEGER NOT NULL, data BLOB NOT NULL,
        PRIMARY KEY (run, step_s, time_s)
    );
    CREATE TABLE meters (
        run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE, start_s INTEGER NOT NULL,
        offtake TEXT NOT NULL, day TEXT NOT NULL, time_s INTEGER NOT NULL,
        delivered_m3 REAL NOT NULL, short_m3 REAL NOT NULL,
        PRIMARY KEY (run, start_s, offtake)
    );
    CREATE TABLE sessions (digest TEXT PRIMARY KEY, name TEXT NOT NULL, key TEXT NOT NULL,
        expires REAL NOT NULL
    );
    """,
    "ALTER TABLE journal ADD COLUMN date TEXT;",
)
VERSION = len(_MIGRATIONS)


REPAIR_ADVICE = "start scadasim serve again with --repair"
# These say nothing about the content of the file.
_NOT_DAMAGE = ("BUSY", "LOCKED", "FULL", "READONLY", "CANTOPEN", "PERM", "NOMEM", "IOERR")


class NewerDatabaseError(sqlite3.DatabaseError):
    """The database is from a later release."""


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the fault lies in the content of the file, so that a repair would help."""
    name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
    if name in ("IOERR_READ", "IOERR_SHORT_READ", "IOERR_CORRUPTFS"):
        return True
    return not isinstance(error, NewerDatabaseError) and not name.startswith(_NOT_DAMAGE)


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps other instances out of it."""
    try:
        make_folder(folder)
        lock = _lock(folder)
    except sqlite3.Error as error:
        raise InputError(f"{folder}: {error}; choose another --data-dir") from None
    except InputError as error:
        raise InputError(f"{error}; choose another --data-dir") from None
    with closing(lock):
        yield


@contextmanager
def open_store(folder: Path) -> Iterator[sqlite3.Connection]:
    path = folder / FILE_NAME
    try:
        with locked_folder(folder), closing(connect(path)) as database:
            yield database
    except sqlite3.DatabaseError as error:
        advice = REPAIR_ADVICE if is_damage(error) else "choose another --data-dir"
        raise InputError(f"{path}: {error}; {advice}") from None


def connect(path: Path) -> sqlite3.Connection:
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(sqlite3.connect(path, timeout=0.1)))
        migrate(database, _MIGRATIONS)
        on_failure.pop_all()
    return database


def memory_store() -> sqlite3.Connection:
    """For a canal whose records need not outlive the process."""
    database = sqlite3.connect(":memory:")
    migrate(database, _MIGRATIONS)
    return database


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's own lock works on every system, and goes when its process does, however it ends."""
    lock = sqlite3.connect(path := folder / "scadasim.lock", timeout=0)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another scadasim is using this folder") from None
        raise InputError(f"{path}: {error} (it holds nothing, and may be deleted)") from None
    return lock


def require_version(database: sqlite3.Connection, newest: int = VERSION) -> int:
    """The version of a database, which must be one that this release can read."""
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > newest:
        raise NewerDatabaseError(f"version {version} needs a newer scadasim")
    return version


def migrate(database: sqlite3.Connection, scripts: Sequence[str]) -> None:
    """Make a database ready for use. Each script takes it to the next version, or not at all."""
    database.row_factory = sqlite3.Row
    version = require_version(database, len(scripts))
    database.executescript(
        "PRAGMA page_size = 16384;"  # a row of history would leave half of a smaller page empty
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON;"
        "PRAGMA fullfsync = ON;"  # on macOS, a plain fsync leaves the data in the drive's cache
        "PRAGMA journal_size_limit = 16777216;"  # or the log would stay as large as it ever was
    )
    for reached, script in enumerate(scripts[version:], start=version + 1):
        database.executescript(f"BEGIN; {script} PRAGMA user_version = {reached}; COMMIT;")
