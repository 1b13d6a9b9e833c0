"""What a control room is told of its canal in a drill, and what it can work out from that."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from plant.constants import OUTSIDE
from plant.sections import Floats
from plant.structures.base import StructureKind
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.names import Names
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import Tag, TagSet

DUE = "due"
_INSTRUMENTED = (
    StructureKind.GATE,
    StructureKind.FLOAT_GATE,
    StructureKind.MOVABLE_CREST,
    StructureKind.POND,
    StructureKind.GAUGE,
)


class Instruments:
    """The measurements that a control room has in a drill.

    Levels are measured at loops, gates, movable crests, ponds, gauges and the tail only.

    `drawn` is the canal of the drawings: clean, without faults, at full supply. It never runs.
    `levels` gives the node of each instrument, and `staff_gauges` that of each device.
    """

    def __init__(self, site: Site) -> None:
        self.drawn = drawn = Simulation(site.changed(silt=[]) if site.silt else site)
        plant = drawn.plant
        self.offtakes, self.names = site.offtakes, Names(site, plant.layout)
        parts = (*site.structures, *site.catchments, *site.drains)
        self.titles = {part.id: self.names.of(part.id) for part in parts}
        sensors = {site.level_node(f"{id_}.level", plant): f"{id_}.level" for id_ in drawn.loops}
        self._sensors = list(sensors.values())  # they come first among the levels
        self.levels = {tag: node for node, tag in sensors.items()}
        self.staff_gauges = {id_: site.level_node(f"{id_}.level", plant) for id_ in drawn.loops}
        self.repeats: dict[str, str] = {}  # tags that show a loop's sensor under another name
        unmeasured, last_nodes = set(), {pool.nodes[-1] for pool in plant.layout.pools}
        for structure in site.structures:
            is_instrumented = structure.kind in _INSTRUMENTED
            for reading in structure.readings:
                tag = f"{structure.id}.{reading.name}"
                if not reading.field.startswith("level") or tag not in drawn.tags:
                    continue
                node = site.level_node(tag, plant)
                if structure.id not in drawn.loops and node != OUTSIDE:
                    self.staff_gauges[structure.id] = node
                if tag == f"{structure.id}.level" and structure.id in drawn.loops:
                    continue
                if not (is_instrumented or node in last_nodes):
                    unmeasured.add(tag)
                elif node in sensors:
                    self.repeats[tag] = sensors[node]
                    if (
                        structure.kind == StructureKind.POND
                    ):  # its volume would give a false sensor away
                        unmeasured.add(f"{structure.id}.volume")
                else:
                    self.levels[tag] = node
        self._unmeasured = unmeasured
        self.dues = [
            replace(
                drawn.tags[f"{id_}.demand"],
                name=f"{id_}.{DUE}",
                description="Due to farmers",
                slot=None,
            )
            for id_ in self.offtakes
        ]
        self._base_m = plant.levels_m
        self._nodes = list(self.levels.values())
        self._weights = self._interpolation_weights()
        nodes = plant.read_nodes()
        self._bed_m, self._bank_m = nodes.bed_m, nodes.bank_m
        self._pools = {f"{pool.id}.freeboard": np.array(pool.nodes) for pool in plant.layout.pools}
        self._freeboard_sensors = {
            f"{pool.id}.freeboard": tag
            for node, tag in sensors.items()
            for pool in plant.layout.pools
            if node in pool.nodes
        }

    def visible(self, tags: TagSet) -> TagSet:
        """Those of a plant's tags that reach the control room, with the limits of the drawings."""
        shown: list[Tag] = [
            self.drawn.tags.get(name, tag)
            for name, tag in tags.items()
            if not tag.hidden and name not in self._unmeasured
        ]
        dues = (replace(due, writable=False, lowest=None, highest=None) for due in self.dues)
        return TagSet([*shown, *dues])

    def _interpolation_weights(self) -> Floats:
        """How much of each instrument's departure from the drawings goes to each node.

        A siphon or a fall parts a pool into stretches, whose levels move separately.
        """
        layout = self.drawn.plant.layout
        joined = {span.up + 1 for span in layout.spans}
        stretch = np.cumsum([node not in joined for node in range(len(layout.stations))])
        columns = {node: column for column, node in enumerate(self._nodes)}
        weights = np.zeros((len(stretch), len(self._nodes)))
        for pool in layout.pools:
            in_pool = sorted(columns.keys() & pool.nodes)
            for node in pool.nodes:
                near = [other for other in in_pool if stretch[other] == stretch[node]] or in_pool
                for other, share in zip(near, np.eye(len(near)), strict=True):
                    weights[node, columns[other]] = np.interp(node, near, share)
        return weights

    def surface_m(self, values: Mapping[str, float], quality: Callable[[str], str]) -> Floats:
        """The water surface at every node, as far as the instruments tell it."""
        departures_m = np.array([values[tag] for tag in self.levels]) - self._base_m[self._nodes]
        for column, sensor in enumerate(self._sensors):
            departures_m[column] *= quality(sensor) == "good"
        return np.asarray(np.maximum(self._base_m + self._weights @ departures_m, self._bed_m))

    def estimated_values(
        self, values: Mapping[str, float], quality: Callable[[str], str]
    ) -> dict[str, float]:
        """What must take the place of true values that no instrument gives."""
        clear_m = self._bank_m - self.surface_m(values, quality)
        freeboards = {tag: float(clear_m[nodes].min()) for tag, nodes in self._pools.items()}
        return freeboards | {tag: values[sensor] for tag, sensor in self.repeats.items()}

    def source_of(self, tag: str) -> str:
        """The tag whose quality this one shares."""
        return self.repeats.get(tag) or self._freeboard_sensors.get(tag, tag)
