"""The tags that a site yields."""

import math
from collections.abc import Iterator
from typing import Any

from plant.constants import OUTSIDE
from plant.plant import Plant
from plant.structures.base import Link, Setting, Structure
from plant.structures.float_gate import FloatGate
from scadasim.inputs.site.fault_tags import float_gate_faults, loop_faults, meter_tags
from scadasim.inputs.site.loops import (
    MAX_DEADBAND_M,
    MAX_FEEDFORWARD_GAIN,
    MAX_GAIN,
    MAX_RATE,
    MAX_SAMPLE_TIME_S,
    MAX_TIME_S,
    LoopSpec,
    actuator_setting,
)
from scadasim.inputs.site.motor_tags import motor_settings, motor_tags
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import LAST_SAMPLE, TIME, Tag, TagSet

MAX_RAIN_MM_H, MAX_ANTECEDENT_MM = 500, 60_000
# How far a reservoir or tailwater may go beyond the bed, the bank and its own usual level.
OUTSIDE_LEVEL_RANGE_M = 20


def site_tags(site: Site, plant: Plant) -> TagSet:
    tags = [Tag(TIME, "s", "Simulated time", whole=True)]
    loops = {loop.id: loop for loop in site.loops}
    for structure in site.structures:
        own = {tag.quantity: tag for tag in _structure_tags(structure, plant)}
        if loop := loops.get(structure.id):
            setting = site.loop_setting(loop.id)
            described = (setting.unit, setting.description, setting.lowest, setting.highest)
            own["command"] = Tag(
                f"{loop.id}.command", *described, continuous=True, initial=setting.initial
            )
            own |= {tag.quantity: tag for tag in _loop_tags(loop, setting, site, plant)}
            own |= {tag.quantity: tag for tag in loop_faults(loop, site, plant)}
        if flow_loop := site.flow_loop(structure.id):
            own |= {tag.quantity: tag for tag in flow_loop.tags()}
        for meter in site.meters:
            if (parts := meter.tag.partition("."))[0] == structure.id:
                own |= {tag.quantity: tag for tag in meter_tags(meter, own[parts[2]])}
        tags += own.values()
        if isinstance(structure, FloatGate):
            tags += float_gate_faults(structure, plant)
    for index, pool in enumerate(plant.layout.pools):
        tags += [
            Tag(
                f"{pool.id}.{name}",
                unit,
                description,
                slot=plant.pool_slot(index, name),
                aliases=tuple(f"{other}_pool.{name}" for other in pool.feeders[1:]),
            )
            for name, unit, description in (
                ("freeboard", "m", "Least height of bank above the water"),
                ("spill", "m3/s", "Flow over the banks"),
            )
        ]
    motors = (tag for gate in motor_settings(site) for tag in motor_tags(gate))
    return TagSet([*tags, *_storm_tags(site), *motors])


def manual_quantity(setting: Setting) -> str:
    if setting.unit == "m3/s":
        return "manual_flow"
    return "manual_opening" if setting.sign > 0 else "manual_height"


def _structure_tags(structure: Structure, plant: Plant) -> Iterator[Tag]:
    for name, field, unit, description in structure.readings:
        if not field.startswith("level") or plant.node(structure.id, field) != OUTSIDE:
            slot = plant.device_slot(structure.id, field)
            yield Tag(f"{structure.id}.{name}", unit, description, slot=slot)
    if isinstance(structure, Link):
        yield from _outside_levels(structure, plant)
    if setting := structure.setting:
        yield Tag(
            f"{structure.id}.{setting.name}",
            setting.unit,
            setting.description,
            setting.lowest,
            setting.highest,
            writable=True,
            continuous=True,
            slot=plant.device_slot(structure.id, "target"),
        )


def _outside_levels(link: Link, plant: Plant) -> Iterator[Tag]:
    for quantity, level_m, field, inside, description in (
        ("reservoir_level", link.reservoir_level_m, "level_up", "level_down", "Reservoir level"),
        ("tailwater_level", link.tailwater_level_m, "level_down", "level_up", "Tailwater level"),
    ):
        if level_m is not None:
            bed_m, bank_m = plant.bed_and_bank(plant.node(link.id, inside))
            yield Tag(
                f"{link.id}.{quantity}",
                "m",
                description,
                math.floor(min(level_m, bed_m) - OUTSIDE_LEVEL_RANGE_M),
                math.ceil(max(level_m, bank_m) + OUTSIDE_LEVEL_RANGE_M),
                writable=True,
                continuous=True,
                slot=plant.device_slot(link.id, field),
            )


def _loop_tags(loop: LoopSpec, setting: Setting, site: Site, plant: Plant) -> list[Tag]:
    def shown(quantity: str, unit: str, description: str, initial: float = 0, **more: Any) -> Tag:
        return Tag(f"{loop.id}.{quantity}", unit, description, initial=initial, **more)

    def settable(limits: tuple[float, float], *described: Any, **more: Any) -> Tag:
        return shown(*described, lowest=limits[0], highest=limits[1], writable=True, **more)

    actuator, (lowest, highest) = actuator_setting(site, loop.id), loop.output_limits(setting)
    direction = setting.sign * (1 if site.level_controls[loop.id].opens_to_raise else -1)
    bed_m, bank_m = site.sensor_range_m(loop, plant)
    fed, flow_gains = site.fed_flows(loop, plant), (-MAX_FEEDFORWARD_GAIN, MAX_FEEDFORWARD_GAIN)
    levels = (round(bed_m, 6), round(bank_m, 6))
    unit, travel, times = setting.unit, (setting.lowest, setting.highest), (0, MAX_TIME_S)
    tags = [
        shown("level", "m", "Level as the loop's sensor measures it"),
        settable(levels, "setpoint", "m", "Level to hold", loop.setpoint_m, continuous=True),
        settable((0, MAX_GAIN), "kp", f"{unit} per m", "Proportional gain", loop.kp),
        settable(times, "ti", "s", "Integral time; 0 for none", loop.ti_s),
        settable(times, "td", "s", "Derivative time", loop.td_s),
        settable((0, 1), "auto", "", "1 automatic, 0 manual", 1, whole=True),
        settable(
            (1, MAX_SAMPLE_TIME_S),
            "sample_time",
            "s",
            "Time between samples",
            loop.sample_time_s,
            whole=True,
        ),
        shown("output_min", unit, "Least output in automatic", lowest),
        shown("output_max", unit, "Greatest output in automatic", highest),
        settable(
            (0, MAX_RATE),
            "rate_limit",
            f"{unit} per min",
            "Fastest change; 0 for any",
            loop.rate_limit,
        ),
        shown("direction", "", "1 if more output raises the level, else -1", direction),
        settable(
            times,
            "filter_time",
            "s",
            "Time constant of the filter on the level",
            loop.filter_time_s,
        ),
        shown("feedforward", "m3/s", "The flow that is fed forward"),
        settable(
            flow_gains if fed.feedforward else (0, 0),
            "feedforward_gain",
            f"{unit} per m3/s",
            "Output for each unit of that flow",
            loop.feedforward_gain,
        ),
        shown("kp_factor", "", "What the gain schedule multiplies kp by", 1),
        shown("ti_factor", "", "What the gain schedule multiplies ti by", 1),
        shown("level_ok", "", "0 while the sensor has failed", 1, whole=True, lowest=0, highest=1),
        settable(travel, manual_quantity(setting), unit, "Command in manual", continuous=True),
        shown(
            "sample",
            "",
            "Number of the latest sample",
            whole=True,
            highest=LAST_SAMPLE,
            cyclic=True,
        ),
        settable(travel, "output", unit, "Output of the controller", cyclic=True),
        settable(
            (0, LAST_SAMPLE),
            "answered",
            "",
            "Sample that the output is for",
            whole=True,
            cyclic=True,
        ),
        settable(
            (0, (actuator.highest - actuator.lowest) / 2),
            "least_move",
            actuator.unit,
            "Least move of the actuator in automatic",
            loop.least_move,
        ),
        settable(
            times, "feedforward_lag", "s", "Lag on the flows fed forward", loop.feedforward_lag_s
        ),
        settable((0, MAX_DEADBAND_M), "deadband", "m", "Error that is ignored", loop.deadband_m),
    ]
    if fed.decoupler:
        device, _, quantity = next(iter(fed.decoupler)).partition(".")
        its_unit = "m3/s" if quantity == "flow" else site.loop_setting(device).unit
        gain = (f"{unit} per {its_unit}", "Output for each unit of that", loop.decoupler_gain)
        tags += [
            shown("decoupler", its_unit, "The command or flow of the neighbouring loops"),
            settable(flow_gains, "decoupler_gain", *gain),
        ]
    return tags


def _storm_tags(site: Site) -> list[Tag]:
    tags = []
    for name in (catchment.id for catchment in site.catchments):
        tags += [
            Tag(f"{name}.rain", "mm/h", "Rain", 0, MAX_RAIN_MM_H, writable=True, continuous=True),
            Tag(
                f"{name}.antecedent_rain",
                "mm",
                "Rain of the last five days",
                0,
                MAX_ANTECEDENT_MM,
                writable=True,
            ),
            Tag(f"{name}.flow", "m3/s", "Runoff"),
        ]
    for name in (drain.id for drain in site.drains):
        tags += [
            Tag(f"{name}.flow", "m3/s", "Flow in the drain"),
            Tag(f"{name}.load", "", "Flow over capacity"),
        ]
    return tags
