"""What each cell takes as known for a step: its weights, and the terms of the old time level.

docs/equations.md explains them. The symbols are those of `plant.solver.cells`.
"""

import math
from typing import NamedTuple

from plant.constants import GRAVITY
from plant.jit import inline_kernel, kernel, vector_kernel
from plant.records import Model, Record
from plant.solver.cells import DEEP_M, LAMINAR_FLOW_M3S, SHALLOW_M, upstream_weight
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


class _Step(NamedTuple):
    """What is the same for every cell in a step. Weights recover by the share `relaxation`."""

    length_s: float
    theta: float
    relaxation: float
    inverse_last_s: float


@vector_kernel
def begin_cells(model: Model, step_s: float, theta: float, is_smooth: bool) -> None:
    """A step that `is_smooth` does not try to follow waves, and is spared that work.

    One of the first two loops, which are vectorised, does all but the special cells.
    """
    cells, special, was_supercritical = model.cells, 0, 0.0
    step = _Step(
        step_s,
        theta,
        min(step_s / _RELAXATION_TIME_S, _MAX_RELAXATION),
        1 / max(model.totals[0].last_step, 1e-9),
    )
    if is_smooth:
        for index in range(len(cells)):
            _begin_cell(model, index, step, True, False, 0.0)
            special |= cells[index].is_special
    else:
        for index in range(len(cells)):
            _begin_cell(model, index, step, False, False, 0.0)
            special |= cells[index].is_special
    if special:
        for index in range(len(cells)):
            if cells[index].is_special:
                was_supercritical = _begin_cell(
                    model, index, step, is_smooth, True, was_supercritical
                )
            elif cells[index].length > 0:
                was_supercritical = 0.0


@inline_kernel
def _begin_cell(
    model: Model, index: int, step: _Step, is_smooth: bool, in_full: bool, was_supercritical: float
) -> float:
    """Set one cell's weights. Returns `was_supercritical` for the next: see `_fade_inertia`.

    A cell is special if it is fast or steep, or has berms. Unless this is done `in_full`, such a
    cell is marked, and keeps its state.
    """
    cell, a, b = model.cells[index], model.nodes[index], model.nodes[index + 1]
    flow = convective_flow = cell.flow
    last_flow, last_centring, inverse_length = cell.old_flow, cell.centring, cell.inverse_length
    area_a, area_b, width_a, width_b = a.area, b.area, a.width, b.width
    depth, width = min(a.depth, b.depth), max(width_a, width_b)
    wetness = ramp(depth, SHALLOW_M, DEEP_M)
    # A film is given the inertia of a shallow stream, so that it cannot hold up a front.
    area = max((area_a + area_b) / 2, SHALLOW_M * a.mean_width)
    if is_smooth:
        cell.viscosity = 0.0
    else:
        lead_s = step.theta * step.length_s * _set_viscosity(cell, a, b, area, width, wetness, step)
        area_change = lead_s * (a.rise_rate * a.width + b.rise_rate * b.width) / 2
        area += min(max(area_change, -area / 10), area / 10)
        convective_flow += lead_s * (flow - last_flow) * step.inverse_last_s
    convective_flow, inverse_area = wetness * convective_flow, 1 / area

    # Twice the velocity head at each end, and the squares of the Froude numbers there.
    if in_full:
        area_a, width_a = effective_section(model.tables, a)
        area_b, width_b = effective_section(model.tables, b)
    inverse_areas = 1 / max(area_a * area_b, 1e-100)
    inverse_area_a, inverse_area_b = area_b * inverse_areas, area_a * inverse_areas
    flow_a, flow_b = _end_flows(a, b, convective_flow)
    head_a = (flow_a * inverse_area_a) ** 2 / GRAVITY
    head_b = (flow_b * inverse_area_b) ** 2 / GRAVITY
    froude_a, froude_b = head_a * width_a * inverse_area_a, head_b * width_b * inverse_area_b
    near, far = (froude_a, froude_b) if convective_flow >= 0 else (froude_b, froude_a)
    froude_squared = max(near, _FAR_END_WEIGHT * far)
    is_fast = (froude_squared > _JUMP_FROM) | (cell.inertia_factor < 1)
    if in_full and is_fast:
        uniform = (a.bed - b.bed) * inverse_length * (cell.smoothness * a.conveyance) ** 2
        uniform *= width_a * inverse_area_a**3 / GRAVITY if convective_flow != 0 else 0.0
        was_supercritical = _fade_inertia(cell, froude_squared, uniform, was_supercritical, step)
    else:
        was_supercritical = 0.0
    inertia_factor = cell.inertia_factor
    velocity, inertia = convective_flow * inverse_area, inertia_factor * inverse_area / GRAVITY
    cell.area_coefficient = inertia * velocity / step.length_s
    # What slowing water gives back joins the fall of the bed.
    recovery = inertia_factor * (head_a - head_b) / 2
    cell.known_head = (a.bed - b.bed) + recovery
    cell.recovery_up, cell.recovery_down = -inertia_factor * froude_a, inertia_factor * froude_b

    # Centred friction makes a sawtooth once a cell is longer than a backwater curve.
    fall = max(abs(a.bed - b.bed), abs(a.bed + a.depth - b.bed - b.depth))
    centring, depth_scale = wetness, depth * max(1 - froude_squared, 0.25)
    is_steep = 10 / 3 * fall > 1.5 * depth_scale
    if in_full:
        centring *= 1 - ramp(10 / 3 * fall / depth_scale, 1.5, 4.0)
        centring *= 1 - ramp(froude_squared, 1.0, 2.0)
    centring = min(_relax(last_centring, centring, step.relaxation), centring)
    is_canal = inverse_length > 0
    must_wait = (not in_full) & is_canal & (is_fast | is_steep | (cell.has_berms != 0))
    cell.is_special = must_wait
    cell.old_flow = last_flow if must_wait else flow
    cell.centring = centring if is_canal & (not must_wait) else last_centring

    # Where the weights depend much on the old state, a long step would overshoot by more each
    # time. So the new level counts for more, and the head that speeds water up is implicit.
    widening = abs(b.area - a.area) * inverse_area
    extra_theta = 1 - centring * inertia_factor + 3 * inertia_factor * froude_squared * widening
    theta = cell.theta = min(step.theta + extra_theta, 1.0)
    resistance = inertia / step.length_s
    if recovery * convective_flow < 0:
        resistance -= 2 * theta * recovery / convective_flow * inverse_length
    cell.resistance = resistance

    weight = upstream_weight(centring, flow)
    conveyance = cell.smoothness * (weight * a.conveyance + (1 - weight) * b.conveyance)
    friction = (abs(flow) + LAMINAR_FLOW_M3S) / max(conveyance**2, 1e-300)
    # An inflow from the side has to be brought up to speed, by the cells beside its node.
    drag = 2 * velocity * (a.side_inflow + b.side_inflow) * inverse_length
    slope = (cell.known_head + (a.depth - b.depth)) * inverse_length
    extra_friction = _extra_friction_fraction(a, b, convective_flow, flow_a, flow_b)
    explicit_term = resistance * flow - inertia * drag - friction * flow * extra_friction
    cell.explicit_term = explicit_term - (1 - theta) * (friction * flow - slope)

    # The box shares a cell's storage equally between its ends. Where a wave cannot cross the
    # cell in a step, that sends ripples ahead of it, so each end then keeps more of its own.
    # A sixth is the share that gives short steps the right wave speed to fourth order.
    crossing = 2 * step.length_s * (theta * inverse_length) ** 2
    crossing /= (resistance + 2 * theta * friction) * width
    cell.cross_storage = centring * min(1 / 6 + crossing, 0.5) * cell.length / (2 * step.length_s)
    return was_supercritical


@inline_kernel
def _set_viscosity(
    cell: Record, a: Record, b: Record, area: float, width: float, wetness: float, step: _Step
) -> float:
    """Give a bore its viscosity. Returns how far velocity and area may be taken from mid-step."""
    inverse_celerity = math.sqrt(width / (GRAVITY * area))
    wave_s = cell.length * inverse_celerity
    # A bore is spread over a few cells, and loses its energy there as a real one does.
    rise = abs(a.rise_rate - b.rise_rate) * wave_s
    steepening = _BORE_VISCOSITY * rise * GRAVITY * inverse_celerity**2
    cell.viscosity = wetness * wave_s * min(steepening, 0.5) / (2 * step.length_s)
    courant = step.length_s * cell.inverse_length / inverse_celerity
    resolved = 1 - ramp(courant, _RESOLVED_COURANT, _UNRESOLVED_COURANT)
    return cell.centring * cell.inertia_factor * resolved


@kernel
def _fade_inertia(
    cell: Record, froude_squared: float, uniform: float, was_supercritical: float, step: _Step
) -> float:
    """Set the share of inertia that is kept. `uniform` is the squared Froude number of normal flow.

    Returns 1 where the water has been supercritical on its way down the steep bed that it is on.
    """
    was_supercritical = max(
        was_supercritical if uniform > 1 else 0.0, ramp(froude_squared, 1.0, 1.2)
    )
    # Such water is in a jump until it has slowed well down, and gives back little head.
    in_jump = was_supercritical * ramp(froude_squared, _JUMP_FROM, _JUMP_TO)
    jump_factor = 1 - (1 - _inertia_factor(uniform)) * in_jump
    upper_limit = _inertia_factor(froude_squared)
    cell.inertia_factor = min(
        _relax(cell.inertia_factor, min(jump_factor, upper_limit), step.relaxation), upper_limit
    )
    return was_supercritical


@inline_kernel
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


@inline_kernel
def _extra_friction_fraction(
    a: Record, b: Record, flow: float, flow_a: float, flow_b: float
) -> float:
    """The friction that is gained where a cell's own flow runs lower than the lesser one does."""
    lost_a = a.conveyance_slope * (abs(flow) - flow_a) * (abs(flow) + flow_a) * b.area**2
    lost_b = b.conveyance_slope * (abs(flow) - flow_b) * (abs(flow) + flow_b) * a.area**2
    denominator = GRAVITY * (a.area * b.area) ** 2 * (a.conveyance + b.conveyance)
    return min((lost_a + lost_b) / max(denominator, 1e-300), 0.2)


@kernel
def _inertia_factor(froude_squared: float) -> float:
    return (MAX_FROUDE**2 / froude_squared) ** 2 if froude_squared > MAX_FROUDE**2 else 1.0


@inline_kernel
def _relax(weight: float, target: float, relaxation: float) -> float:
    """A weight moves slowly unless it must fall, or a hydraulic jump would flick it to and fro."""
    is_whole = (target == 1) & (weight > _ROUND_UP_FROM)
    return 1.0 if is_whole else weight + relaxation * (target - weight)
