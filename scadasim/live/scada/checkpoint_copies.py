"""A second copy of each run's checkpoint, outside the database and safe from damage to it."""

import json
import logging
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scadasim.errors import InputError
from scadasim.inputs.files.drafts import remove
from scadasim.inputs.files.output import write_files

FOLDER_NAME, VERSION = "checkpoints", 1
_COLUMNS = ("id", "site", "scenario", "started", "saved", "time_s", "checkpoint")

_log = logging.getLogger(__name__)


class CheckpointCopies:
    """The files `checkpoints/run-N.json` of a data folder. Each holds one row of `runs`."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / FOLDER_NAME

    def write(self, row: Mapping[str, Any]) -> None:
        """It is on the disk when this returns. Raises InputError if the disk fails."""
        text = json.dumps({"version": VERSION, **row})
        write_files(self._folder, {f"run-{row['id']}.json": text}, is_update=True)

    def restore(self, database: sqlite3.Connection) -> None:
        """Put each copy into the database, where that has lost the run or holds an older state."""
        for path in sorted(self._folder.glob("run-*.json")):
            if (copy := _read(path)) is None:
                continue
            query = "SELECT started, time_s, CAST(checkpoint AS BLOB) FROM runs WHERE id = ?"
            row = database.execute(query, (copy["id"],)).fetchone()
            if row and (
                row[0] != copy["started"]
                or _progress(row[1], row[2]) >= _progress(copy["time_s"], copy["checkpoint"])
            ):
                continue
            with database:
                database.execute(
                    f"INSERT INTO runs ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)})"
                    " ON CONFLICT (id) DO UPDATE"
                    " SET saved = :saved, time_s = :time_s, checkpoint = :checkpoint",
                    copy,
                )

    def keep_only(self, runs: list[int]) -> None:
        """Delete the copies of other runs, and any draft that a crash has left."""
        wanted = {self._folder / f"run-{run}.json" for run in runs}
        for path in {*self._folder.glob("run-*.json"), *self._folder.glob(".run-*")} - wanted:
            remove(path)


def _read(path: Path) -> dict[str, Any] | None:
    try:
        data = json.loads(path.read_bytes())
        is_newer, copy = data["version"] > VERSION, {key: data[key] for key in _COLUMNS}
    except (OSError, ValueError, TypeError, KeyError):
        _log.warning("%s is damaged, and is not used.", path)
        return None
    if is_newer:
        raise InputError(f"{path}: version {data['version']} needs a newer scadasim")
    return copy


def _progress(time_s: int, checkpoint: str | bytes | None) -> tuple[int, int]:
    """Orders the checkpoints of one run. Their count decides while the clock is paused."""
    try:
        return int(time_s), int(json.loads(checkpoint or "").get("count", 0))
    except (ValueError, TypeError, AttributeError):
        return -1, 0
