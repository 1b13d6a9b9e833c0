"""The past of every tag, in tiers: each minute for a while, then ever longer summaries.

A row of the table holds all tags at one time, in the order of its layout. In the first tier it is
their values as float64. In the others it is three blocks of float32: the mean, the least and the
greatest over the step that ends at that time. A value of bad quality is NaN.
"""

import json
import sqlite3
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.inputs.files.units import DAY_S


class Tier(NamedTuple):
    """One resolution of the history, and how long it is retained."""

    step_s: int
    retention_s: int


TIERS = (Tier(60, 14 * DAY_S), Tier(900, 120 * DAY_S), Tier(21_600, 50 * 366 * DAY_S))
MAX_WAITING = 5_000
_ROWS_AT_A_TIME = 32
# Two days of minutes, which is what the pages' trends ask for; on a very large site, fewer.
_CACHED_ROWS, _CACHED_BYTES = 3000, 16_000_000


@dataclass(frozen=True)
class Trace:
    """The history of some tags.

    `mean`, `least` and `most` have a row for each time and a column for each tag.
    """

    step_s: int
    times_s: list[int]
    mean: Floats
    least: Floats
    most: Floats


class _RecentRows:
    """The newest rows of the first tier in a ring buffer, from which a tag is read quickly."""

    def __init__(self, tags: Sequence[str]) -> None:
        size = min(_CACHED_ROWS, _CACHED_BYTES // (8 * len(tags)))
        self._places = {name: place for place, name in enumerate(tags)}
        self._times_s, self._rows = np.empty(size, int), np.empty((size, len(tags)))
        self.added = 0

    def add(self, time_s: int, row: Floats) -> None:
        place = self.added % len(self._rows)
        self._times_s[place], self._rows[place] = time_s, row
        self.added += 1

    def trace(self, tags: Sequence[str], since_s: int, until_s: int) -> Trace | None:
        """None if the span begins before the oldest row, or a tag is not one of today's."""
        order = np.arange(max(self.added - len(self._rows), 0), self.added) % len(self._rows)
        times_s = self._times_s[order]
        if not self.added or since_s < times_s[0] or not self._places.keys() >= set(tags):
            return None
        wanted = (since_s <= times_s) & (times_s <= until_s)
        values = self._rows[
            np.ix_(order[wanted], np.array([self._places[name] for name in tags], int))
        ]
        return Trace(TIERS[0].step_s, times_s[wanted].tolist(), values, values, values)


class Historian:
    """Writes the value of every tag to the database, and reads its history back."""

    def __init__(
        self, database: sqlite3.Connection, run: int, tags: Sequence[str], cached: bool = False
    ) -> None:
        """`cached` spends memory to answer many viewers quickly."""
        self._recent = _RecentRows(tags) if cached else None
        self._database, self.run, self._tags = database, run, list(tags)
        self.waiting: deque[tuple[int, bytes]] = deque(maxlen=MAX_WAITING)

    def add(self, time_s: int, row: Floats) -> None:
        self.waiting.append((time_s, row.astype("<f8").tobytes()))
        if self._recent:
            self._recent.add(time_s, row)

    def write(self) -> None:
        if not self.waiting:
            return
        database, names = self._database, json.dumps(self._tags)
        database.execute("INSERT OR IGNORE INTO layouts (tags) VALUES (?)", (names,))
        (layout,) = database.execute("SELECT id FROM layouts WHERE tags = ?", (names,)).fetchone()
        insert = "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?)"
        database.executemany(
            insert, ((self.run, TIERS[0].step_s, t, layout, data) for t, data in self.waiting)
        )
        now_s = self.waiting[-1][0]
        for finer, tier in pairwise(TIERS):
            done_s = max(self.last_s(self.run, tier), 0)
            if (until_s := now_s - now_s % tier.step_s) > done_s:
                trace = self._read(self.run, finer, self._tags, done_s + 1, until_s)
                for end_s, data in _summaries(trace, tier.step_s):
                    database.execute(insert, (self.run, tier.step_s, end_s, layout, data))
        for tier in TIERS:
            database.execute(
                "DELETE FROM history WHERE run = ? AND step_s = ? AND time_s < ?",
                (self.run, tier.step_s, now_s - tier.retention_s),
            )

    def forget_after(self, time_s: int) -> None:
        """For a canal that has been put back in time."""
        if self._recent:
            self._recent.added = 0
        self._database.execute(
            "DELETE FROM history WHERE run = ? AND time_s > ?", (self.run, time_s)
        )

    def tags_of(self, run: int) -> set[str]:
        """Every tag of which anything is kept."""
        rows = self._database.execute(
            "SELECT tags FROM layouts WHERE id IN"
            " (SELECT DISTINCT layout FROM history WHERE run = ? AND step_s > ?"
            "  UNION SELECT * FROM (SELECT layout FROM history WHERE run = ? LIMIT 1))",
            (run, TIERS[0].step_s, run),
        )
        return {name for (names,) in rows for name in json.loads(names)}

    def finest_tier(self, run: int, since_s: int, until_s: int, most_rows: float) -> Tier:
        """The finest that reaches back to `since_s`, and crosses the span in so many rows."""
        end_s = self.last_s(run)
        for tier in TIERS[:-1]:
            rows = (min(until_s, end_s) - since_s) / tier.step_s
            if since_s >= end_s - tier.retention_s and rows <= most_rows:
                return tier
        return TIERS[-1]

    def trace(self, run: int, tier: Tier, tags: Sequence[str], since_s: int, until_s: int) -> Trace:
        """A summary lags the present by up to its step, so finer tiers fill in the end."""
        pieces = []
        for each in reversed(TIERS[: TIERS.index(tier) + 1]):
            pieces.append(self._read(run, each, tags, since_s, until_s))
            since_s = max(since_s, self.last_s(run, each) + 1)
        return Trace(
            tier.step_s,
            [time_s for piece in pieces for time_s in piece.times_s],
            np.vstack([piece.mean for piece in pieces]),
            np.vstack([piece.least for piece in pieces]),
            np.vstack([piece.most for piece in pieces]),
        )

    def last_s(self, run: int, tier: Tier = TIERS[0]) -> int:
        """The time of a tier's newest row, or -1."""
        query = "SELECT ifnull(max(time_s), -1) FROM history WHERE run = ? AND step_s = ?"
        return int(self._database.execute(query, (run, tier.step_s)).fetchone()[0])

    def _read(self, run: int, tier: Tier, tags: Sequence[str], since_s: int, until_s: int) -> Trace:
        recent = self._recent if (run, tier) == (self.run, TIERS[0]) else None
        if recent and (trace := recent.trace(tags, since_s, until_s)):
            return trace
        try:
            return self._decode(run, tier, tags, since_s, until_s)
        except (ValueError, TypeError):  # SQLite checks its own structure, and not what a row holds
            raise sqlite3.DatabaseError("a row of the history is damaged") from None

    def _decode(
        self, run: int, tier: Tier, tags: Sequence[str], since_s: int, until_s: int
    ) -> Trace:
        rows = self._database.execute(
            "SELECT time_s, layout, data FROM history"
            " WHERE run = ? AND step_s = ? AND time_s BETWEEN ? AND ? ORDER BY time_s",
            (run, tier.step_s, since_s, until_s),
        )
        kind, blocks = ("<f8", 1) if tier == TIERS[0] else ("<f4", 3)
        times_s, pieces = [], [np.empty((0, blocks, len(tags)))]
        for layout, group in groupby(rows, key=itemgetter(1)):
            query = "SELECT tags FROM layouts WHERE id = ?"
            names = json.loads(self._database.execute(query, (layout,)).fetchone()[0])
            places = {name: place for place, name in enumerate(names)}
            columns = np.array([places.get(name, -1) for name in tags], int)
            # A few rows at a time, since only a small part of each is wanted.
            while some := list(islice(group, _ROWS_AT_A_TIME)):
                times_s += [row[0] for row in some]
                stored = np.frombuffer(b"".join([row[2] for row in some]), kind)
                table = stored.reshape(-1, blocks, len(names))
                pieces.append(np.where(columns < 0, np.nan, table[:, :, columns]))
        values = np.broadcast_to(np.concatenate(pieces), (len(times_s), 3, len(tags)))
        return Trace(tier.step_s, times_s, *values.swapaxes(0, 1))


def row_bytes(step_s: int, tag_count: int) -> int:
    """The size of a sound row of the tier with this step."""
    return tag_count * (8 if step_s == TIERS[0].step_s else 3 * 4)


def _summaries(trace: Trace, step_s: int) -> list[tuple[int, bytes]]:
    ends_s, starts = np.unique(-(-np.array(trace.times_s, int) // step_s) * step_s, True)
    summaries = []
    with warnings.catch_warnings(action="ignore"):  # a tag may be bad for a whole step
        for end_s, (a, b) in zip(ends_s, pairwise([*starts, None]), strict=True):
            mean = np.nanmean(trace.mean[a:b], axis=0)
            blocks = [mean, np.fmin.reduce(trace.least[a:b]), np.fmax.reduce(trace.most[a:b])]
            summaries.append((int(end_s), np.array(blocks, "<f4").tobytes()))
    return summaries
