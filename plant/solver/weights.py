"""What each cell takes as known for a step: its weights, and the terms of the old time level.

docs/equations.md explains them. The symbols are those of `plant.solver.cells`.
"""

import math

from plant.constants import GRAVITY
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.solver.cells import DEEP_M, LAMINAR_FLOW_M3S, SHALLOW_M, drop
from plant.solver.tables import stream_section
from plant.structures.hydraulics import ramp

# Above this Froude number inertia fades out, so that the scheme always sees subcritical flow.
MAX_FROUDE = 0.98
# The far end of a cell counts for this much less, so that critical flow at a brink is not faded.
_BRINK_ROOM = 0.95
# On a steep bed, the squares of the Froude numbers between which a stream is taken to be in a jump.
_JUMP_FROM, _JUMP_TO = 0.2, 0.8
# A weight that has fallen comes back over this time, and by at most this share in a step.
_RESTORING_S, _RESTORING_SHARE = 2400.0, 0.05
# This near to 1 it is rounded up. One whose rest lies in the gap flickers, so the gap is small.
_ALL_BUT_ONE = 1 - 1e-5
_BORE_VISCOSITY = 15.0
# The Courant numbers between which a step stops following the waves.
_FOLLOWS_UP_TO, _PASSES_OVER_FROM = 2.0, 4.0


@kernel
def begin_cells(model: Model, step_s: float, theta: float, is_smooth: bool) -> None:
    """A step that `is_smooth` does not try to follow waves, and is spared that work."""
    nodes = model.nodes
    per_step = 1 / step_s
    restoring = min(step_s / _RESTORING_S, _RESTORING_SHARE)
    per_last_step = 1 / max(model.totals[0].last_step, 1e-9)
    was_fast = 0.0
    for cell in model.cells:
        a, b = nodes[cell.up], nodes[cell.down]
        flow = stream = cell.flow
        per_length = cell.per_length
        depth = min(a.depth, b.depth)
        deep = ramp(depth, SHALLOW_M, DEEP_M)
        width = max(a.width, b.width)
        # A film is given the inertia of a shallow stream, so that it cannot hold up a front.
        area = max((a.area + b.area) / 2, SHALLOW_M * a.mean_width)
        if not is_smooth:
            lead_s = theta * step_s * _follow_waves(cell, a, b, area / width, deep, step_s)
            gain = lead_s * (a.rise * a.width + b.rise * b.width) / 2
            area += min(max(gain, -area / 10), area / 10)
            stream += lead_s * (flow - cell.old_flow) * per_last_step
        cell.old_flow, stream, per_area = flow, deep * stream, 1 / area

        froude_squared, was_fast = _set_inertia(
            model.tables, cell, a, b, stream, was_fast, restoring
        )
        damping = cell.damping
        cell.velocity, cell.inertia = stream * per_area, damping * per_area / GRAVITY

        # Centred friction makes a sawtooth once a cell is longer than a backwater curve.
        fall = max(abs(a.bed - b.bed), abs(a.bed + a.depth - b.bed - b.depth))
        centred, room = deep, depth * max(1 - froude_squared, 0.25)
        if 10 / 3 * fall > 1.5 * room or froude_squared > 1:
            centred *= (1 - ramp(10 / 3 * fall / room, 1.5, 4.0)) * (
                1 - ramp(froude_squared, 1.0, 2.0)
            )
        centred = cell.centred = min(_eased(cell.centred, centred, restoring), centred)
        cell.upwind = 1 - centred / 2

        # Where the weights depend much on the old state, a long step would overshoot by more each
        # time. So the new level counts for more, and the head that speeds water up is implicit.
        widening = (b.area - a.area) * per_area
        lagging = 1 - centred * damping + 3 * damping * froude_squared * abs(widening)
        cell.theta = min(theta + lagging, 1.0)
        cell.resistance = cell.inertia * per_step
        if cell.recovery * stream < 0:
            cell.resistance -= 2 * cell.theta * cell.recovery / stream * per_length

        weight = cell.upwind if flow >= 0 else 1 - cell.upwind
        conveyance = cell.smoothness * (weight * a.conveyance + (1 - weight) * b.conveyance)
        friction = (abs(flow) + LAMINAR_FLOW_M3S) / max(conveyance**2, 1e-300)
        # An inflow from the side has to be brought up to speed, by the cells beside its node.
        drag = 2 * cell.velocity * (a.side_inflow + b.side_inflow) * per_length
        cell.known = cell.resistance * flow - cell.inertia * drag
        if abs(a.draw) + abs(b.draw) > 0:
            cell.known -= friction * flow * _shallower_share(a, b, stream)
        if cell.theta < 1:
            cell.known -= (1 - cell.theta) * (friction * flow - drop(cell, a, b) * per_length)

        # The box shares a cell's storage equally between its ends. Where a wave cannot cross the
        # cell in a step, that sends ripples ahead of it, so each end then keeps more of its own.
        # A sixth is the share that gives short steps the right wave speed to fourth order.
        resistance = cell.resistance + 2 * cell.theta * friction
        crossing = 2 * step_s * (cell.theta * per_length) ** 2 / (resistance * width)
        cell.shared = centred * min(1 / 6 + crossing, 0.5)


@kernel
def _follow_waves(
    cell: Record, a: Record, b: Record, mean_depth: float, deep: float, step_s: float
) -> float:
    """Give a bore its viscosity. Returns how far velocity and area may be taken from mid-step."""
    speed = math.sqrt(GRAVITY * mean_depth)
    per_depth = 1 / mean_depth
    wave_s = cell.length * speed * per_depth / GRAVITY
    # A bore is spread over a few cells, and loses its energy there as a real one does.
    steepening = _BORE_VISCOSITY * abs(a.rise - b.rise) * wave_s * per_depth
    viscosity = deep * wave_s * min(steepening, 0.5) / 2
    a.viscosity += viscosity
    b.viscosity += viscosity
    courant = step_s * speed * cell.per_length
    return cell.centred * cell.damping * (1 - ramp(courant, _FOLLOWS_UP_TO, _PASSES_OVER_FROM))


@kernel
def _set_inertia(
    tables: Records,
    cell: Record,
    a: Record,
    b: Record,
    stream: float,
    was_fast: float,
    restoring: float,
) -> tuple[float, float]:
    """Set the share of inertia that is kept, and the head that slowing water gives back.

    Returns the square of the Froude number, and `was_fast` for the next cell: 1 where the water
    has been supercritical on its way down the steep bed that it is on.
    """
    (area_a, width_a), (area_b, width_b) = stream_section(tables, a), stream_section(tables, b)
    per_area_a, per_area_b = (1 / area_a, 1 / area_b) if stream != 0 else (0.0, 0.0)
    # Twice the velocity head at each end.
    flow_a, flow_b = _lesser_flows(a, b, stream)
    head_a, head_b = (flow_a * per_area_a) ** 2 / GRAVITY, (flow_b * per_area_b) ** 2 / GRAVITY
    froude_a, froude_b = head_a * width_a * per_area_a, head_b * width_b * per_area_b
    near, far = (froude_a, froude_b) if stream >= 0 else (froude_b, froude_a)
    froude_squared = max(near, _BRINK_ROOM * far)
    if froude_squared > _JUMP_FROM or cell.damping < 1:
        slope = (a.bed - b.bed) * cell.per_length
        uniform = slope * (cell.smoothness * a.conveyance) ** 2 * width_a * per_area_a**3 / GRAVITY
        was_fast = max(was_fast if uniform > 1 else 0.0, ramp(froude_squared, 1.0, 1.2))
        # Such water is in a jump until it has slowed well down, and gives back little head.
        in_jump = was_fast * ramp(froude_squared, _JUMP_FROM, _JUMP_TO)
        usual = 1 - (1 - _inertia_kept(uniform)) * in_jump
        most = _inertia_kept(froude_squared)
        cell.damping = min(_eased(cell.damping, min(usual, most), restoring), most)
    else:
        was_fast = 0.0
    cell.recovery = cell.damping * (head_a - head_b) / 2
    cell.recovery_up, cell.recovery_down = -cell.damping * froude_a, cell.damping * froude_b
    return froude_squared, was_fast


@kernel
def _lesser_flows(a: Record, b: Record, stream: float) -> tuple[float, float]:
    """The flow at each end of a cell, or that beyond the node if water through the bank lessens it.

    Both cells beside a node then give it one velocity head, so the stream keeps its energy.
    """
    sense = 1.0 if stream >= 0 else -1.0
    flow_a, flow_b = abs(stream) - max(-sense * a.draw, 0.0), abs(stream) - max(sense * b.draw, 0.0)
    return max(flow_a, 0.0), max(flow_b, 0.0)


@kernel
def _shallower_share(a: Record, b: Record, stream: float) -> float:
    """The friction that is gained where a cell's own flow runs lower than the lesser one does."""
    if stream == 0:
        return 0.0
    flow_a, flow_b = _lesser_flows(a, b, stream)
    lost_a = a.conveyance_slope * (stream**2 - flow_a**2) * b.area**2
    lost_b = b.conveyance_slope * (stream**2 - flow_b**2) * a.area**2
    whole = GRAVITY * (a.area * b.area) ** 2 * (a.conveyance + b.conveyance)
    return min((lost_a + lost_b) / whole, 0.2)


@kernel
def _inertia_kept(froude_squared: float) -> float:
    return (MAX_FROUDE**2 / froude_squared) ** 2 if froude_squared > MAX_FROUDE**2 else 1.0


@kernel
def _eased(weight: float, wanted: float, restoring: float) -> float:
    """A weight moves slowly unless it must fall, or a hydraulic jump would flick it to and fro."""
    return 1.0 if wanted == 1 and weight > _ALL_BUT_ONE else weight + restoring * (wanted - weight)
