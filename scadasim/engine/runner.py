"""Python's side of the compiled loop: its arrays, and the rows that it records."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from plant.jit import EntryKernel
from plant.plant import Plant
from plant.sections import Floats
from scadasim.engine.compiled.random_numbers import WORDS
from scadasim.engine.compiled.records import PID, SCHEDULE_POINT, quick_record
from scadasim.engine.compiled.run import CONTROL, RunArrays, run_loops
from scadasim.engine.values import TagValues
from scadasim.inputs.site.loops import LoopSpec
from scadasim.inputs.site.tags import TIME

_RECORDED_VALUES = 100_000  # at one call


class CompiledRunner:
    """Runs a plant and its built-in loops as machine code. `arrays` holds the loops' state."""

    def __init__(self, plant: Plant, values: TagValues, loops: Sequence[LoopSpec]) -> None:
        points = [(p.flow_m3s, p.kp_factor, p.ti_factor) for s in loops for p in s.gain_schedule]
        self.arrays = RunArrays(
            plant.march,
            np.zeros(1, CONTROL),
            plant.state,
            values.memory,
            values.loops,
            np.zeros(len(loops), PID),
            np.zeros((len(loops), WORDS + 1), np.int64),
            np.array(points, SCHEDULE_POINT),
            np.zeros(len(values.sources), np.int64),
            np.zeros(max(_RECORDED_VALUES, len(values.sources))),
        )
        counts = [len(spec.gain_schedule) for spec in loops]
        values.loops["schedule_end"] = np.cumsum(counts)
        values.loops["schedule_first"] = values.loops["schedule_end"] - counts
        self._sources = values.sources
        self._control = quick_record(self.arrays.control, 0)
        self._control.step_s, self._control.time_slot = plant.step_s, values.places[TIME][1]
        self._run = EntryKernel(run_loops, self.arrays)
        self._run.addresses()  # now, or a live plant would stall at its first step

    def run(self, time_s: int, stop_s: int, end_s: int) -> int:
        """See `run_loops`. Returns the time reached."""
        self._control.stop_s = stop_s
        return self._run(time_s, end_s)

    @property
    def has_failed(self) -> bool:
        return bool(self._control.has_failed)

    def rows_at_once(self, column_count: int) -> int:
        return (
            len(self.arrays.recorded) // column_count if column_count <= len(self._sources) else 0
        )

    @contextmanager
    def recording(self, times_s: range, columns: Sequence[int]) -> Iterator[list[Floats]]:
        """Record these tags while running. Afterwards the list holds the rows, as one array."""
        control, result = self._control, list[Floats]()
        self.arrays.sources[: len(columns)] = self._sources[columns]
        control.record_s, control.record_every_s = times_s.start, times_s.step
        control.rows_left, control.column_count, control.filled = len(times_s), len(columns), 0
        try:
            yield result
        finally:
            control.rows_left = 0
        result.append(self.arrays.recorded[: control.filled].reshape(-1, len(columns)))
