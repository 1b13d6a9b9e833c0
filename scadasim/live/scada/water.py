"""The daily water account, from the meters of the offtakes."""

import sqlite3
from dataclasses import dataclass
from datetime import timedelta

from plant.sections import Floats
from scadasim.engine.simulation import Simulation


@dataclass(frozen=True)
class Delivery:
    """The water that one offtake asked for and got on one day.

    `day` is a date, or "Day 3" while the run has no calendar. `start_s` is when it began.
    """

    day: str
    start_s: int
    offtake: str
    asked_m3: float
    delivered_m3: float
    shortfall_m3: float


class WaterAccount:
    """Records the daily delivery of each offtake.

    It keeps each day's last reading of meters that the solver integrates, so sums are exact.
    """

    def __init__(self, database: sqlite3.Connection, run: int, simulation: Simulation) -> None:
        self._database, self._run, self._simulation = database, run, simulation
        self._offtakes = list(simulation.site.offtakes)
        self.waiting: dict[int, tuple[str, int, Floats]] = {}
        self._day, self._start_s, self._read_s = self._last_reading()

    def _last_reading(self) -> tuple[str, int, int]:
        """The day of the latest reading, when that day began, and when the reading was."""
        query = "SELECT day, start_s, time_s FROM meters WHERE run = ? ORDER BY start_s DESC"
        row = self._database.execute(query, (self._run,)).fetchone()
        return (row["day"], row["start_s"], row["time_s"]) if row else ("", 0, 0)

    def read_meters(self) -> None:
        simulation = self._simulation
        if not (time_s := simulation.time_s):
            return
        # A reading at midnight closes the day before.
        date = simulation.date
        day = str((date - timedelta(seconds=1)).date() if date else f"Day {-(-time_s // 86_400)}")
        if day != self._day:
            self._day, self._start_s = day, self._read_s
        self._read_s = time_s
        self.waiting[self._start_s] = (day, time_s, simulation.plant.deliveries_m3)

    def write(self) -> None:
        self._database.executemany(
            "INSERT OR REPLACE INTO meters VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                (self._run, start_s, offtake, day, time_s, *pair)
                for start_s, (day, time_s, meters) in self.waiting.items()
                for offtake, pair in zip(self._offtakes, meters.tolist(), strict=True)
            ),
        )

    def forget_after(self, time_s: int) -> None:
        self._database.execute(
            "DELETE FROM meters WHERE run = ? AND time_s > ?", (self._run, time_s)
        )
        self._day, self._start_s, self._read_s = self._last_reading()

    def days(self, run: int, count: int) -> list[Delivery]:
        """The last `count` days, oldest first; the newest may be unfinished."""
        starts = self._database.execute(
            "SELECT DISTINCT start_s FROM meters WHERE run = ? ORDER BY start_s DESC LIMIT ?",
            (run, count + 1),
        ).fetchall()
        if not starts:
            return []
        rows = self._database.execute(
            "SELECT * FROM meters WHERE run = ? AND start_s >= ? ORDER BY start_s, rowid",
            (run, starts[-1][0]),
        )
        before: dict[str, tuple[float, float]] = {}
        deliveries, first_s = [], starts[:count][-1][0]
        for row in rows:
            offtake, meters = row["offtake"], (row["delivered_m3"], row["short_m3"])
            earlier, before[offtake] = before.get(offtake, (0.0, 0.0)), meters
            if meters[0] < earlier[0] - 1:  # taken out of the site, and put back with a new meter
                earlier = (0.0, 0.0)
            delivered, short = (now - then for now, then in zip(meters, earlier, strict=True))
            if row["start_s"] >= first_s:
                volumes = (round(volume, 1) for volume in (delivered + short, delivered, short))
                deliveries.append(Delivery(row["day"], row["start_s"], offtake, *volumes))
        return deliveries
