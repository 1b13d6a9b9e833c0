"""What is kept of training in the data folder: results, and the drills that are under way."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any, get_args

from scadasim.errors import InputError
from scadasim.inputs.formats.drill import Measure
from scadasim.live.scada.store import migrate
from scadasim.live.training.score import PASS_MARK

FILE_NAME = "training.db"
_VERSION_1 = """
CREATE TABLE results (
    id INTEGER PRIMARY KEY AUTOINCREMENT, finished TEXT NOT NULL, trainee TEXT NOT NULL,
    drill TEXT NOT NULL, title TEXT NOT NULL, seed INTEGER NOT NULL, score REAL NOT NULL,
    score_none REAL, score_reference REAL, hints INTEGER NOT NULL,
    rewinds INTEGER NOT NULL, points TEXT NOT NULL, debrief BLOB NOT NULL
);
CREATE INDEX results_by_trainee ON results (trainee);
CREATE TABLE attempts (id TEXT PRIMARY KEY, data TEXT NOT NULL);
"""


@dataclass(frozen=True)
class DrillResult:
    """The result of one finished drill.

    `finished` is a wall time. `points` are those won by each measure that the drill has.
    `passed` follows from the score.
    """

    id: int
    finished: str
    trainee: str
    drill: str
    title: str
    seed: int
    score: float
    score_none: float | None
    score_reference: float | None
    hints: int
    rewinds: int
    points: dict[str, float]
    passed: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", self.score >= PASS_MARK)


_COLUMNS = [column.name for column in fields(DrillResult)][:-1]


def as_rows(results: Sequence[DrillResult]) -> Iterator[Sequence[object]]:
    measures = get_args(Measure)
    yield [*_COLUMNS[:-1], *(f"points_{measure}" for measure in measures), "passed"]
    for result in results:
        yield [*astuple(result)[:-2], *map(result.points.get, measures), int(result.passed)]


class TrainingStore:
    """Reads and writes training.db."""

    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        try:
            self._database = sqlite3.connect(path, timeout=0.1)
            migrate(self._database, [_VERSION_1])
            self.attempts()  # damage is best found here, where its file can be named
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None

    def close(self) -> None:
        self._database.close()

    def add(self, attempt_id: str, result: DrillResult, debrief: Mapping[str, Any]) -> int:
        """The attempt goes as its result comes, so that a crash cannot count it twice."""
        packed = zlib.compress(json.dumps(debrief).encode())
        row = (None, *astuple(result)[1:-2], json.dumps(result.points), packed)
        with self._database as database:
            database.execute("DELETE FROM attempts WHERE id = ?", (attempt_id,))
            added = database.execute(
                f"INSERT INTO results VALUES ({','.join('?' * len(row))})", row
            )
        return added.lastrowid or 0

    def results(
        self, trainee: str | None = None, result_id: int | None = None
    ) -> list[DrillResult]:
        """Newest first."""
        rows = self._database.execute(
            f"SELECT {', '.join(_COLUMNS)} FROM results"
            " WHERE trainee = ifnull(?, trainee) AND id = ifnull(?, id) ORDER BY id DESC",
            (trainee, result_id),
        )
        return [DrillResult(*(*row[:-1], json.loads(row[-1]))) for row in rows]

    def debrief(self, result_id: int) -> dict[str, Any]:
        query = "SELECT debrief FROM results WHERE id = ?"
        (packed,) = self._database.execute(query, (result_id,)).fetchone()
        return dict(json.loads(zlib.decompress(packed)))

    def keep(self, attempt_id: str, as_json: str) -> None:
        with self._database as database:
            database.execute("REPLACE INTO attempts VALUES (?, ?)", (attempt_id, as_json))

    def forget(self, attempt_id: str) -> None:
        with self._database as database:
            database.execute("DELETE FROM attempts WHERE id = ?", (attempt_id,))

    def attempts(self) -> dict[str, str]:
        """Each as JSON, by its id."""
        return dict(self._database.execute("SELECT id, data FROM attempts").fetchall())
