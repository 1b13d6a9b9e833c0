"""The arrays that kernels work on. Every field is eight bytes wide, and in SI units.

Nodes and cells are many and alike, so they are stored by column, for vector instructions. Each has
fields of state, which carry over from step to step, and then constants and the work of one step.
"""

from typing import Any, NamedTuple

from plant.compiler.columns import column_names, record_dtype

Record = Any  # one row of a table, with its fields as attributes
Records = Any


# A node carries a level. `length` is the canal that it stands for, half of each cell beside it.
# `mass_residual` is the volume by which the last step missed its balance. The next adds it back.
# `bed` is the top of any `silt`, which is a depth above the design bed. `smoothness` (1/n) and
# `sqrt_slope` are those of the canal that arrives at it. `structure_flow` passes the structures
# that stand across it, and `lateral_outflow` leaves through the bank. `rise_rate` is how fast its
# level rose in the last step, and `finest_step` the shortest step that its pool's waves need.
# The fields from `table_row` on are what `plant.solver.tables` has last looked up for it.
NODE = column_names(
    """bed silt smoothness depth area width perimeter perimeter_slope conveyance conveyance_slope
    seepage outlets spill spilled mass_residual rise_rate""",
    "table pool has_berms",
    """bank length mean_width table_scale design_depth seepage_rate outlet_capacity sqrt_slope
    outlet_head_inverse finest_step old_depth old_area side_inflow structure_flow lateral_outflow
    residual correction
    table_row area_0 area_1 area_2 area_3 conveyance_0 conveyance_1 conveyance_2 conveyance_3
    perimeter_0 perimeter_1 measured_silt silt_area silt_lost_perimeter""",
)

# Cell i joins nodes i and i + 1, and carries the flow midway between them. Where no canal joins
# those nodes, the cell has no length and no smoothness, and so stores and carries nothing.
# The weights, from `theta` on, are set once a step. The last four are its part in the balances.
CELL = column_names(
    "smoothness flow old_flow inertia_factor centring",
    "has_berms is_special",
    """length inverse_length
    theta cross_storage area_coefficient resistance explicit_term known_head
    recovery_up recovery_down viscosity flow_slope_up flow_slope_down
    residual_up residual_down diagonal_up diagonal_down""",
)

# The three central bands of the matrix. Row i has the entries (i, i), (i, i + 1) and (i + 1, i).
BANDS = column_names("diagonal upper lower", "", "")

# A device is a structure as the solver sees it; each law reads the fields that it needs.
# `position` moves to `target` at `rate`. The `hold` fields serve only the steady solver.
# A side `faces` the device if the canal there runs straight into it; `plant.solver.sides` fills
# in the area, width and maximum flow of such a side. `mean_flow` is the flow smoothed over
# `smoothing_time`. `table` is where a rating starts in the model's tables. The fields from
# `setting_range` to `two_stage_timer` are how `plant.solver.step_control` monitors a loop.
# `flow_error` is the share by which a device passes more than its law says.
# The last line describes the float of a float gate.
DEVICE = record_dtype(
    """law up down up_down down_up hold_node up_hold down_hold
    faces_up faces_down is_parallel has_throat table rows columns sensor_node""",
    """sill width widening height coefficient top top_width axis decrement radius pivot leak
    capacity design_head side_share silt_over_sill_up silt_over_sill_down
    position old_position target rate lowest highest hold_level hold_direction hold_gain
    level_up level_down flow old_flow theta opening overflow
    forward backward overflowed shortfall
    bed_up bed_down channel_bed channel_width channel_widening smoothing_time mean_flow
    share_up area_up width_up max_flow_up max_flow_slope_up
    share_down area_down width_down max_flow_down max_flow_slope_down
    flow_error loss resistance back_resistance linear_resistance explicit_head
    modular_limit volume old_volume
    setting_range loop_step tracking_time min_gain last_target last_move
    last_depth last_rise move_size curvature_size oscillation_timer two_stage_timer
    damping_time friction blockage float_leak float_level lag dead_band""",
)

POOL = record_dtype("", "spill freeboard")
# `plant.solver.step_control` explains the steps.
TOTALS = record_dtype(
    "steps iterations subdivisions", "seeped outlets last_step smooth_step target_step"
)

# Consecutive nodes of one pool.
POOL_PART = record_dtype("pool first end", "")
# The settings of `plant.solver.march`, where the matrix goes on after its bands, and the node at
# which the solver last failed.
SCHEME = record_dtype("step is_adaptive ramp_count first_other_slot failed_node", "theta")
# A place in the state, and the values that it goes evenly between in the next interval.
RAMP = record_dtype("slot", "start end")

# Sparse elimination. A pivot is reached along a chain of nodes from `first`, by steps of
# `direction`; `row` and `column` are the slots that tie `first` to the next. An entry ties a pivot
# to a later node, and a fill updates two such nodes.
PIVOT = record_dtype("node first direction row column entries_end fills_end", "")
ENTRY = record_dtype("node row column", "")
FILL = record_dtype("left right target", "")


class Elimination(NamedTuple):
    """The order in which the matrix is solved."""

    pivots: Records
    entries: Records
    fills: Records


class Model(NamedTuple):
    """Everything that a kernel needs.

    `state` is the memory of all state in the five tables after it, and `saved_state` has room for a
    copy. `matrix` is the memory of `bands`, followed by any other entries. The search for a steady
    state has more of those, and so has its own elimination.
    """

    state: Records
    nodes: Records
    cells: Records
    devices: Records
    pools: Records
    totals: Records
    saved_state: Records
    pool_parts: Records
    tables: Records
    matrix: Records
    bands: Records
    elimination: Elimination
    steady_elimination: Elimination
    scheme: Records
    ramps: Records
