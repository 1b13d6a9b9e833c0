"""The flat arrays that kernels work on. Every field is eight bytes wide, and in SI units."""

from typing import Any, NamedTuple

import numpy as np

from plant.jit import kernel

Record = Any  # one element of a record array: numba and numpy both give its fields as attributes
Records = Any


def record(integers: str, floats: str) -> np.dtype[np.void]:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


# A node carries a level. `length` is the canal that it stands for, half of each cell beside it.
# `mass_residual` is the volume by which the last step missed its balance. The next adds it back.
# `bed` is the top of any `silt`, which is a depth above the design bed. `smoothness` (1/n) and
# `root_slope` are those of the canal that arrives at it. `through` is the flow of the structures
# that stand across it, and `draw` what leaves it through the bank. `rise` is how fast its level
# rose in the last step, and `finest_step` the shortest step that the waves of its pool need.
NODE = record(
    "table pool has_berms",
    """bed bank length mean_width table_scale design_depth seepage_rate outlet_capacity
    depth area width perimeter perimeter_slope conveyance conveyance_slope old_depth old_area
    side_inflow seepage outlets spill spilled mass_residual residual change
    silt smoothness root_slope through draw rise viscosity finest_step""",
)

# A cell joins two nodes and carries the flow midway between them. `up_down` and `down_up` are
# its slots in the matrix. The weights, from `theta` on, are set once a step.
CELL = record(
    "up down up_down down_up",
    """length per_length smoothness flow old_flow
    theta damping centred upwind shared inertia velocity resistance known
    recovery recovery_up recovery_down""",
)

# A device is a structure as the solver sees it; each law reads the fields that it needs.
# `position` moves to `target` at `rate`. The `hold` fields serve only the steady solver.
# `buried` is how far the silt on a side stands above the sill.
# A side `faces` the device if the canal there runs straight into it; `plant.solver.sides` fills
# in the area, width and most flow of such a side. `mean_flow` is the flow smoothed over
# `smoothing_time`. `table` is where a rating starts in the model's tables. The fields from `span`
# to `wary_time` are how `plant.solver.step_control` watches a loop, and the last line is a float's.
DEVICE = record(
    """law up down up_down down_up hold_node up_hold down_hold
    faces_up faces_down is_parallel has_throat cell_up cell_down table rows columns sensor_node""",
    """sill width widening height coefficient top top_width axis decrement radius pivot leak
    capacity design_head side_share buried_up buried_down
    position old_position target rate lowest highest hold_level hold_sense hold_gain
    level_up level_down flow old_flow theta opening overflow
    forward backward overflowed withheld
    bed_up bed_down channel_bed channel_width channel_widening smoothing_time mean_flow
    share_up area_up width_up most_up most_slope_up
    share_down area_down width_down most_down most_slope_down
    loss resistance back_resistance linear_resistance known_head
    modular_limit volume old_volume
    span loop_step follow_time least_gain last_target last_move
    last_depth last_rise move_size bend_size swing_time wary_time
    damping_time friction blockage float_leak float_level lag dead_band""",
)

POOL = record("", "spill freeboard")
# `silted` is 1 once silt has been laid anywhere. `plant.solver.step_control` explains the steps.
TOTALS = record(
    "steps iterations subdivisions silted", "seeped outlets last_step smooth_step wanted_step"
)

# Sparse elimination: an entry ties a pivot to a later node; a fill updates two such nodes.
PIVOT = record("node entries_end fills_end", "")
ENTRY = record("node row column", "")
FILL = record("left right target", "")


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
def model_of(memory: Records, ends: Records) -> Model:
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
