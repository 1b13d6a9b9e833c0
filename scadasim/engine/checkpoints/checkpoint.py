"""A simulation's state as named data, fit for JSON, which later releases and edited sites can read.

Only what has changed since the plant was built is stored. So a new roughness or gate setting in the
site file takes effect on resuming, and a field that a later release adds keeps its default.
Where the nodes lay is stored too, so that the water can be carried over to another mesh.

Every key is written out, here or in `plant.stored_state`, and none comes from a name in the code.
An unknown key is an error. Only what belongs to a device that the site no longer has is dropped.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import index
from random import Random
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from controllers.pid import Pid
from plant import stored_state
from plant.remesh import Mesh, StoredWater, transfer_water
from plant.sections import Floats
from plant.stored_state import StateColumns
from scadasim.engine.checkpoints.columns import packed, unpacked
from scadasim.engine.checkpoints.stored_mesh import mesh_data, stored_mesh, transitions
from scadasim.engine.loop import LinkState, LoopState
from scadasim.engine.simulation import Simulation
from scadasim.engine.snapshot import Snapshot
from scadasim.errors import InputError
from scadasim.inputs.files.stored_keys import require_known_keys
from scadasim.inputs.site.tags import Tag

VERSION = 2
_METERS, _STOPS = ("forward", "withheld"), ("lowest", "highest")
# What goes over to another mesh as it is. No constant of a law may, nor the number of a node.
_DEVICE_STATE = (
    *("position", "target", "flow", "opening", "overflow", "level_up", "level_down", "volume"),
    *("float_level", "float_leak", "blockage"),
)
# The two weights recover slowly, so behind a front they cannot be worked out from the flow.
_CELL_STATE = ("cells.flow", "cells.damping", "cells.centred")
_DEVICE_METERS = (*_METERS, "backward", "overflowed")
_WHOLE_PLANT = (
    *("pools.spill", "pools.freeboard", "totals.seeped", "totals.outlets"),
    *("totals.steps", "totals.iterations", "totals.subdivisions"),
)
_KEYS = (
    *("version", "time_s", "step_s", "mesh", "canal", "nodes", "start_storage_m3", "structures"),
    *("plant", "tags", "loops", "parts", "programme"),
)
_PART_KINDS = ("actuator", "restraint", "storm", "meter", "flow_loop", "motor")
_LOOP_KEYS = ("random", "pid", "sensor", "next_sample_s", "manual_preset", "in_transit")
_PID_KEYS = ("integral", "level", "output", "signals", "gains", "decoupler")
_SENSOR_KEYS = ("error_m", "frozen_m")

_meshes: WeakKeyDictionary[Simulation, dict[str, Any]] = WeakKeyDictionary()


def capture(simulation: Simulation) -> dict[str, Any]:
    now = simulation.snapshot()
    step_s, state = now.before_trial or (now.time_s, now.plant)
    built = _built(simulation)
    tags = simulation.tags.values()
    return {
        "version": VERSION,
        "time_s": now.time_s,
        "step_s": step_s,
        **_mesh_data(simulation),
        "start_storage_m3": simulation.balance().start_storage_m3,
        "structures": [structure.id for structure in simulation.site.structures],
        "plant": {
            key: _packed(column, built[key])
            for key, column in StateColumns(simulation.plant, state).items()
            if column.tobytes() != built[key].tobytes()
        },
        "tags": {
            tag.name: value
            for tag, value in zip(tags, simulation.row().tolist(), strict=True)
            if (tag.slot is None or tag.writable) and value != _as_built(simulation, tag)
        },
        "loops": dict(zip(simulation.loops, map(_loop_data, now.loops), strict=True)),
        "parts": dict(
            zip(
                (component.stored_name for component in simulation.components),
                now.components,
                strict=True,
            )
        ),
        "programme": now.timeline.as_data(),
    }


def resume(simulation: Simulation, data: Mapping[str, Any]) -> bool:
    """Carry on from a checkpoint, in a simulation that has not run yet.

    Returns whether the water was stored, on the same mesh or another. If the canal's shape has
    changed since, it carries on from the steady state of the settings that were stored.
    """
    before = simulation.snapshot()
    try:
        if data["version"] > VERSION:
            raise InputError(f"the checkpoint's version, {data['version']}, needs a newer scadasim")
        require_known_keys(data, _KEYS)
        require_known_keys(data["plant"], (*stored_state.KEYS, *stored_state.RETIRED_KEYS))
        require_known_keys((name.partition(" ")[0] for name in data["parts"]), _PART_KINDS)
        loops = zip(simulation.loops, simulation.snapshot().loops, strict=True)
        states = tuple(_loop_state(state, data["loops"].get(name), data) for name, state in loops)
        timeline = simulation.timeline.with_data(data["programme"], simulation.site)
        step_s, time_s = index(data["step_s"]), index(data["time_s"])
        with_water = _snapshot_with_water(simulation, data)
        start = with_water or _steady_snapshot(simulation, data)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        simulation.restore(before)
        raise InputError(f"the checkpoint is damaged ({error!r})") from None
    simulation.restore(
        replace(start, time_s=step_s, before_trial=None, loops=states, timeline=timeline)
    )
    _keep_within_ranges(simulation)
    simulation.advance_to(time_s)
    return with_water is not None


def _built(simulation: Simulation) -> StateColumns:
    return StateColumns(simulation.plant, simulation.built_state)


def _mesh_data(simulation: Simulation) -> dict[str, Any]:
    """Worked out once, since every command waits for a checkpoint."""
    if simulation not in _meshes:
        _meshes[simulation] = mesh_data(simulation.plant, _built(simulation))
    return _meshes[simulation]


def _as_built(simulation: Simulation, tag: Tag) -> float:
    return tag.initial if tag.slot is None else float(simulation.built_state[tag.slot])


def _packed(column: Floats, built: Floats) -> str:
    """NaN stands for a value that is still as it was built."""
    return packed(np.where(column == built, np.nan, column))


def _column(data: Mapping[str, Any], key: str, built: Floats) -> Floats:
    assert key in stored_state.KEYS, key
    if key not in data["plant"]:
        return built
    stored = unpacked(data["plant"][key]).reshape(len(built))
    return np.where(np.isnan(stored), built, stored)


def _keep_within_ranges(simulation: Simulation) -> None:
    """The site may have been edited since, to allow less."""
    for name, tag in simulation.tags.items():
        if tag.writable and not tag.cyclic:
            within = float(np.clip(simulation[name], tag.lowest, tag.highest))
            if abs(within - simulation[name]) > 1e-9:
                simulation.set({name: within}, "system")


def _snapshot_with_water(simulation: Simulation, data: Mapping[str, Any]) -> Snapshot | None:
    """None if the canal's shape has changed."""
    own = [data["tags"].get(tag.name, tag.initial) for tag in simulation.tags.values()]
    components = tuple(
        component.state | data["parts"].get(component.stored_name, {})
        for component in simulation.components
    )
    start = replace(simulation.snapshot(), own=np.array(own, float), components=components)
    # An earlier version lacks fields that the solver needs now, even if its mesh is the same.
    if data["version"] == VERSION and data["mesh"] == _mesh_data(simulation)["mesh"]:
        _restore_same_mesh(simulation, data)
    elif mesh := stored_mesh(simulation.site, data):
        _restore_other_mesh(simulation, data, mesh)
    else:
        return None
    plant = simulation.plant
    return replace(start, plant=plant.state.copy(), start_storage_m3=plant.start_storage_m3)


def _restore_same_mesh(simulation: Simulation, data: Mapping[str, Any]) -> None:
    columns = StateColumns(simulation.plant, simulation.plant.state)
    for key, built in _built(simulation).items():
        columns[key] = _column(data, key, built)
    simulation.plant.start_storage_m3 = float(data["start_storage_m3"])


def _restore_other_mesh(simulation: Simulation, data: Mapping[str, Any], mesh: Mesh) -> None:
    site, plant = simulation.site, simulation.plant
    water, built, columns = (
        _water(data, mesh),
        _built(simulation),
        StateColumns(plant, plant.state),
    )
    for key in _WHOLE_PLANT:
        columns[key] = _column(data, key, built[key])

    # The fingerprint has shown that the structures are the same, and in the same order.
    ids = [structure.id for structure in site.structures]
    names: list[object] = [*ids, *transitions(site, plant.layout)]
    old_names: list[object] = [*ids, *mesh.transitions]
    float_gates = site.float_gates
    for field in (*_DEVICE_STATE, *_DEVICE_METERS, *_STOPS):
        stored, key = _by_device(data, field, old_names), f"devices.{field}"
        column, built_column = columns[key], built[key]
        for place, known in enumerate(names):
            # The stops of any other structure are the limits that the site gives its loop.
            if field not in _STOPS or known in float_gates:
                column[place] = stored.get(known, built_column[place])
        columns[key] = column
    transfer_water(
        plant, water, [place for place, known in enumerate(names) if known not in old_names]
    )


def _water(data: Mapping[str, Any], mesh: Mesh) -> StoredWater:
    if missing := {"nodes.depth", "nodes.area"} - data["plant"].keys():
        raise KeyError(min(missing))
    by_node, by_cell = np.zeros(len(mesh.bed_m)), np.zeros(len(mesh.cell_ups))
    return StoredWater(
        mesh,
        bed_m=_column(data, "nodes.bed", mesh.bed_m),
        silt_m=_column(data, "nodes.silt", mesh.silt_m) if "nodes.silt" in data["plant"] else None,
        depth_m=_column(data, "nodes.depth", by_node),
        area_m2=_column(data, "nodes.area", by_node),
        spilled_m3=_column(data, "nodes.spilled", by_node),
        cells={stored_state.field_of(key): _column(data, key, by_cell) for key in _CELL_STATE},
    )


def _by_device(data: Mapping[str, Any], field: str, names: Sequence[object]) -> dict[object, float]:
    """The values that are no longer as built, for the first devices, which have these names."""
    if (text := data["plant"].get(f"devices.{field}")) is None:
        return {}
    column = unpacked(text)[: len(names)]
    return {name: value for name, value in zip(names, column, strict=True) if not np.isnan(value)}


def _steady_snapshot(simulation: Simulation, data: Mapping[str, Any]) -> Snapshot:
    tracking = {
        loop.manual_tag
        for name, loop in simulation.loops.items()
        if data["tags"].get(f"{name}.auto", 1)
    }
    settings = {
        name: np.clip(data["tags"].get(name, tag.initial), tag.lowest, tag.highest)
        for name, tag in simulation.tags.items()
        if tag.writable and not tag.cyclic and name not in tracking
        if tag.slot is None or name in data["tags"]
    }
    steady = Simulation(simulation.site, settings).snapshot()
    columns = StateColumns(simulation.plant, steady.plant)
    for field in (*_METERS, *_STOPS):
        stored = _by_device(data, field, data["structures"])
        column = columns[f"devices.{field}"]
        for place, name in enumerate(structure.id for structure in simulation.site.structures):
            if name in stored and (field in _METERS or settings.get(f"{name}.jammed")):
                column[place] = stored[name]
        columns[f"devices.{field}"] = column
    return steady


def _loop_data(state: LoopState) -> dict[str, Any]:
    return {
        "random": state.random,
        "pid": _pid_data(state.law) if type(state.law) is Pid else None,
        "sensor": {"error_m": state.sensor_error_m, "frozen_m": state.frozen_level_m},
        "next_sample_s": state.next_sample_s,
        "manual_preset": state.manual_preset,
        "in_transit": state.link.in_transit,
    }


def _pid_data(pid: Pid) -> dict[str, Any]:
    return {
        "integral": pid.integral,
        "level": pid.level,
        "output": pid.output,
        "signals": pid.signals,
        "gains": pid.gains,
        **({"decoupler": (pid.decoupler, pid.decoupler_gain)} if pid.decoupler else {}),
    }


def _loop_state(
    state: LoopState, stored: Mapping[str, Any] | None, data: Mapping[str, Any]
) -> LoopState:
    """A law that was not stored starts afresh, which `Pid` does without a bump."""
    law = Pid() if type(state.law) is Pid else state.law
    if stored is None:
        return replace(state, law=law, next_sample_s=data["step_s"] + 1)
    require_known_keys(stored, _LOOP_KEYS)
    require_known_keys(sensor := stored["sensor"], _SENSOR_KEYS)
    random, (version, words, spare) = Random(), stored["random"]
    random.setstate((version, tuple(words), _number_or_none(spare)))  # which checks it
    if type(law) is Pid and (pid := stored["pid"]):
        require_known_keys(pid, _PID_KEYS)
        law = Pid(float(pid["integral"]), float(pid["level"]), float(pid["output"]))
        law.signals = _three_numbers(pid["signals"])
        law.gains = None if pid["gains"] is None else _three_numbers(pid["gains"])
        law.decoupler, law.decoupler_gain = map(float, pid.get("decoupler", (0, 0)))
    return LoopState(
        law,
        random.getstate(),
        LinkState([(time_s, level_m) for time_s, level_m in stored["in_transit"]]),
        float(sensor["error_m"]),
        _number_or_none(sensor["frozen_m"]),
        index(stored["next_sample_s"]),
        bool(stored["manual_preset"]),
    )


def _three_numbers(values: Any) -> tuple[float, float, float]:
    first, second, third = map(float, values)
    return first, second, third


def _number_or_none(value: Any) -> float | None:
    return None if value is None else float(value)
