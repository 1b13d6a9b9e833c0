"""The plant's state as columns with fixed keys, for checkpoints.

Data folders hold these keys, so a released key must never change. To rename a field of
`plant.records`, add it to `_FIELDS`. To remove one, move its key to `_RETIRED_COLUMNS`.
"""

from collections.abc import Iterator, Mapping
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from plant.plant import Plant
from plant.sections import Floats

# All that can change once a plant is built.
_COLUMNS = {
    "nodes": """bed silt smoothness depth area width perimeter perimeter_slope conveyance
        conveyance_slope seepage outlets spill spilled owed rise""",
    "cells": "smoothness flow old_flow damping centred",
    "devices": """position old_position target lowest highest level_up level_down flow old_flow
        mean_flow theta opening overflow forward backward overflowed withheld volume old_volume
        width capacity buried_up buried_down hold_node hold_level hold_sense hold_gain
        share_up area_up width_up most_up most_slope_up
        share_down area_down width_down most_down most_slope_down
        resistance back_resistance linear_resistance known_head
        last_target last_move last_depth last_rise move_size bend_size swing_time wary_time
        float_level float_leak blockage lag dead_band rate""",
    "pools": "spill freeboard",
    "totals": """steps iterations subdivisions seeped outlets
        last_step smooth_step wanted_step""",
}
# Keys that a release wrote, and that nothing needs now.
_RETIRED_COLUMNS = {
    "nodes": "old_depth old_area side_inflow residual change through draw viscosity",
    "cells": """theta upwind shared inertia velocity resistance known
        recovery recovery_up recovery_down""",
    "totals": "silted",
}
KEYS, RETIRED_KEYS = (
    tuple(f"{array}.{name}" for array, names in columns.items() for name in names.split())
    for columns in (_COLUMNS, _RETIRED_COLUMNS)
)
# The fields that are not named as their keys are.
_FIELDS = {
    "nodes.owed": "mass_residual",
    "nodes.rise": "rise_rate",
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


def _find_slots(plant: Plant) -> dict[str, NDArray[np.int64]]:
    """Where the values of each key lie in `plant.state`. Cells are those of the layout."""
    slots = {}
    for key in KEYS:
        array = key.partition(".")[0]
        column = getattr(plant.model, array)[field_of(key)]
        rows = plant.cell_rows if array == "cells" else np.arange(len(column))
        slots[key] = (column.ctypes.data - plant.state.ctypes.data + rows * column.strides[0]) // 8
    return slots


class StateColumns(Mapping[str, Floats]):
    """Copies of the columns of `plant.state`, or of a copy of it, by key. Assign to change one."""

    def __init__(self, plant: Plant, state: Floats) -> None:
        if plant not in _slots:
            _slots[plant] = _find_slots(plant)
        self._model, self._state, self._slots = plant.model, state, _slots[plant]

    def _memory(self, key: str) -> Floats:
        column = getattr(self._model, key.partition(".")[0])[field_of(key)]
        return np.asarray(self._state.view(column.dtype))

    def __getitem__(self, key: str) -> Floats:
        return self._memory(key)[self._slots[key]]

    def __setitem__(self, key: str, values: Floats) -> None:
        self._memory(key)[self._slots[key]] = values

    def __iter__(self) -> Iterator[str]:
        return iter(KEYS)

    def __len__(self) -> int:
        return len(KEYS)


_slots: WeakKeyDictionary[Plant, dict[str, NDArray[np.int64]]] = WeakKeyDictionary()
