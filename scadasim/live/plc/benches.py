"""Chooses what to test, from --loop and from what the PLC is wired to."""

from collections.abc import Callable, Sequence

from scadasim.errors import InputError
from scadasim.live.modbus.map_file import plc_outputs
from scadasim.live.modbus.point import Point
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.runtime.plant import LivePlant


def make_benches(
    plant: LivePlant,
    asked: Sequence[str],
    points: Sequence[Point],
    limits_of: Callable[[str], AcceptanceLimits],
) -> list[Bench | GateBench]:
    """A bench for each id that is asked for: by default, for each that the PLC's `points` drive.

    With neither, it is the site's first loop.
    """
    loops, by_contacts = plant.simulation.loops, plc_outputs(points)
    ids = [part.strip() for given in asked for part in given.split(",")]
    if ids == ["all"] and "all" not in loops:
        ids = list(loops)
    if not (ids := list(dict.fromkeys(ids or by_contacts or list(loops)[:1]))):
        raise InputError("the site has no loop to control; for a gate with contacts, give --loop")
    limits = [limits_of(name) for name in ids]
    gates = [name for name in ids if by_contacts.get(name, name not in loops)]
    if not gates:
        return [Bench(plant, name, own) for name, own in zip(ids, limits, strict=True)]
    if gates != ids:
        raise InputError(
            f"{gates[0]} is driven by contacts, and other loops by their outputs. The two kinds "
            "are tested apart: choose with --loop"
        )
    inputs = {point.tag.name for point in points} or plant.tags
    return [GateBench(plant, name, own, inputs) for name, own in zip(ids, limits, strict=True)]
