"""The plant's state as columns with fixed keys, for checkpoints.

Data folders hold these keys, so a released key must never change. To rename a field of
`plant.records`, add it to `_FIELDS`. To remove one, move its key to `RETIRED_KEYS`.
"""

import numpy as np

from plant.plant import Plant
from plant.sections import Floats

# All that can change once a plant is built.
_COLUMNS = {
    "nodes": """bed silt smoothness depth area width perimeter perimeter_slope conveyance
        conveyance_slope old_depth old_area side_inflow seepage outlets spill spilled owed residual
        change through draw rise viscosity""",
    "cells": """smoothness flow old_flow theta damping centred upwind shared inertia velocity
        resistance known recovery recovery_up recovery_down""",
    "devices": """position old_position target lowest highest level_up level_down flow old_flow
        mean_flow theta opening overflow forward backward overflowed withheld volume old_volume
        width capacity buried_up buried_down hold_node hold_level hold_sense hold_gain
        share_up area_up width_up most_up most_slope_up
        share_down area_down width_down most_down most_slope_down
        resistance back_resistance linear_resistance known_head
        last_target last_move last_depth last_rise move_size bend_size swing_time wary_time
        float_level float_leak blockage lag dead_band""",
    "pools": "spill freeboard",
    "totals": """steps iterations subdivisions silted seeped outlets
        last_step smooth_step wanted_step""",
}
KEYS = tuple(f"{array}.{name}" for array, names in _COLUMNS.items() for name in names.split())
# Keys that a release wrote, and that nothing needs now.
RETIRED_KEYS: tuple[str, ...] = ()
# The fields that are not named as their keys are.
_FIELDS = {
    "nodes.owed": "mass_residual",
    "nodes.through": "structure_flow",
    "nodes.draw": "lateral_outflow",
    "nodes.rise": "rise_rate",
    "nodes.change": "correction",
    "cells.known": "explicit_term",
    "cells.shared": "storage_share",
    "cells.damping": "inertia_factor",
    "cells.centred": "centring",
    "devices.buried_up": "silt_over_sill_up",
    "devices.buried_down": "silt_over_sill_down",
    "devices.known_head": "explicit_head",
    "devices.withheld": "shortfall",
    "devices.hold_sense": "hold_direction",
    "devices.most_up": "max_flow_up",
    "devices.most_slope_up": "max_flow_slope_up",
    "devices.most_down": "max_flow_down",
    "devices.most_slope_down": "max_flow_slope_down",
    "devices.bend_size": "curvature_size",
    "devices.swing_time": "oscillation_timer",
    "devices.wary_time": "two_stage_timer",
    "totals.wanted_step": "target_step",
}


def field_of(key: str) -> str:
    """The field of `plant.records` that a key stores."""
    if key not in KEYS:
        raise KeyError(key)
    return _FIELDS.get(key, key.partition(".")[2])


def state_columns(plant: Plant, state: Floats) -> dict[str, Floats]:
    """Writable views of `plant.state`, or of a copy of it, by key."""
    arrays = {}
    for name in _COLUMNS:
        array = getattr(plant.model, name)
        offset = array.ctypes.data - plant.state.ctypes.data
        arrays[name] = np.ndarray(array.shape, array.dtype, state, offset)
    return {key: arrays[key.partition(".")[0]][field_of(key)] for key in KEYS}
