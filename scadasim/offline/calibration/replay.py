"""Runs the plant on the recorded gate moves and flows, and reads it where the sensors stand."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.site import Site
from scadasim.offline.calibration.record import CanalRecord, LoggedTag

# A pool adds up every error of its meters, so over days a free replay drifts off the record. For
# the fit, each gauged pool is drawn toward its recorded level over the first of these times. A
# wrong coefficient still leaves a lasting error. The second is for the start, and for gaps.
TRACKING_S, _RECOVERY_S = 6 * 3600, 1200
_MOST_CORRECTION = 0.1  # of the depth, in one step


class Corrections(NamedTuple):
    """What the replay allows for, though a site cannot hold it.

    By tag, a sensor's reading less the truth. By unit, how much earlier the inputs moved. By pool,
    the share by which its surface is larger than the site's, which counts only while tracking.
    """

    offsets_m: dict[str, float]
    leads_s: dict[str, float]
    storages: dict[str, float]


def for_replay(site: Site, record: CanalRecord) -> Site:
    """The site with fixed steps, so that results vary smoothly with its numbers.

    Nothing but the log moves its gates. Its level loops serve only to find the starting state.
    """
    data, logged = site.as_data(), {channel.tag for channel in record.inputs}
    for structure in data["structures"]:
        if "tended" in structure and f"{structure['id']}.flow" in logged:
            structure["tended"] = True
    loops = [
        {
            key: loop[key]
            for key in ("id", "measures", "setpoint_m", "opens_to_raise")
            if key in loop
        }
        | {"sample_time_s": 86_400}
        for loop in data["loops"]
    ]
    data.pop("mpc", None)
    solver = data["solver"] | {"step_s": record.step_s}
    return Site.model_validate(
        data | {"loops": loops, "flow_loops": [], "meters": [], "solver": solver}
    )


def replay(site: Site, record: CanalRecord, corrections: Corrections, is_tracking: bool) -> Floats:
    """What each sensor would read, by row and sensor.

    Unless it `is_tracking`, the model runs free but for the rows that are not settled.
    """
    offsets_m, rows = corrections.offsets_m, np.arange(len(record.is_settled))

    def true_values(channel: LoggedTag) -> Floats:
        lead_s = corrections.leads_s.get(channel.role.unit, 0.0) * (channel.role.kind == "input")
        values = np.interp(rows + lead_s / record.step_s, rows, channel.values)
        lowest, highest = channel.role.limits
        return np.asarray(np.clip(values - offsets_m.get(channel.tag, 0.0), lowest, highest))

    inputs = np.column_stack([true_values(channel) for channel in record.inputs])
    levels = [channel for channel in record.sensors if channel.role.kind == "level"]
    levels_m = np.column_stack([true_values(channel) for channel in levels])
    plant = _start(
        site, record, inputs[0], dict(zip((c.tag for c in levels), levels_m[0], strict=True))
    ).plant
    state, nodes, (depth_slots, _, _) = plant.state, plant.read_nodes(), plant.water_slots()
    at = {channel.tag: site.level_node(channel.tag, plant) for channel in levels}
    gauged = list(at.values())
    slots = np.array(
        [
            depth_slots[at[c.tag]]
            if c.tag in at
            else plant.device_slot(c.role.device, c.role.field)
            for c in record.sensors
        ]
    )
    input_slots = [plant.device_slot(c.role.device, c.role.field) for c in record.inputs]

    # Each node is corrected by the mean error of the sensors in its pool.
    in_pool = nodes.pool[:, None] == nodes.pool[gauged]
    shares = in_pool / np.maximum(in_pool.sum(axis=1, keepdims=True), 1)
    is_trusted = np.column_stack([channel.is_trusted for channel in levels])
    tracking = -math.expm1(-record.step_s / TRACKING_S) * is_tracking * is_trusted
    gains = np.where(
        record.is_settled[:, None], tracking, -math.expm1(-record.step_s / _RECOVERY_S)
    )
    depths_m, gauged_slots = levels_m - nodes.bed_m[gauged], depth_slots[gauged]
    extra = [corrections.storages.get(plant.layout.pools[p].id, 0.0) for p in nodes.pool[gauged]]
    stored_m = np.diff(depths_m, axis=0, prepend=depths_m[:1]) * extra * is_tracking
    values = inputs.tolist()

    readings = np.empty((len(inputs), len(slots)))
    readings[0] = state[slots]
    for row in range(1, len(inputs)):
        plant.set_ramps(list(zip(input_slots, values[row - 1], values[row], strict=True)))
        plant.advance((row - 1) * record.step_s, row * record.step_s)
        readings[row] = state[slots]
        if is_tracking or not record.is_settled[row]:
            rise_m = shares @ (gains[row] * (depths_m[row] - state[gauged_slots]) - stored_m[row])
            depth_m = state[depth_slots]
            state[depth_slots] = depth_m + np.maximum(rise_m, -_MOST_CORRECTION * depth_m)
            plant.march(0, 0)
    zeros = [
        nodes.bed_m[at[c.tag]] + offsets_m.get(c.tag, 0.0) if c.tag in at else 0.0
        for c in record.sensors
    ]
    return readings + zeros


def _start(
    site: Site, record: CanalRecord, inputs: Floats, levels_m: Mapping[str, float]
) -> Simulation:
    """The steady state nearest to the first row. Loops hold the levels that were recorded."""
    initial: dict[str, float] = {}
    for channel, value in zip(record.inputs, inputs.tolist(), strict=True):
        device, field = channel.role.device, channel.role.field
        if field != "target":
            initial[f"{device}.{'reservoir' if field == 'level_up' else 'tailwater'}_level"] = value
        elif (setting := site.structure(device).setting) and device not in site.level_controls:
            initial[f"{device}.{setting.name}"] = value
    plant = site.build_plant()
    by_node = {site.level_node(tag, plant): level_m for tag, level_m in levels_m.items()}
    for loop in site.loops:
        if (node := site.level_node(f"{loop.id}.level", plant)) in by_node:
            bed_m, bank_m = plant.bed_and_bank(node)
            initial[f"{loop.id}.setpoint"] = min(max(by_node[node], bed_m + 1e-3), bank_m - 1e-3)
    return Simulation(site, initial)
