"""The records that hold each loop's tags and state, for kernels and for Python alike."""

import ctypes
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from controllers.pid import Pid, PidInputs
from plant.compiler.columns import record_dtype

Record = Any
Records = Any

NEVER = 2**62
NO_SLOT = -1

# The tags of a loop that its record holds. `manual` is its manual flow, opening or height.
LOOP_TAGS = (
    *PidInputs._fields,
    *("manual", "sample", "output", "answered", "link_delay", "link_loss", "link_down"),
    *("sensor_noise", "sensor_offset", "sensor_drift", "sensor_frozen", "sensor_failed"),
    *("actuator_lag", "actuator_deadband", "actuator_stuck"),
)
# A slot is a place in the plant's state. The gain schedule is rows `schedule_first` up to
# `schedule_end` of a table of SCHEDULE_POINT. `obeyed` is the last command that got through the
# deadband. `frozen_level` and `spare_gauss` are NaN when there is none.
LOOP = record_dtype(
    """next_sample_s manual_preset has_built_in_law last_sample_number level_slot target_slot
    position_slot feedforward_slot schedule_slot schedule_first schedule_end""",
    f"""{" ".join(LOOP_TAGS)}
    resolution bed_level max_offset sensor_error frozen_level spare_gauss obeyed""",
)
PID = record_dtype("", " ".join(field.name for field in fields(Pid)))
SCHEDULE_POINT = record_dtype("", "flow kp_factor ti_factor")


def quick_record(table: Records, index: int) -> Record:
    """A view of one row. Its fields are plain numbers, and ten times quicker than numpy's."""
    return _structure(table.dtype).from_buffer(table.view(np.uint8), index * table.itemsize)


@cache
def _structure(dtype: Any) -> Any:
    kinds = {"i": ctypes.c_int64, "f": ctypes.c_double}
    members = [(name, kinds[dtype[name].kind]) for name in dtype.names]
    return type("QuickRecord", (ctypes.Structure,), {"_fields_": members, "__slots__": ()})
