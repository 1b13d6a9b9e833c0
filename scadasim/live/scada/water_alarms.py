"""Alarms about the water: too much of it, too little, and gates that can do no more."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from plant.constants import OUTSIDE
from plant.structures.base import Structure, StructureKind
from plant.structures.float_gate import FloatGate
from plant.structures.leaf_gate import Amil
from plant.structures.offtake import Offtake, Pump
from plant.structures.weir import Escape
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.site.tags import TagSet
from scadasim.live.scada.alarm_rule import AlarmLimits, AlarmRule, measured, reading
from scadasim.live.scada.pools import WatchedPool, watched_pools

_TRICKLE_M3S = 0.01
# Water that comes back takes hours to fill each pool in turn, and that is no news.
_REFILL_S = 6 * 3600


def water_alarms(simulation: Simulation, tags: TagSet) -> Iterator[AlarmRule]:
    """Causes come before their consequences, which is the order they are best looked at in."""
    plant, site, pools = simulation.plant, simulation.site, watched_pools(simulation, tags)
    pool_at = {node: pool for pool in pools for node in pool.nodes}

    def low_above(structure: Structure) -> tuple[str, ...]:
        node = plant.node(structure.id, "level_up")
        return (pool_at[node].low_alarm,) if node != OUTSIDE and pool_at[node].level else ()

    def wide_open_above(structure: Structure) -> tuple[str, ...]:
        pool = pool_at.get(plant.node(structure.id, "level_up"))
        is_float = pool and site.structure(pool.feeder).kind == StructureKind.FLOAT_GATE
        return (f"{pool.feeder}.limit",) if pool and is_float else ()

    for pool in pools:
        yield from _banks(simulation, pool)
        if pool.level and not pool.held_by:
            # A pump can lift water round a ring, in which each low pool would excuse the next.
            feeder = site.structure(pool.feeder)
            starved_by = () if isinstance(feeder, Pump) else low_above(feeder)
            yield _unheld_level(simulation, pool, pool.level, starved_by)
    for name in simulation.loops:
        pool = pool_at[site.level_node(f"{name}.level", plant)]
        feeds_it = pool.feeder == name
        yield from _loop_levels(simulation, name, pool, low_above(site.structure(name)) * feeds_it)
    for structure in site.structures:
        if isinstance(structure, FloatGate):
            pool = pool_at[plant.node(structure.id, "level_down")]
            yield from _float_levels(simulation, structure, pool, low_above(structure))
            causes = (f"{structure.id}.low", *low_above(structure), *wide_open_above(structure))
            yield _wide_open(simulation, structure, causes)
        if isinstance(structure, Amil):
            yield _wide_open(simulation, structure, ())
        if isinstance(structure, Escape) or f"{structure.id}.overflow" in tags:
            yield _overflow(structure)
    for offtake in site.offtakes.values():
        yield _short(offtake, low_above(offtake))
    for drain in site.drains:
        yield _drain(drain.id, drain.title)


def _banks(simulation: Simulation, pool: WatchedPool) -> Iterator[AlarmRule]:
    name, nodes = pool.name, simulation.plant.read_nodes()
    designed_m = float((nodes.bank_m - nodes.bed_m - nodes.design_depth_m)[list(pool.nodes)].min())
    yield AlarmRule(
        f"{pool.id}.spill",
        f"{name}: water over the banks",
        reading(f"{pool.id}.spill"),
        AlarmLimits("high", _TRICKLE_M3S, _TRICKLE_M3S / 2),
        "More comes in than goes out, and the pool is full.",
        "Cut the supply now, and open the offtakes of this pool.",
        "Spill",
        "m3/s",
    )
    yield AlarmRule(
        f"{pool.id}.freeboard",
        f"{name}: little freeboard",
        reading(f"{pool.id}.freeboard"),
        AlarmLimits("high", round(min(max(designed_m / 3, 0.05), 0.2), 2), 0.03, 2 * MINUTE_S),
        "The water is near the top of the bank somewhere in this pool.",
        "Cut the supply, or open offtakes. Look for a gate that is shut below or held open above.",
        "Freeboard",
        "m",
        rising=False,
        suppressed_by=(f"{pool.id}.spill",),
    )


def _high(
    device: str, message: str, tag: str, limit_m: float, *advice: str, **more: Any
) -> AlarmRule:
    limits = AlarmLimits("medium", round(limit_m, 2), 0.05, 5 * MINUTE_S)
    cause, action = advice
    return AlarmRule(
        f"{device}.high", message, measured(tag), limits, cause, action, "Level", "m", **more
    )


def _low(
    device: str, message: str, tag: str, limit_m: float, *advice: str, **more: Any
) -> AlarmRule:
    rule = _high(device, message, tag, limit_m, *advice, **more)
    return replace(rule, id=f"{device}.low", rising=False, suppress_for_s=_REFILL_S)


def _unheld_level(
    simulation: Simulation, pool: WatchedPool, tag: str, starved_by: tuple[str, ...]
) -> AlarmRule:
    design_depth_m = float(simulation.plant.read_nodes().design_depth_m[pool.node])
    return _low(
        pool.id,
        f"{pool.name}: level low",
        tag,
        pool.bed_m + design_depth_m / 2,
        "Too little comes in, or too much goes out. Nothing holds this level by itself.",
        "Raise the supply, close offtakes, or lower the gate below.",
        suppressed_by=starved_by,
    )


def _loop_levels(
    simulation: Simulation, loop_id: str, pool: WatchedPool, starved_by: tuple[str, ...]
) -> Iterator[AlarmRule]:
    """The limits follow the site's setpoint and not today's, which may itself be the mistake."""
    name, tag = simulation.site.structure(loop_id).title, f"{loop_id}.level"
    plant, aim_m = simulation.plant, simulation.tags[f"{loop_id}.setpoint"].initial
    bed_m, bank_m = plant.bed_and_bank(simulation.site.level_node(tag, plant))
    if_high, if_low = _loop_actions(simulation, loop_id)
    yield _high(
        loop_id,
        f"{name}: level high",
        tag,
        aim_m + max(0.7 * (bank_m - aim_m), 0.06),
        "Less water is being taken than supplied, or the setpoint is high.",
        f"See that the loop is in automatic and {if_high}",
        suppressed_by=(f"{pool.id}.spill", f"{pool.id}.freeboard"),
    )
    yield _low(
        loop_id,
        f"{name}: level low",
        tag,
        aim_m - max(0.2 * (aim_m - bed_m), 0.06),
        "More water is being taken than supplied, or the setpoint is low.",
        f"See that the loop is in automatic and {if_low}",
        suppressed_by=starved_by,
    )


def _loop_actions(simulation: Simulation, loop_id: str) -> tuple[str, str]:
    """What a loop should be doing at a high level and at a low one, and what to do otherwise."""
    site = simulation.site
    if site.structure(loop_id).kind == StructureKind.MOVABLE_CREST:
        less, more = "raising the crest", "lowering the crest"
    elif site.level_controls[loop_id].opens_to_raise:
        less, more = "cutting the supply", "raising the supply"
    else:
        less, more = "closing the gate", "opening the gate"
    if site.level_controls[loop_id].opens_to_raise:
        return f"{less}. If not, do it by hand.", f"{more}. If it cannot, close offtakes."
    return (
        f"{more}. If it cannot, cut the supply.",
        f"{less}. If it cannot, raise the supply or close offtakes.",
    )


def _float_levels(
    simulation: Simulation, gate: FloatGate, pool: WatchedPool, starved_by: tuple[str, ...]
) -> Iterator[AlarmRule]:
    plant, axis_m, tag = simulation.plant, gate.axis_level_m, f"{gate.id}.level_down"
    bed_m, bank_m = plant.bed_and_bank(plant.node(gate.id, "level_down"))
    open_m = axis_m - plant.read_device(gate.id).decrement_m
    yield _high(
        gate.id,
        f"{gate.title}: level high below it",
        tag,
        axis_m + max((bank_m - axis_m) / 4, 0.06),
        "The gate should be shut at this level. It is held open, or water comes in another way.",
        "If it shows open, have it freed. Open offtakes below it to take the surplus.",
        suppressed_by=(f"{pool.id}.spill", f"{pool.id}.freeboard"),
    )
    yield _low(
        gate.id,
        f"{gate.title}: level low below it",
        tag,
        open_m - 0.1 * (axis_m - bed_m),
        "The gate should be wide open at this level. It is held, or has no water above it.",
        "If it is not wide open, have it freed. If it is, raise the supply or close offtakes.",
        suppressed_by=starved_by,
    )


def _wide_open(
    simulation: Simulation, gate: Structure, suppressed_by: tuple[str, ...]
) -> AlarmRule:
    plant, opening = simulation.plant, f"{gate.id}.opening"
    widest_m = plant.read_device(gate.id).max_opening_m
    return AlarmRule(
        f"{gate.id}.limit",
        f"{gate.title}: float gate wide open",
        lambda values: 100 * values[opening] / widest_m,
        AlarmLimits("low", 99, 4, 60 * MINUTE_S),
        "It can pass no more, so it has stopped holding its level.",
        "Cut the supply."
        if isinstance(gate, Amil)
        else "Look at the level above it. Raise the supply, or close offtakes below.",
        "Opening",
        "%",
        suppressed_by=suppressed_by,
    )


def _overflow(structure: Structure) -> AlarmRule:
    is_escape = isinstance(structure, Escape)
    return AlarmRule(
        f"{structure.id}.spill",
        f"{structure.title}: {'spilling' if is_escape else 'water over the gate'}",
        reading(f"{structure.id}.{'flow' if is_escape else 'overflow'}"),
        AlarmLimits("medium", _TRICKLE_M3S, _TRICKLE_M3S / 2, 2 * MINUTE_S),
        "The level above it is higher than its crest.",
        "Cut the supply, or open offtakes above it.",
        "Spill",
        "m3/s",
    )


def _short(offtake: Offtake, suppressed_by: tuple[str, ...]) -> AlarmRule:
    demand, flow = f"{offtake.id}.demand", f"{offtake.id}.flow"
    return AlarmRule(
        f"{offtake.id}.short",
        f"{offtake.title}: short of water",
        lambda values: 100 - 100 * values[flow] / values[demand] if values[demand] else 0.0,
        AlarmLimits("low", 10, 3, 30 * MINUTE_S + int(offtake.travel_time_s)),
        "The canal is too low here for the flow that is asked.",
        "Find where the level first falls, going upstream. Share out what there is.",
        "Short by",
        "%",
        suppressed_by=suppressed_by,
    )


def _drain(drain_id: str, name: str) -> AlarmRule:
    load = f"{drain_id}.load"
    return AlarmRule(
        f"{drain_id}.load",
        f"{name}: over capacity",
        lambda values: 100 * values[load],
        AlarmLimits("high", 100, 5),
        "Runoff and escape flow are more than the drain can carry, and land is flooding.",
        "Cut the supply, so that the escapes stop. Reopen offtakes that can take water.",
        "Load",
        "%",
    )
