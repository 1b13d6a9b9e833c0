"""Pools as operators know them: by a name, and by one level to watch."""

from dataclasses import dataclass

from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.tags import TagSet


@dataclass(frozen=True)
class WatchedPool:
    """A pool with the one level by which operators judge it.

    `level` is the tag to watch, at `node`. `held_by` is the loop or float gate that holds it.
    """

    id: str
    name: str
    feeder: str
    nodes: tuple[int, ...]
    node: int
    level: str | None
    held_by: str | None
    bed_m: float
    bank_m: float

    @property
    def low_alarm(self) -> str:
        return f"{self.held_by or self.id}.low"


def watched_pools(simulation: Simulation, tags: TagSet) -> list[WatchedPool]:
    site, plant = simulation.site, simulation.plant
    # In the order of preference: what a loop holds, what a float holds, and any other level.
    levels: list[tuple[str, str | None]] = [(f"{name}.level", name) for name in simulation.loops]
    levels += [(f"{gate}.level_down", gate) for gate in site.float_gates]
    levels += [
        (f"{structure.id}.{reading.name}", None)
        for structure in site.structures
        for reading in structure.readings
        if reading.field.startswith("level")
    ]
    placed = [(site.level_node(tag, plant), tag, by) for tag, by in levels if tag in tags]
    pools = []
    for pool in plant.layout.pools:
        nodes, feeder = set(pool.nodes), site.structure(pool.feeder)
        node, tag, by = next((p for p in placed if p[0] in nodes), (pool.nodes[0], None, None))
        name, marks = f"Pool below {feeder.title}", plant.bed_and_bank(node)
        pools.append(WatchedPool(pool.id, name, feeder.id, pool.nodes, node, tag, by, *marks))
    return pools
