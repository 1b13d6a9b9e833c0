"""Runs: each is one scenario followed from its time zero, over any number of restarts."""

import json
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario

MAX_RUNS = 20


@dataclass(frozen=True)
class Run:
    """One run in the data folder.

    `started` and `saved` are wall times; `time_s` is the simulated time reached.
    """

    id: int
    site: str
    scenario: str
    started: str
    saved: str
    time_s: int


def wall_time() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def list_runs(database: sqlite3.Connection) -> list[Run]:
    """The most recently used first."""
    query = (
        "SELECT id, site, scenario, started, saved, time_s FROM runs ORDER BY saved DESC, id DESC"
    )
    return [Run(*row) for row in database.execute(query)]


def last_run(database: sqlite3.Connection, scenario: Scenario) -> tuple[int, dict[str, Any]] | None:
    """The newest run of this site and scenario, and its checkpoint."""
    row = database.execute(
        "SELECT id, checkpoint FROM runs WHERE site = ? AND scenario = ? AND checkpoint NOT NULL"
        " ORDER BY id DESC",
        (scenario.site.name, scenario.name),
    ).fetchone()
    try:
        return row and (row["id"], dict(json.loads(row["checkpoint"])))
    except (ValueError, TypeError):
        raise InputError("the checkpoint is damaged") from None


def begin_run(database: sqlite3.Connection, scenario: Scenario) -> int:
    with database:
        now = wall_time()
        added = database.execute(
            "INSERT INTO runs (site, scenario, started, saved) VALUES (?, ?, ?, ?)",
            (scenario.site.name, scenario.name, now, now),
        )
        for old in [run for run in list_runs(database) if run.id != added.lastrowid][
            MAX_RUNS - 1 :
        ]:
            database.execute("DELETE FROM runs WHERE id = ?", (old.id,))
    return added.lastrowid or 0
