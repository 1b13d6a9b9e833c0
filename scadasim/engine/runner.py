"""Python's side of the compiled loop: its arrays, and the rows that it records."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from plant.jit import EntryKernel
from plant.plant import Plant
from plant.sections import Floats
from scadasim.engine.compiled.random_numbers import WORDS
from scadasim.engine.compiled.records import (
    FED_FLOW,
    MOTOR,
    PID,
    SCHEDULE_POINT,
    Record,
    Records,
    RunArrays,
    quick_record,
)
from scadasim.engine.compiled.run import CONTROL, run_loops
from scadasim.engine.values import TagValues
from scadasim.inputs.site.feedforward import FedFlows
from scadasim.inputs.site.motor_tags import motor_settings
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import TIME

_RECORDED_VALUES = 100_000  # at one call


class CompiledRunner:
    """Runs a plant and its built-in loops as machine code.

    `views` has the arrays that Python shares with it, in the forms that Python reads fastest.
    """

    def __init__(self, site: Site, plant: Plant, values: TagValues) -> None:
        schedules = [
            [(point.flow_m3s, point.kp_factor, point.ti_factor) for point in spec.gain_schedule]
            for spec in site.loops
        ]
        fed = [list(_fed_rows(site.fed_flows(spec, plant), values)) for spec in site.loops]
        for name, rows in (("schedule", schedules), ("fed", fed)):
            counts = [len(own) for own in rows]
            values.loops[f"{name}_end"] = np.cumsum(counts)
            values.loops[f"{name}_first"] = values.loops[f"{name}_end"] - counts
        arrays = self._arrays = RunArrays(
            plant.march,
            np.zeros(1, CONTROL),
            plant.state,
            values.memory,
            values.loops,
            np.zeros(len(site.loops), PID),
            np.zeros(len(motor_settings(site)), MOTOR),
            np.zeros((len(site.loops), WORDS + 1), np.int64),
            np.array([*chain(*schedules)], SCHEDULE_POINT),
            np.array([*chain(*fed)], FED_FLOW),
            np.zeros(len(values.sources), np.int64),
            np.zeros(max(_RECORDED_VALUES, len(values.sources))),
        )
        self.views = arrays._replace(
            plant=arrays.plant.data,
            random_words=[words.data for words in arrays.random_words],
            loops=_quick_records(arrays.loops),
            pids=_quick_records(arrays.pids),
            motors=_quick_records(arrays.motors),
        )
        self._sources = values.sources
        self._control = quick_record(self._arrays.control, 0)
        self._control.step_s, self._control.time_slot = plant.step_s, values.places[TIME][1]
        self._run = EntryKernel(run_loops, self._arrays)
        self._run.addresses()  # now, or a live plant would stall at its first step

    def run(self, time_s: int, stop_s: int, end_s: int) -> int:
        """See `run_loops`. Returns the time reached."""
        self._control.stop_s = stop_s
        return self._run(time_s, end_s)

    @property
    def has_failed(self) -> bool:
        return bool(self._control.has_failed)

    def record(
        self, times_s: range, columns: Sequence[int], run_until: Callable[[int], None]
    ) -> Floats:
        """Record these tags while `run_until` runs, for as many of the times as there is room.

        The rows that are returned are overwritten by the next call.
        """
        control, recorded = self._control, self._arrays.recorded
        control.filled = 0
        if len(columns) <= len(self._sources):
            times_s = times_s[: len(recorded) // len(columns)]
            self._arrays.sources[: len(columns)] = self._sources[columns]
            control.record_s, control.record_every_s = times_s.start, times_s.step
            control.rows_left, control.column_count = len(times_s), len(columns)
            try:
                run_until(times_s[-1])
            finally:
                control.rows_left = 0
        rows: Floats = recorded[: control.filled].reshape(-1, len(columns))
        return rows


def _quick_records(table: Records) -> list[Record]:
    return [quick_record(table, index) for index in range(len(table))]


def _fed_rows(flows: FedFlows, values: TagValues) -> Iterator[tuple[float, ...]]:
    for is_decoupler, signs in enumerate(flows):
        for tag, sign in signs.items():
            has_meter = f"{tag}_failed" in values.places
            failed = values.source(f"{tag}_failed") if has_meter else 0
            yield values.source(tag), has_meter, failed, is_decoupler, sign
