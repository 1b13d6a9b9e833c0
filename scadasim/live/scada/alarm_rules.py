"""Every alarm of a site; and here, those about the equipment."""

import math
from collections.abc import Callable, Iterator

from plant.structures.base import Structure, StructureKind
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.site.tags import TagSet
from scadasim.live.scada.alarm_rule import AlarmLimits, AlarmRule, TagReadings, reading
from scadasim.live.scada.supply_alarms import supply_alarms
from scadasim.live.scada.water_alarms import water_alarms

# Not tags: the session adds these to the values that alarms are evaluated on.
STORE_FAILED, SOLVER_FAILED = "store.failed", "solver.failed"
FALLBACK_IN_USE = "controller.on_fallback"


def alarm_rules(simulation: Simulation, tags: TagSet) -> list[AlarmRule]:
    rules = [*_system(), *_links(simulation)]
    for structure in simulation.site.structures:
        if f"{structure.id}.tripped" in tags:
            rules += _motor(structure)
    for loop_id in simulation.loops:
        rules += _loop(simulation, loop_id, has_motor=f"{loop_id}.tripped" in tags)
    water = {rule.id: rule for rule in water_alarms(simulation, tags)}
    return [*rules, *supply_alarms(simulation, tags, water), *water.values()]


def _system() -> Iterator[AlarmRule]:
    yield AlarmRule(
        "sim.store",
        "Records are not being saved",
        reading(STORE_FAILED),
        AlarmLimits("high"),
        "The data folder's disk is full, or its database is damaged. Control goes on.",
        "The server's console says which. Make room before any restart. If it is damaged, "
        "commands are still kept: start the server again with --repair.",
    )
    yield AlarmRule(
        "sim.solver",
        "The simulation has paused itself",
        reading(SOLVER_FAILED),
        AlarmLimits("high"),
        "The equations could not be solved. The journal says where. Nothing has been lost.",
        "Undo the last change, and resume.",
    )
    yield AlarmRule(
        "sim.fallback",
        "The canal's controller is on its fallback",
        reading(FALLBACK_IN_USE),
        AlarmLimits("high"),
        "It cannot make a plan. Each loop now runs on its own PI gains, without the orders.",
        "Watch the levels. It plans again as soon as it can. Check for a dry or flooded pool.",
    )


def _links(simulation: Simulation) -> Iterator[AlarmRule]:
    """One controller may run many loops, and its loss is then one alarm."""
    advice = (
        "The controller has stopped, or its link is down. Nothing follows the level.",
        "Go to manual and hold the level by hand. Have the controller and its link checked.",
    )
    # A network link has its own timeout. A built-in law counts as lost after two missed samples.
    patience_s = {
        name: (loop.law is not None) * 3 * int(simulation[f"{name}.sample_time"])
        for name, loop in simulation.loops.items()
    }
    links = [f"{name}.link" for name in simulation.loops]
    if is_many := len(links) > 1:
        yield AlarmRule(
            "sim.link",
            "Several loops have no controller",
            lambda values: sum(1 - values[link] for link in links) > 1,
            AlarmLimits("high", delay_s=min(patience_s.values())),
            *advice,
        )
    for name, link in zip(simulation.loops, links, strict=True):
        yield AlarmRule(
            link,
            f"{simulation.site.structure(name).title}: no controller",
            _is_zero(link),
            AlarmLimits("high", delay_s=patience_s[name]),
            *advice,
            suppressed_by=("sim.link",) * is_many,
        )


def _is_zero(tag: str) -> Callable[[TagReadings], float]:
    return lambda values: 1 - values[tag]


def _motor(gate: Structure) -> Iterator[AlarmRule]:
    yield AlarmRule(
        f"{gate.id}.tripped",
        f"{gate.title}: motor tripped",
        reading(f"{gate.id}.tripped"),
        AlarmLimits("high"),
        "Its protection has stopped the motor, so no command moves it. The leaf may be jammed.",
        "Have it inspected and freed, and then reset the trip. Watch the levels on both sides.",
    )
    yield AlarmRule(
        f"{gate.id}.local",
        f"{gate.title}: in local control",
        _is_zero(f"{gate.id}.remote"),
        AlarmLimits("medium"),
        "The switch on its panel is at local, so no command from here moves it.",
        "Ask who is working on it, and have the switch put back to remote when they are done.",
    )
    yield AlarmRule(
        f"{gate.id}.both_contacts",
        f"{gate.title}: raise and lower are both on",
        reading(f"{gate.id}.both_contacts"),
        AlarmLimits("medium"),
        "The PLC program lacks an interlock, or a contact is welded.",
        "Have the program and the contactors checked.",
        clear_delay_s=10 * MINUTE_S,
    )
    yield AlarmRule(
        f"{gate.id}.starts",
        f"{gate.title}: too many motor starts an hour",
        reading(f"{gate.id}.too_many_starts"),
        AlarmLimits("low"),
        "The motor starts more often than it is rated for, and will overheat.",
        "Widen the controller's deadband, or lengthen its pulses and the time between them.",
        clear_delay_s=10 * MINUTE_S,
    )


def _at_limit_action(simulation: Simulation, loop_id: str) -> str:
    is_crest = simulation.site.structure(loop_id).kind == StructureKind.MOVABLE_CREST
    most, least = ("fully lowered", "fully raised") if is_crest else ("fully open", "shut")
    starved, flooded = (
        (most, least) if simulation.site.level_controls[loop_id].opens_to_raise else (least, most)
    )
    return f"If {starved}, close some offtakes. If {flooded}, open some, or have the inflow cut."


def _loop(simulation: Simulation, loop_id: str, has_motor: bool) -> Iterator[AlarmRule]:
    name = simulation.site.structure(loop_id).title
    level, setpoint, auto, ok = (
        f"{loop_id}.{q}" for q in ("level", "setpoint", "auto", "level_ok")
    )
    command, least, most, direction = (
        f"{loop_id}.{q}" for q in ("command", "output_min", "output_max", "direction")
    )

    def unanswered_error(values: TagReadings) -> float:
        if not values[ok]:
            return math.nan
        wanted = values[direction] * (values[setpoint] - values[level])
        scada = values[most] - values[command] if wanted > 0 else values[command] - values[least]
        is_at_limit = scada <= 1e-3 * (values[most] - values[least])
        return abs(wanted) if values[auto] and is_at_limit else 0.0

    yield AlarmRule(
        f"{loop_id}.sensor",
        f"{name}: level sensor bad",
        _is_zero(ok),
        AlarmLimits("high"),
        "The sensor or its wiring has failed. The loop is blind.",
        "Go to manual, and match the flow below. Have the staff gauge read and the sensor mended.",
    )
    yield AlarmRule(
        f"{loop_id}.command",
        f"{name}: controller sends bad commands",
        reading(f"{loop_id}.command_fault"),
        AlarmLimits("medium"),
        "Its output is out of range, and is clamped; or is not a number, and is ignored.",
        "Check the controller's scaling and limits.",
    )
    yield AlarmRule(
        f"{loop_id}.saturated",
        f"{name}: loop at its limit",
        unanswered_error,
        AlarmLimits("medium", 0.05, 0.02, 30 * MINUTE_S),
        "The output can go no further, so the level is no longer held.",
        _at_limit_action(simulation, loop_id),
        "Error",
        "m",
        suppressed_by=(f"{loop_id}.link", *[f"{loop_id}.tripped", f"{loop_id}.local"] * has_motor),
    )
