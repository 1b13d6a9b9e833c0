"""The flat arrays that kernels work on. Every field is eight bytes wide, and in SI units."""

from typing import Any, NamedTuple

import numpy as np

from plant.jit import kernel

Record = Any  # one element of a record array: numba and numpy both give its fields as attributes
Records = Any


def record_dtype(integers: str, floats: str) -> np.dtype[np.void]:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


# A node carries a level. `length` is the canal that it stands for, half of each cell beside it.
# `mass_residual` is the volume by which the last step missed its balance. The next adds it back.
# `bed` is the top of any `silt`, which is a depth above the design bed. `smoothness` (1/n) and
# `sqrt_slope` are those of the canal that arrives at it. `structure_flow` passes the structures
# that stand across it, and `lateral_outflow` leaves through the bank. `rise_rate` is how fast its
# level rose in the last step, and `finest_step` the shortest step that its pool's waves need.
NODE = record_dtype(
    "table pool has_berms",
    """bed bank length mean_width table_scale design_depth seepage_rate outlet_capacity
    depth area width perimeter perimeter_slope conveyance conveyance_slope old_depth old_area
    side_inflow seepage outlets spill spilled mass_residual residual correction
    silt smoothness sqrt_slope structure_flow lateral_outflow rise_rate viscosity finest_step""",
)

# A cell joins two nodes and carries the flow midway between them. `up_down` and `down_up` are
# its slots in the matrix. The weights, from `theta` on, are set once a step.
CELL = record_dtype(
    "up down up_down down_up",
    """length inverse_length smoothness flow old_flow
    theta inertia_factor centring upwind storage_share inertia velocity resistance explicit_term
    recovery recovery_up recovery_down""",
)

# A device is a structure as the solver sees it; each law reads the fields that it needs.
# `position` moves to `target` at `rate`. The `hold` fields serve only the steady solver.
# A side `faces` the device if the canal there runs straight into it; `plant.solver.sides` fills
# in the area, width and maximum flow of such a side. `mean_flow` is the flow smoothed over
# `smoothing_time`. `table` is where a rating starts in the model's tables. The fields from
# `setting_range` to `two_stage_timer` are how `plant.solver.step_control` monitors a loop.
# The last line describes the float of a float gate.
DEVICE = record_dtype(
    """law up down up_down down_up hold_node up_hold down_hold
    faces_up faces_down is_parallel has_throat cell_up cell_down table rows columns sensor_node""",
    """sill width widening height coefficient top top_width axis decrement radius pivot leak
    capacity design_head side_share silt_over_sill_up silt_over_sill_down
    position old_position target rate lowest highest hold_level hold_direction hold_gain
    level_up level_down flow old_flow theta opening overflow
    forward backward overflowed shortfall
    bed_up bed_down channel_bed channel_width channel_widening smoothing_time mean_flow
    share_up area_up width_up max_flow_up max_flow_slope_up
    share_down area_down width_down max_flow_down max_flow_slope_down
    loss resistance back_resistance linear_resistance explicit_head
    modular_limit volume old_volume
    setting_range loop_step tracking_time min_gain last_target last_move
    last_depth last_rise move_size curvature_size oscillation_timer two_stage_timer
    damping_time friction blockage float_leak float_level lag dead_band""",
)

POOL = record_dtype("", "spill freeboard")
# `silted` is 1 once silt has been laid anywhere. `plant.solver.step_control` explains the steps.
TOTALS = record_dtype(
    "steps iterations subdivisions silted", "seeped outlets last_step smooth_step target_step"
)

# Sparse elimination: an entry ties a pivot to a later node; a fill updates two such nodes.
PIVOT = record_dtype("node entries_end fills_end", "")
ENTRY = record_dtype("node row column", "")
FILL = record_dtype("left right target", "")


class Model(NamedTuple):
    """Everything that a kernel needs. `state` is the memory of the five arrays after it."""

    state: Records
    nodes: Records
    cells: Records
    devices: Records
    pools: Records
    totals: Records
    tables: Records
    matrix: Records
    pivots: Records
    entries: Records
    fills: Records


@kernel
def unpack_model(memory: Records, ends: Records) -> Model:
    """The arrays as views of one block, which is ten times quicker to hand to a kernel."""
    return Model(
        memory[: ends[4]],
        memory[: ends[0]].view(NODE),
        memory[ends[0] : ends[1]].view(CELL),
        memory[ends[1] : ends[2]].view(DEVICE),
        memory[ends[2] : ends[3]].view(POOL),
        memory[ends[3] : ends[4]].view(TOTALS),
        memory[ends[4] : ends[5]],
        memory[ends[5] : ends[6]],
        memory[ends[6] : ends[7]].view(PIVOT),
        memory[ends[7] : ends[8]].view(ENTRY),
        memory[ends[8] : ends[9]].view(FILL),
    )
