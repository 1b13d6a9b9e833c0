"""One step of the sediment: carried from node to node, and exchanged with the bed.

Each node is a mixed tank, solved implicitly in the order in which the water reaches them. What
leaves one is put into the next, so mass is conserved whatever the flows do. At rest this is
dc/dx = (c* - c) / L, with L = u* / (alpha w).
"""

import math

import numpy as np

from plant.constants import GRAVITY, OUTSIDE
from plant.jit import entry_kernel, kernel
from plant.records import Model, Record, Records, model_of, record
from plant.silt.capacity import capacity
from plant.solver.cells import DEEP_M, SHALLOW_M

# The top of the bed, whose grains the water meets.
ACTIVE_LAYER_M = 0.05

# A passage is a cell or a device, in that order. `volume` went down it in this step. `before` is a
# cell's flow at the last step, or the volume that a device had passed by then.
PASSAGE = record("up down", "draw before volume taken")
# A tank is a node. Its passages are `adjacent[first:end]`. Masses are in kg: `room` for silt,
# `earth` that could be scoured, and `scoured`.
TANK = record("first end waiting", "manning_n room earth scoured speed capacity taken")
GRAIN = record("", "size fall")
RULES = record("formula", "factor deposition_alpha erosion_alpha draw density brought")


@entry_kernel
def carry(
    memory: Records,
    ends: Records,
    parts: tuple[Records, Records, Records, Records, Records],
    suspended: Records,
    deposit: Records,
    loads: Records,
    step_s: float,
) -> None:
    """Masses are by node and grain. `loads` are the concentrations let in, by device and grain."""
    model = model_of(memory, ends)
    tanks, passages, adjacent, grains, all_rules = parts
    rules = all_rules[0]
    _measure_water(model, tanks, passages, step_s)
    for index in range(len(model.devices)):
        passage = passages[len(model.cells) + index]
        if passage.up == OUTSIDE and passage.volume > 0:
            for k in range(len(grains)):
                suspended[passage.down, k] += passage.volume * loads[index, k]
                rules.brought += passage.volume * loads[index, k]

    shares = np.empty(len(grains))
    for index in _downstream_order(tanks, passages, adjacent):
        node, tank, mass = model.nodes[index], tanks[index], suspended[index]
        # Water that leaves counts by its draw. Seepage takes no silt.
        sideways = step_s * (rules.draw * node.outlets + node.spill)
        water = node.area * node.length + sideways + 1e-9
        for place in range(tank.first, tank.end):
            water += _drawn(passages[adjacent[place]], index)
        _exchange(node, tank, grains, rules, mass, deposit[index], shares, water, step_s)

        for k in range(len(grains)):
            concentration = mass[k] / water
            mass[k] = concentration * (node.area * node.length + 1e-9)
            tank.taken += concentration * sideways
            for place in range(tank.first, tank.end):
                passage = passages[adjacent[place]]
                moved = concentration * _drawn(passage, index)
                beyond = passage.up + passage.down - index
                if beyond == OUTSIDE:
                    passage.taken += moved
                else:
                    suspended[beyond, k] += moved


@kernel
def _drawn(passage: Record, node: int) -> float:
    leaving = passage.volume if passage.up == node else -passage.volume
    return float(passage.draw * max(leaving, 0.0))


@kernel
def _measure_water(model: Model, tanks: Records, passages: Records, step_s: float) -> None:
    for tank in tanks:
        tank.speed = 0.0
    for index in range(len(model.cells)):
        cell, passage = model.cells[index], passages[index]
        flow = (passage.before + cell.flow) / 2
        passage.volume, passage.before = flow * step_s, cell.flow
        # The greater flow beside a node is what passes it. Their mean would silt up a confluence.
        for end in (cell.up, cell.down):
            tanks[end].speed = max(tanks[end].speed, abs(flow) / model.nodes[end].area)
    for index in range(len(model.devices)):
        device, passage = model.devices[index], passages[len(model.cells) + index]
        passed = device.forward - device.backward
        passage.volume, passage.before = passed - passage.before, passed


@kernel
def _downstream_order(tanks: Records, passages: Records, adjacent: Records) -> Records:
    """Each node after those that feed it. Water that is pumped round a ring is cut anywhere."""
    for tank in tanks:
        tank.waiting = 0
    for passage in passages:
        if passage.up != OUTSIDE and passage.down != OUTSIDE and passage.volume != 0:
            tanks[passage.down if passage.volume > 0 else passage.up].waiting += 1
    order, count, cut = np.empty(len(tanks), np.int64), 0, 0
    for index in range(len(tanks)):
        if tanks[index].waiting == 0:
            order[count], count = index, count + 1
    for done in range(len(tanks)):
        if done == count:
            while tanks[cut].waiting <= 0:
                cut += 1
            order[count], count, tanks[cut].waiting = cut, count + 1, 0
        index = order[done]
        for place in range(tanks[index].first, tanks[index].end):
            passage = passages[adjacent[place]]
            beyond = passage.up + passage.down - index
            leaves = passage.volume > 0 if passage.up == index else passage.volume < 0
            if leaves and beyond != OUTSIDE:
                tanks[beyond].waiting -= 1
                if tanks[beyond].waiting == 0:
                    order[count], count = beyond, count + 1
    return order


@kernel
def _exchange(
    node: Record,
    tank: Record,
    grains: Records,
    rules: Record,
    mass: Records,
    deposit: Records,
    shares: Records,
    water: float,
    step_s: float,
) -> None:
    """Move each grain toward its share of the capacity. The last is that of the earth below."""
    volume, lying, last = node.area * node.length, deposit.sum(), len(grains) - 1
    layer = ACTIVE_LAYER_M * node.mean_width * node.length * rules.density
    for k in range(len(grains)):
        shares[k] = mass[k] * volume / water + deposit[k] * layer / max(lying, layer)
    earth = max(min(layer - lying, tank.earth - tank.scoured), 0.0)
    shares[last] += earth
    total, tank.capacity = shares.sum(), 0.0
    if total <= 0:
        return

    depth = node.area / node.width
    # Velocity over shear velocity, which stays finite in still water.
    slip = (node.area / node.perimeter) ** (1 / 6) / (tank.manning_n * math.sqrt(GRAVITY))
    speed = tank.speed if node.depth > SHALLOW_M else 0.0
    for k in range(len(grains)):
        if shares[k] <= 0:
            continue
        grain = grains[k]
        most = capacity(rules.formula, grain.size, speed, speed / slip, depth)
        target = rules.factor * most * shares[k] / total
        tank.capacity += target
        excess = mass[k] / water - target
        rate = grain.fall * slip * (rules.deposition_alpha if excess > 0 else rules.erosion_alpha)
        if excess > 0 and node.depth < DEEP_M:
            rate = max(rate, grain.fall / node.depth)  # a canal that dries leaves its silt behind
        contact = rate * volume * step_s
        settled = excess * contact * water / (contact + water)
        settled = min(settled, max(tank.room + tank.scoured - lying, 0.0), mass[k])
        settled = max(settled, -deposit[k] - (earth if k == last else 0.0))
        mass[k] -= settled
        tank.scoured += max(-settled - deposit[k], 0.0)
        gain = max(settled, -deposit[k])
        deposit[k] += gain
        lying += gain
