"""From a device's record to the equation of its kind."""

import math

from plant.constants import OUT_OF_REACH_M
from plant.jit import kernel
from plant.records import Record, Records
from plant.structures.base import FlowLaw
from plant.structures.conduit import conduit_flow
from plant.structures.culvert import culvert_flow
from plant.structures.float_gate import float_gate_flow, float_gate_opening
from plant.structures.hydraulics import upstream_side, weir_orifice_flow
from plant.structures.leaf_gate import amil_opening, leaf_flow
from plant.structures.movable_crest import overshot_flow
from plant.structures.offtake import offtake_flow, pump_flow, tended_offtake_flow
from plant.structures.pond import pond_flow
from plant.structures.rating import rated_flow
from plant.structures.weir import broad_weir_flow, sharp_weir_flow


@kernel
def device_flow(
    tables: Records, device: Record, level_up: float, level_down: float, position: float
) -> float:
    """All that passes a device, whether its law is a table or a formula."""
    if device.law == FlowLaw.RATING:
        return rated_flow(tables, device, position, level_up, level_down)
    if device.law == FlowLaw.CULVERT or device.law == FlowLaw.FLAP_GATE:
        return culvert_flow(tables, device, level_up, level_down)
    return formula_flow(device, level_up, level_down, position)


@kernel
def formula_flow(device: Record, level_up: float, level_down: float, position: float) -> float:
    """All that passes a device whose law is a formula, through it and over it."""
    law = device.law
    if law == FlowLaw.TENDED_OFFTAKE:
        return tended_offtake_flow(device, level_up, level_down, position)
    if law == FlowLaw.SOURCE:
        return position
    if law == FlowLaw.NONE:
        return 0.0
    if law == FlowLaw.OFFTAKE:
        return offtake_flow(device, level_up, level_down, position)
    if law == FlowLaw.PUMP:
        return pump_flow(device, level_up, position)
    if law == FlowLaw.SIPHON or law == FlowLaw.JUNCTION:
        return conduit_flow(device, level_up, level_down)
    if law == FlowLaw.WEIR:
        return broad_weir_flow(device, device.sill + position, level_up, level_down)
    if law == FlowLaw.SHARP_WEIR:
        return sharp_weir_flow(device, device.sill + position, level_up, level_down)
    if law == FlowLaw.OVERSHOT:
        return overshot_flow(device, position, level_up, level_down)
    if law == FlowLaw.NORMAL_DEPTH:
        return upstream_side(device, level_up).max_flow
    if law == FlowLaw.POND:
        return pond_flow(device, level_up)
    if law == FlowLaw.FLOAT_GATE:
        flow = float_gate_flow(device, level_up, level_down)
    elif law == FlowLaw.SLUICE or law == FlowLaw.RADIAL or law == FlowLaw.AMIL:
        opening = device_opening(device, level_up, level_down, position)
        flow = leaf_flow(device, opening, level_up, level_down)
    else:
        return math.nan  # a law without an equation must stop the solver
    return flow + device_overflow(device, level_up, level_down)


@kernel
def device_overflow(device: Record, level_up: float, level_down: float) -> float:
    return weir_orifice_flow(
        device.top_width, OUT_OF_REACH_M, max(device.top, device.sill), level_up, level_down
    )


@kernel
def device_opening(device: Record, level_up: float, level_down: float, position: float) -> float:
    if device.law == FlowLaw.FLOAT_GATE:
        return float_gate_opening(device, level_down)
    if device.law == FlowLaw.AMIL:
        return amil_opening(device, level_up)
    return position
