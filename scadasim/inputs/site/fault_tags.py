"""Field faults. They are tags, so a scenario can script them and any route can set them live."""

from dataclasses import replace

from plant.plant import Plant
from plant.structures.base import Setting
from plant.structures.float_gate import FloatGate
from scadasim.inputs.site.loops import LoopSpec
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import Tag

_MAX_ERROR_M = 10.0
_MAX_DELAY_S = 86_400


def _amount(name: str, unit: str, description: str, *limits: float, initial: float = 0) -> Tag:
    lowest, highest = limits
    return Tag(
        name, unit, description, lowest, highest, writable=True, hidden=True, initial=initial
    )


def _switch(name: str, description: str) -> Tag:
    return Tag(name, "", description, 0, 1, writable=True, whole=True, hidden=True)


def loop_faults(loop: LoopSpec, setting: Setting, site: Site, plant: Plant) -> list[Tag]:
    control, name, travel = site.level_controls[loop.id], loop.id, setting.highest - setting.lowest
    true_level = plant.device_slot(control.structure, control.field)
    noise_m, most_m = loop.sensor_noise_m, _MAX_ERROR_M
    return [
        Tag(f"{name}.true_level", "m", "Level at the sensor", hidden=True, slot=true_level),
        _amount(f"{name}.sensor_noise", "m", "Noise, as one deviation", 0, 1, initial=noise_m),
        _amount(f"{name}.sensor_offset", "m", "How high the sensor reads", -most_m, most_m),
        _amount(f"{name}.sensor_drift", "m/h", "Growth of that offset", -1, 1),
        _switch(f"{name}.sensor_frozen", "1 keeps the reading as it is"),
        _switch(f"{name}.sensor_failed", "1 makes the sensor read the bed, with bad quality"),
        _amount(f"{name}.actuator_lag", "s", "Time constant of a lag", 0, _MAX_DELAY_S),
        _amount(f"{name}.actuator_deadband", setting.unit, "Least change it obeys", 0, travel),
        _switch(f"{name}.actuator_stuck", "1 keeps the actuator where it is"),
        _amount(f"{name}.link_delay", "s", "Age of what the controller is told", 0, _MAX_DELAY_S),
        _amount(f"{name}.link_loss", "", "Share of messages lost", 0, 1),
        _switch(f"{name}.link_down", "1 cuts the controller off"),
    ]


def float_gate_faults(gate: FloatGate, plant: Plant) -> list[Tag]:
    def in_plant(quantity: str, field: str, unit: str, description: str, highest: float) -> Tag:
        tag = _amount(f"{gate.id}.{quantity}", unit, description, 0, highest)
        return replace(tag, slot=plant.device_slot(gate.id, field))

    most_m, float_m = gate.dimensions.max_opening_m, gate.dimensions.float_radius_m
    return [
        _switch(f"{gate.id}.jammed", "1 keeps the leaf where it is"),
        _switch(f"{gate.id}.chained", "1 holds the leaf at chain_opening"),
        _amount(f"{gate.id}.chain_opening", "m", "Opening when chained", 0, most_m, initial=most_m),
        in_plant(
            "damper_blocked", "blockage", "", "Share of the damping orifice that is blocked", 1
        ),
        in_plant("float_leak", "float_leak", "m", "How much deeper the float rides", float_m / 2),
    ]
