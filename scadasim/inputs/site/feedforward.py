"""The flows that each loop feeds forward, where its site does not name them."""

from collections.abc import Collection
from typing import NamedTuple

from plant.plant import Plant
from plant.structures.base import StructureKind
from scadasim.inputs.site.loops import LoopSpec, listed


class FedFlows(NamedTuple):
    """The terms of a loop's two signals: a sign for each tag."""

    feedforward: dict[str, int]
    decoupler: dict[str, int]


def fed_flows(plant: Plant, loop: LoopSpec, sensor: int, loop_ids: Collection[str]) -> FedFlows:
    """By default, all that enters and leaves the pool of the node `sensor`.

    That is what the loop's actuator must make up. A spill is left out, since to make it up would
    raise it. The flows of other loops go to the decoupler; or, for one such loop, its command.
    That does not rise with the level as its flow does. A loop whose actuator is
    not on that pool has no default.
    """
    pool = next({*pool.nodes} for pool in plant.layout.pools if sensor in pool.nodes)
    placements = plant.layout.placements[: len(plant.network.structures)]
    outward = {p.structure.id: (p.up in pool) - (p.down in pool) for p in placements}
    found = FedFlows({}, {})
    for placement in placements:
        structure = placement.structure
        is_fixed = structure.kind in (StructureKind.BARRIER, StructureKind.PASSAGE)
        is_spill = is_fixed and not structure.setting and outward[structure.id] > 0
        is_storage = structure.kind in (StructureKind.POND, StructureKind.GAUGE)
        sign = -outward[loop.id] * outward[structure.id]
        if sign and structure.id != loop.id and not (is_spill or is_storage):
            found[structure.id in loop_ids][f"{structure.id}.flow"] = sign
    if len(found.decoupler) == 1:
        tag, sign = found.decoupler.popitem()
        found.decoupler[tag.replace(".flow", ".command")] = sign
    given = (loop.feedforward_from, loop.decouple_from)
    named = {tag.partition(".")[0] for tags in given for tag in listed(tags)}
    return FedFlows._make(
        {tag: sign for tag, sign in default.items() if tag.partition(".")[0] not in named}
        if tags is None
        else dict.fromkeys(listed(tags), 1)
        for tags, default in zip(given, found, strict=True)
    )
