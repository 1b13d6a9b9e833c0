"""What each cell takes as known for a step: its weights, and the terms of the old time level.

docs/equations.md explains them. The symbols are those of `plant.solver.cells`.
"""

import math

from plant.constants import GRAVITY
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.cells import DEEP_M, LAMINAR_FLOW_M3S, SHALLOW_M, driving_head
from plant.solver.tables import effective_section
from plant.structures.hydraulics import ramp

# Above this Froude number inertia fades out, so that the scheme always sees subcritical flow.
MAX_FROUDE = 0.98
# The far end of a cell counts for this much less, so that critical flow at a brink is not faded.
_FAR_END_WEIGHT = 0.95
# On a steep bed, the squares of the Froude numbers between which a stream is taken to be in a jump.
_JUMP_FROM, _JUMP_TO = 0.2, 0.8
# A weight that has fallen comes back over this time, and by at most this share in a step.
_RELAXATION_TIME_S, _MAX_RELAXATION = 2400.0, 0.05
# This near to 1 it is rounded up. One whose rest lies in the gap flickers, so the gap is small.
_ROUND_UP_FROM = 1 - 1e-5
_BORE_VISCOSITY = 15.0
# The Courant numbers between which a step stops following the waves.
_RESOLVED_COURANT, _UNRESOLVED_COURANT = 2.0, 4.0


@kernel
def begin_cells(model: Model, step_s: float, theta: float, is_smooth: bool) -> None:
    """A step that `is_smooth` does not try to follow waves, and is spared that work."""
    nodes = model.nodes
    inverse_step = 1 / step_s
    relaxation = min(step_s / _RELAXATION_TIME_S, _MAX_RELAXATION)
    inverse_last_step = 1 / max(model.totals[0].last_step, 1e-9)
    was_supercritical = 0.0
    for cell in model.cells:
        a, b = nodes[cell.up], nodes[cell.down]
        flow = convective_flow = cell.flow
        inverse_length = cell.inverse_length
        depth = min(a.depth, b.depth)
        wetness = ramp(depth, SHALLOW_M, DEEP_M)
        width = max(a.width, b.width)
        # A film is given the inertia of a shallow stream, so that it cannot hold up a front.
        area = max((a.area + b.area) / 2, SHALLOW_M * a.mean_width)
        if not is_smooth:
            lead_s = theta * step_s * _add_bore_viscosity(cell, a, b, area / width, wetness, step_s)
            area_change = lead_s * (a.rise_rate * a.width + b.rise_rate * b.width) / 2
            area += min(max(area_change, -area / 10), area / 10)
            convective_flow += lead_s * (flow - cell.old_flow) * inverse_last_step
        cell.old_flow, convective_flow, inverse_area = flow, wetness * convective_flow, 1 / area

        froude_squared, was_supercritical = _set_inertia(
            model.tables, cell, a, b, convective_flow, was_supercritical, relaxation
        )
        inertia_factor = cell.inertia_factor
        cell.velocity, cell.inertia = (
            convective_flow * inverse_area,
            inertia_factor * inverse_area / GRAVITY,
        )

        # Centred friction makes a sawtooth once a cell is longer than a backwater curve.
        fall = max(abs(a.bed - b.bed), abs(a.bed + a.depth - b.bed - b.depth))
        centring, depth_scale = wetness, depth * max(1 - froude_squared, 0.25)
        if 10 / 3 * fall > 1.5 * depth_scale or froude_squared > 1:
            centring *= (1 - ramp(10 / 3 * fall / depth_scale, 1.5, 4.0)) * (
                1 - ramp(froude_squared, 1.0, 2.0)
            )
        centring = cell.centring = min(_relax(cell.centring, centring, relaxation), centring)
        cell.upwind = 1 - centring / 2

        # Where the weights depend much on the old state, a long step would overshoot by more each
        # time. So the new level counts for more, and the head that speeds water up is implicit.
        widening = (b.area - a.area) * inverse_area
        extra_theta = (
            1 - centring * inertia_factor + 3 * inertia_factor * froude_squared * abs(widening)
        )
        cell.theta = min(theta + extra_theta, 1.0)
        cell.resistance = cell.inertia * inverse_step
        if cell.recovery * convective_flow < 0:
            cell.resistance -= 2 * cell.theta * cell.recovery / convective_flow * inverse_length

        weight = cell.upwind if flow >= 0 else 1 - cell.upwind
        conveyance = cell.smoothness * (weight * a.conveyance + (1 - weight) * b.conveyance)
        friction = (abs(flow) + LAMINAR_FLOW_M3S) / max(conveyance**2, 1e-300)
        # An inflow from the side has to be brought up to speed, by the cells beside its node.
        drag = 2 * cell.velocity * (a.side_inflow + b.side_inflow) * inverse_length
        cell.explicit_term = cell.resistance * flow - cell.inertia * drag
        if abs(a.lateral_outflow) + abs(b.lateral_outflow) > 0:
            cell.explicit_term -= friction * flow * _extra_friction_fraction(a, b, convective_flow)
        if cell.theta < 1:
            cell.explicit_term -= (1 - cell.theta) * (
                friction * flow - driving_head(cell, a, b) * inverse_length
            )

        # The box shares a cell's storage equally between its ends. Where a wave cannot cross the
        # cell in a step, that sends ripples ahead of it, so each end then keeps more of its own.
        # A sixth is the share that gives short steps the right wave speed to fourth order.
        resistance = cell.resistance + 2 * cell.theta * friction
        crossing = 2 * step_s * (cell.theta * inverse_length) ** 2 / (resistance * width)
        cell.storage_share = centring * min(1 / 6 + crossing, 0.5)


@kernel
def _add_bore_viscosity(
    cell: Record, a: Record, b: Record, mean_depth: float, wetness: float, step_s: float
) -> float:
    """Give a bore its viscosity. Returns how far velocity and area may be taken from mid-step."""
    celerity = math.sqrt(GRAVITY * mean_depth)
    inverse_depth = 1 / mean_depth
    wave_s = cell.length * celerity * inverse_depth / GRAVITY
    # A bore is spread over a few cells, and loses its energy there as a real one does.
    steepening = _BORE_VISCOSITY * abs(a.rise_rate - b.rise_rate) * wave_s * inverse_depth
    viscosity = wetness * wave_s * min(steepening, 0.5) / 2
    a.viscosity += viscosity
    b.viscosity += viscosity
    courant = step_s * celerity * cell.inverse_length
    return (
        cell.centring
        * cell.inertia_factor
        * (1 - ramp(courant, _RESOLVED_COURANT, _UNRESOLVED_COURANT))
    )


@kernel
def _set_inertia(
    tables: Records,
    cell: Record,
    a: Record,
    b: Record,
    convective_flow: float,
    was_supercritical: float,
    relaxation: float,
) -> tuple[float, float]:
    """Set the share of inertia that is kept, and the head that slowing water gives back.

    Returns the square of the Froude number, and `was_fast` for the next cell: 1 where the water
    has been supercritical on its way down the steep bed that it is on.
    """
    (area_a, width_a), (area_b, width_b) = (
        effective_section(tables, a),
        effective_section(tables, b),
    )
    inverse_area_a, inverse_area_b = (
        (1 / area_a, 1 / area_b) if convective_flow != 0 else (0.0, 0.0)
    )
    # Twice the velocity head at each end.
    flow_a, flow_b = _end_flows(a, b, convective_flow)
    head_a, head_b = (
        (flow_a * inverse_area_a) ** 2 / GRAVITY,
        (flow_b * inverse_area_b) ** 2 / GRAVITY,
    )
    froude_a, froude_b = head_a * width_a * inverse_area_a, head_b * width_b * inverse_area_b
    near, far = (froude_a, froude_b) if convective_flow >= 0 else (froude_b, froude_a)
    froude_squared = max(near, _FAR_END_WEIGHT * far)
    if froude_squared > _JUMP_FROM or cell.inertia_factor < 1:
        slope = (a.bed - b.bed) * cell.inverse_length
        uniform = (
            slope * (cell.smoothness * a.conveyance) ** 2 * width_a * inverse_area_a**3 / GRAVITY
        )
        was_supercritical = max(
            was_supercritical if uniform > 1 else 0.0, ramp(froude_squared, 1.0, 1.2)
        )
        # Such water is in a jump until it has slowed well down, and gives back little head.
        in_jump = was_supercritical * ramp(froude_squared, _JUMP_FROM, _JUMP_TO)
        jump_factor = 1 - (1 - _inertia_factor(uniform)) * in_jump
        upper_limit = _inertia_factor(froude_squared)
        cell.inertia_factor = min(
            _relax(cell.inertia_factor, min(jump_factor, upper_limit), relaxation), upper_limit
        )
    else:
        was_supercritical = 0.0
    cell.recovery = cell.inertia_factor * (head_a - head_b) / 2
    cell.recovery_up, cell.recovery_down = (
        -cell.inertia_factor * froude_a,
        cell.inertia_factor * froude_b,
    )
    return froude_squared, was_supercritical


@kernel
def _end_flows(a: Record, b: Record, convective_flow: float) -> tuple[float, float]:
    """The flow at each end of a cell, or that beyond the node if water through the bank lessens it.

    Both cells beside a node then give it one velocity head, so the stream keeps its energy.
    """
    direction = 1.0 if convective_flow >= 0 else -1.0
    flow_a, flow_b = (
        abs(convective_flow) - max(-direction * a.lateral_outflow, 0.0),
        abs(convective_flow) - max(direction * b.lateral_outflow, 0.0),
    )
    return max(flow_a, 0.0), max(flow_b, 0.0)


@kernel
def _extra_friction_fraction(a: Record, b: Record, convective_flow: float) -> float:
    """The friction that is gained where a cell's own flow runs lower than the lesser one does."""
    if convective_flow == 0:
        return 0.0
    flow_a, flow_b = _end_flows(a, b, convective_flow)
    lost_a = a.conveyance_slope * (convective_flow**2 - flow_a**2) * b.area**2
    lost_b = b.conveyance_slope * (convective_flow**2 - flow_b**2) * a.area**2
    denominator = GRAVITY * (a.area * b.area) ** 2 * (a.conveyance + b.conveyance)
    return min((lost_a + lost_b) / denominator, 0.2)


@kernel
def _inertia_factor(froude_squared: float) -> float:
    return (MAX_FROUDE**2 / froude_squared) ** 2 if froude_squared > MAX_FROUDE**2 else 1.0


@kernel
def _relax(weight: float, target: float, relaxation: float) -> float:
    """A weight moves slowly unless it must fall, or a hydraulic jump would flick it to and fro."""
    return (
        1.0 if target == 1 and weight > _ROUND_UP_FROM else weight + relaxation * (target - weight)
    )
