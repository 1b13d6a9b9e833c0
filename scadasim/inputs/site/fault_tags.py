"""Field faults. They are tags, so a scenario can script them and any route can set them live."""

from dataclasses import replace

from plant.plant import Plant
from plant.structures.float_gate import FloatGate
from scadasim.inputs.site.loops import LoopSpec, actuator_setting
from scadasim.inputs.site.meters import MAX_METER_ERROR, MeterSpec
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import Tag

MAX_ERROR_M = 10.0
_MAX_DELAY_S = 86_400


def _amount(name: str, unit: str, description: str, *limits: float, initial: float = 0) -> Tag:
    lowest, highest = limits
    return Tag(
        name, unit, description, lowest, highest, writable=True, hidden=True, initial=initial
    )


def _switch(name: str, description: str) -> Tag:
    return Tag(name, "", description, 0, 1, writable=True, whole=True, hidden=True)


def loop_faults(loop: LoopSpec, site: Site, plant: Plant) -> list[Tag]:
    setting = actuator_setting(site, loop.id)
    control, name, travel = site.level_controls[loop.id], loop.id, setting.highest - setting.lowest
    # A mean of two levels has no place in the plant.
    true_level = None if loop.also_measures else plant.device_slot(control.structure, control.field)
    noise_m, most_m = loop.sensor_noise_m, MAX_ERROR_M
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


def meter_tags(meter: MeterSpec, true: Tag) -> list[Tag]:
    """The measured tag, which takes the true one's name; the true one; and the meter's faults."""
    name, unit, most = true.name, true.unit, MAX_METER_ERROR
    filter_time = (f"{name}_filter_time", "s", f"Filter time of the measured {true.quantity}")
    return [
        replace(true, slot=None),
        replace(true, name=f"{true.device}.true_{true.quantity}", hidden=True),
        Tag(*filter_time, 0, 1e6, writable=True, initial=meter.filter_time_s),
        _amount(f"{name}_noise", unit, "Noise, as one deviation", 0, most, initial=meter.noise),
        _amount(f"{name}_offset", unit, "How high the meter reads", -most, most),
        _amount(f"{name}_drift", f"{unit} per h", "Growth of that offset", -most, most),
        _switch(f"{name}_frozen", "1 keeps the reading as it is"),
        _switch(f"{name}_failed", "1 makes the meter read zero, with bad quality"),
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
