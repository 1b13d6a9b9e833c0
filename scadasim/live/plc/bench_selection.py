"""Chooses what to test, from --loop and from what the PLC is wired to."""

from collections.abc import Callable, Sequence

from scadasim.errors import InputError
from scadasim.live.modbus.map_file import MasterMap, plc_outputs
from scadasim.live.modbus.register_map import RegisterMap
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.runtime.plant import LivePlant


def wiring_of(layout: RegisterMap, polled: Sequence[MasterMap] = ()) -> MasterMap:
    """The points that go to the PLC and come from it, whichever side is the master."""
    return MasterMap(
        [*layout.user_points, *(point for each in polled for point in each.to_plc)],
        [*layout.written_points, *(point for each in polled for point in each.from_plc)],
    )


def make_benches(
    plant: LivePlant,
    asked: Sequence[str],
    wiring: MasterMap,
    limits_of: Callable[[str], AcceptanceLimits],
) -> list[Bench | GateBench]:
    """A bench for each id that is asked for: by default, for each that the PLC is wired to drive.

    With neither, it is the site's first loop.
    """
    loops, by_contacts = plant.simulation.loops, plc_outputs(wiring.from_plc)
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
    inputs = {point.tag.name for side in wiring for point in side} or plant.tags
    return [GateBench(plant, name, own, inputs) for name, own in zip(ids, limits, strict=True)]
