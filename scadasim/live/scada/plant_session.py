"""One running plant with its alarms, history and journal, which are saved together."""

import asyncio
import sqlite3
from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from scadasim.engine.checkpoints.checkpoint import capture
from scadasim.engine.journal import JournalEntry
from scadasim.live.scada.alarm_rules import (
    FALLBACK_IN_USE,
    SOLVER_FAILED,
    STORE_FAILED,
    alarm_rules,
)
from scadasim.live.scada.alarms import Alarms
from scadasim.live.scada.checkpoint_copies import CheckpointCopies
from scadasim.live.scada.historian import MAX_WAITING, Historian
from scadasim.live.scada.journal import Journal
from scadasim.live.scada.runs import begin_run
from scadasim.live.scada.saving import Checkpoints, Records, Saver
from scadasim.live.scada.store import memory_store
from scadasim.live.scada.view import View
from scadasim.live.scada.water import WaterAccount

SAVE_EVERY_WALL_S = 1.0


class PlantSession:
    """Ties a running plant to its alarms and records.

    With no database, the records are kept in memory and there is no checkpoint.
    """

    def __init__(
        self,
        view: View,
        database: sqlite3.Connection | None = None,
        run: int | None = None,
        copies: CheckpointCopies | None = None,
    ) -> None:
        self.view, self.plant, self.simulation = view, view.plant, view.plant.simulation
        self.database = database or memory_store()
        self.run_id = run or begin_run(self.database, self.simulation.scenario)
        self.journal = Journal(self.database, self.run_id)
        self.historian = Historian(
            self.database, self.run_id, list(view.tags), cached=database is not None
        )
        self.water = WaterAccount(self.database, self.run_id, self.simulation)
        self.alarms = Alarms(alarm_rules(view.drawn, view.tags), self.record)
        self.alarms.start(view.values(), self.simulation.time_s)
        self.rewinds = 0
        parts: dict[str, Records] = {
            "journal": self.journal,
            "water account": self.water,
            "history": self.historian,
        }
        self.checkpoints: Checkpoints | None = None
        if database:
            self.checkpoints = Checkpoints(database, self.run_id, copies, self._checkpoint)
            parts["checkpoint"] = self.checkpoints
        self._saver, self._is_copy_due = Saver(self.database, parts), False
        self._saved_s: int | None = None
        self._in_order = itemgetter(*view.tags)
        self._sensed = [
            (list(view.tags).index(f"{name}.level"), f"{name}.level_ok")
            for name in self.simulation.loops
        ]
        self.simulation.on_entry = self.record
        self.plant.on_row.append(self.take_row)
        self.plant.on_command.append(partial(self.save, durable=True))
        if self.simulation.time_s == 0:
            self._add_row(view.values())

    def record(self, entry: JournalEntry) -> None:
        if self.view.shows(entry):
            self.journal.add(entry, self.simulation.date)

    def take_row(self) -> None:
        values = self.view.values()
        self._add_row(values)
        self.water.read_meters()
        self._scan(values)
        if len(self.historian.waiting) >= MAX_WAITING // 10 and not self._saver.has_failed:
            self.save()

    def _add_row(self, values: Mapping[str, float]) -> None:
        row = np.array(self._in_order(values))
        for column, is_ok in self._sensed:
            if not values[is_ok]:
                row[column] = np.nan
        self.historian.add(self.simulation.time_s, row)

    def _scan(self, values: dict[str, float]) -> None:
        for meter in self.simulation.site.meters:  # one that has failed reads zero
            values.setdefault(f"{meter.tag}_ok", self.view.quality(meter.tag) == "good")
        values[STORE_FAILED] = self._saver.has_failed
        values[SOLVER_FAILED] = self.plant.fault is not None
        values[FALLBACK_IN_USE] = any(each.is_on_fallback for each in self.plant.handovers.values())
        self.alarms.scan(values, self.simulation.time_s)

    def save(self, durable: bool = False) -> None:
        """A disk that fails raises an alarm. It never stops the plant or refuses a command.

        What is `durable` survives a power cut. So does any save with news for the journal.
        """
        durable = durable or bool(self.journal.waiting)
        if self.checkpoints:
            self.checkpoints.take()
        self._saver.save(durable)
        self._saved_s = self.simulation.time_s
        self._is_copy_due |= durable
        if self.checkpoints and self.checkpoints.waiting:
            self.copy_checkpoint()  # the database did not take it

    def copy_checkpoint(self) -> None:
        """Write the second copy of the checkpoint, if there has been a command or it is old."""
        if self.checkpoints:
            self.checkpoints.copy(at_once=self._is_copy_due)
        self._is_copy_due = False

    def save_if_changed(self) -> None:
        """Save, if anything has happened since the last save."""
        if (
            self._saved_s != self.simulation.time_s
            or self.journal.waiting
            or self._saver.has_failed
        ):
            self.save()

    def save_history(self) -> None:
        """For a reader of the past, who needs no checkpoint. See also `forget_future`."""
        if self.historian.waiting and not self._saver.has_failed:
            self._saver.save(durable=False, only=("water account", "history"))

    def _checkpoint(self) -> tuple[int, dict[str, Any]]:
        values, offline = self.plant.values(), self.simulation.tags
        return self.simulation.time_s, {
            "simulation": capture(self.simulation),
            "initial": dict(self.simulation.scenario.initial),
            "live": {
                name: values[name]
                for name, tag in self.plant.tags.items()
                if tag.writable and not tag.cyclic and name not in offline
            },
            "alarms": self.alarms.as_data(),
        }

    def rewound(self) -> None:
        """Call after the simulation has been restored to a snapshot. The journal keeps it all."""
        self.save()
        self.forget_future()
        self.save()
        self.rewinds += 1

    def forget_future(self) -> None:
        """Delete history that is ahead of the simulation, as after a rewind or a crash."""
        with self.database:
            self.historian.forget_after(self.simulation.time_s)
            self.water.forget_after(self.simulation.time_s)
        self.water.read_meters()

    async def run(self) -> None:
        """What must go on between the plant's rows, and while it is paused."""
        while True:
            await asyncio.sleep(SAVE_EVERY_WALL_S)
            self._scan(self.view.values())
            self.save_if_changed()
            self.copy_checkpoint()
