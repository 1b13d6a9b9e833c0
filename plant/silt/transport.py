"""One step of the sediment: carried from node to node, and exchanged with the bed.

Each node is a mixed tank, solved implicitly in the order in which the water reaches them. What
leaves one is put into the next, so mass is conserved whatever the flows do. At rest this is
dc/dx = (c* - c) / L, with L = u* / (alpha w).
"""

import math
from typing import NamedTuple

from plant.compiler.columns import record_dtype
from plant.constants import GRAVITY, OUTSIDE
from plant.jit import kernel
from plant.records import Model, Record, Records
from plant.silt.capacity import capacity
from plant.solver.cells import DEEP_M, SHALLOW_M

# The top of the bed, whose grains the water meets.
ACTIVE_LAYER_M = 0.05

# A flow path is a cell or a device, in that order. `volume` went down it in this step. `previous`
# is a cell's flow at the last step, or the volume that a device had passed by then.
FLOW_PATH = record_dtype("up down", "draw previous volume exported")
# A control volume is a node. Its paths are `adjacent[first:end]`. Masses are in kg: the largest
# deposit that fits, the bed that could be eroded, and what has been `scoured`.
CONTROL_VOLUME = record_dtype(
    "first end in_degree", "manning_n max_deposit erodible scoured speed capacity exported"
)
GRAIN = record_dtype("", "size fall_velocity")
PARAMETERS = record_dtype(
    "formula", "factor deposition_alpha erosion_alpha draw density inflow step"
)


class SiltArrays(NamedTuple):
    """Masses are by node and grain. `loads` are the concentrations let in, by device and grain.

    `order`, by node, and `shares`, by grain, are room to work in.
    """

    model: Model
    control_volumes: Records
    paths: Records
    adjacent: Records
    grains: Records
    parameters: Records
    suspended: Records
    deposit: Records
    loads: Records
    order: Records
    shares: Records


@kernel
def transport_step(silt: SiltArrays, _: int, __: int) -> int:
    """Carry the sediment on by the `step` of its parameters."""
    model, parameters, grains = silt.model, silt.parameters[0], silt.grains
    control_volumes, paths, adjacent = silt.control_volumes, silt.paths, silt.adjacent
    suspended, deposit, loads, step_s = silt.suspended, silt.deposit, silt.loads, parameters.step
    _read_flows(model, control_volumes, paths, step_s)
    for index in range(len(model.devices)):
        path = paths[len(paths) - len(model.devices) + index]
        if path.up == OUTSIDE and path.volume > 0:
            for k in range(len(grains)):
                suspended[path.down][k] += path.volume * loads[index][k]
                parameters.inflow += path.volume * loads[index][k]

    _sort_downstream(control_volumes, paths, adjacent, silt.order)
    for place in range(len(control_volumes)):
        index = silt.order[place]
        node, control_volume, mass = model.nodes[index], control_volumes[index], suspended[index]
        # Water that leaves counts by its draw. Seepage takes no silt.
        lateral_volume = step_s * (parameters.draw * node.outlets + node.spill)
        mixing_volume = node.area * node.length + lateral_volume + 1e-9
        for entry in range(control_volume.first, control_volume.end):
            mixing_volume += _weighted_outflow(paths[adjacent[entry]], index)
        _exchange_with_bed(
            node,
            control_volume,
            grains,
            parameters,
            mass,
            deposit[index],
            silt.shares,
            mixing_volume,
            step_s,
        )

        for k in range(len(grains)):
            concentration = mass[k] / mixing_volume
            mass[k] = concentration * (node.area * node.length + 1e-9)
            control_volume.exported += concentration * lateral_volume
            for entry in range(control_volume.first, control_volume.end):
                path = paths[adjacent[entry]]
                moved = concentration * _weighted_outflow(path, index)
                neighbour = path.up + path.down - index
                if neighbour == OUTSIDE:
                    path.exported += moved
                else:
                    suspended[neighbour][k] += moved
    return 0


@kernel
def _sum(values: Records) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@kernel
def _weighted_outflow(path: Record, node: int) -> float:
    leaving = path.volume if path.up == node else -path.volume
    return float(path.draw * max(leaving, 0.0))


@kernel
def _read_flows(model: Model, control_volumes: Records, paths: Records, step_s: float) -> None:
    for control_volume in control_volumes:
        control_volume.speed = 0.0
    cell_count = len(paths) - len(model.devices)
    for index in range(cell_count):
        path = paths[index]
        cell = model.cells[path.up]
        flow = (path.previous + cell.flow) / 2
        path.volume, path.previous = flow * step_s, cell.flow
        # The greater flow beside a node is what passes it. Their mean would silt up a confluence.
        for end in range(path.up, path.down + 1):
            control_volumes[end].speed = max(
                control_volumes[end].speed, abs(flow) / model.nodes[end].area
            )
    for index in range(len(model.devices)):
        device, path = model.devices[index], paths[cell_count + index]
        passed = device.forward - device.backward
        path.volume, path.previous = passed - path.previous, passed


@kernel
def _sort_downstream(
    control_volumes: Records, paths: Records, adjacent: Records, order: Records
) -> None:
    """Each node after those that feed it. Water that is pumped round a ring is cut anywhere."""
    for control_volume in control_volumes:
        control_volume.in_degree = 0
    for path in paths:
        if path.up != OUTSIDE and path.down != OUTSIDE and path.volume != 0:
            control_volumes[path.down if path.volume > 0 else path.up].in_degree += 1
    count, cut = 0, 0
    for index in range(len(control_volumes)):
        if control_volumes[index].in_degree == 0:
            order[count], count = index, count + 1
    for done in range(len(control_volumes)):
        if done == count:
            while control_volumes[cut].in_degree <= 0:
                cut += 1
            order[count], count, control_volumes[cut].in_degree = cut, count + 1, 0
        index = order[done]
        for entry in range(control_volumes[index].first, control_volumes[index].end):
            path = paths[adjacent[entry]]
            neighbour = path.up + path.down - index
            leaves = path.volume > 0 if path.up == index else path.volume < 0
            if leaves and neighbour != OUTSIDE:
                control_volumes[neighbour].in_degree -= 1
                if control_volumes[neighbour].in_degree == 0:
                    order[count], count = neighbour, count + 1


@kernel
def _exchange_with_bed(
    node: Record,
    control_volume: Record,
    grains: Records,
    parameters: Record,
    mass: Records,
    deposit: Records,
    shares: Records,
    mixing_volume: float,
    step_s: float,
) -> None:
    """Move each grain toward its share of the capacity. The last is that of the earth below."""
    volume, deposit_total, last = node.area * node.length, _sum(deposit), len(grains) - 1
    layer = ACTIVE_LAYER_M * node.mean_width * node.length * parameters.density
    for k in range(len(grains)):
        shares[k] = mass[k] * volume / mixing_volume + deposit[k] * layer / max(
            deposit_total, layer
        )
    earth = max(min(layer - deposit_total, control_volume.erodible - control_volume.scoured), 0.0)
    shares[last] += earth
    total, control_volume.capacity = _sum(shares), 0.0
    if total <= 0:
        return

    depth = node.area / node.width
    # Velocity over shear velocity, which stays finite in still water.
    velocity_ratio = (node.area / node.perimeter) ** (1 / 6) / (
        control_volume.manning_n * math.sqrt(GRAVITY)
    )
    speed = control_volume.speed if node.depth > SHALLOW_M else 0.0
    for k in range(len(grains)):
        if shares[k] <= 0:
            continue
        grain = grains[k]
        full_capacity = capacity(
            parameters.formula, grain.size, speed, speed / velocity_ratio, depth
        )
        target = parameters.factor * full_capacity * shares[k] / total
        control_volume.capacity += target
        excess = mass[k] / mixing_volume - target
        rate = (
            grain.fall_velocity
            * velocity_ratio
            * (parameters.deposition_alpha if excess > 0 else parameters.erosion_alpha)
        )
        if excess > 0 and node.depth < DEEP_M:
            rate = max(
                rate, grain.fall_velocity / node.depth
            )  # a canal that dries leaves its silt behind
        exchange_volume = rate * volume * step_s
        settled = excess * exchange_volume * mixing_volume / (exchange_volume + mixing_volume)
        settled = min(
            settled,
            max(control_volume.max_deposit + control_volume.scoured - deposit_total, 0.0),
            mass[k],
        )
        settled = max(settled, -deposit[k] - (earth if k == last else 0.0))
        mass[k] -= settled
        control_volume.scoured += max(-settled - deposit[k], 0.0)
        gain = max(settled, -deposit[k])
        deposit[k] += gain
        deposit_total += gain
