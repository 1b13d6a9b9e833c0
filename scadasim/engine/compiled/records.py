"""The records that hold each loop's tags and state, for kernels and for Python alike."""

import ctypes
from dataclasses import fields
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from controllers.pid import Pid, PidInputs
from plant.compiler.columns import record_dtype
from plant.jit import EntryKernel, exact_kernel

Record = Any
Records = Any

NEVER = 2**62

# The tags that a loop's record holds, if it has them.
# `manual` is its manual flow, opening or height.
LOOP_TAGS = (
    *PidInputs._fields,
    *("manual", "sample", "output", "answered", "link_delay", "link_loss", "link_down"),
    *("sensor_noise", "sensor_offset", "sensor_drift", "sensor_frozen", "sensor_failed"),
    *("actuator_lag", "actuator_deadband", "actuator_stuck"),
    *("true_level", "least_move", "feedforward_lag"),
)
# A slot is a place in the plant's state. A source is that, or the complement of a place among the
# other tags. The gain schedule is rows `schedule_first` up to `schedule_end` of a table of
# SCHEDULE_POINT, and the flows that are fed forward are likewise rows of FED_FLOW. `obeyed` is the
# last position that the actuator was sent to. `frozen_level` and `spare_gauss` are NaN for none.
LOOP = record_dtype(
    """next_sample_s manual_preset has_built_in_law is_cascaded last_sample_number level_slot
    also_slot target_slot position_slot schedule_source schedule_first schedule_end
    fed_first fed_end is_sampled is_on_contacts""",
    f"""{" ".join(LOOP_TAGS)}
    also_weight resolution bed_level max_offset sensor_error frozen_level spare_gauss obeyed""",
)
# `failed_source` is where to see that its meter has failed, if it `has_meter`.
FED_FLOW = record_dtype("source has_meter failed_source is_decoupler", "sign")
# A place is among the tags that do not lie in the plant's state.
MOTOR = record_dtype(
    "position_slot target_slot remote_place tripped_place first_signal_place first_fault_place",
    "open_position closed_position",
)
PID = record_dtype("", " ".join(field.name for field in fields(Pid)))
SCHEDULE_POINT = record_dtype("", "flow kp_factor ti_factor")


class RunArrays(NamedTuple):
    """All that the compiled loop works on.

    `plant` is the plant's state, and `own` the memory of all other tags, in which `loops` lies.
    `sources` are those of the columns to record.
    """

    march: EntryKernel
    control: Records
    plant: Records
    own: Records
    loops: Records
    pids: Records
    motors: Records
    random_words: Records
    schedules: Records
    fed_flows: Records
    sources: Records
    recorded: Records


@exact_kernel
def read_source(arrays: RunArrays, source: int) -> float:
    return arrays.plant[source] if source >= 0 else arrays.own[~source]


def quick_record(table: Records, index: int) -> Record:
    """A view of one row. Its fields are plain numbers, and ten times quicker than numpy's."""
    return _structure(table.dtype).from_buffer(table.view(np.uint8), index * table.itemsize)


@cache
def _structure(dtype: Any) -> Any:
    kinds = {"i": ctypes.c_int64, "f": ctypes.c_double}
    members = [(name, kinds[dtype[name].kind]) for name in dtype.names]
    return type("QuickRecord", (ctypes.Structure,), {"_fields_": members, "__slots__": ()})
