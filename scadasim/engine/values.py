"""The storage of tag values."""

from collections.abc import Mapping

import numpy as np

from plant.sections import Floats
from scadasim.engine.compiled.records import LOOP, LOOP_TAGS
from scadasim.inputs.site.tags import TagSet


class TagValues:
    """Reads and writes tags by name.

    A value lies in the plant's state, or else in `memory`. That has a row with a place for each
    tag in order, and then a record for each loop, which holds the tags that kernels use. `sources`
    gives each tag's place in the plant's state, or the complement of its place in `memory`.
    """

    def __init__(self, tags: TagSet, plant_state: Floats, manual_tags: Mapping[str, str]) -> None:
        """`manual_tags` names the tag of each loop's manual value."""
        width = LOOP.itemsize // 8
        self._plant_state = plant_state
        self.memory = np.zeros(len(tags) + width * len(manual_tags))
        self._row, self.loops = self.memory[: len(tags)], self.memory[len(tags) :].view(LOOP)
        own_places = {name: index for index, name in enumerate(tags)}
        for index, (loop_id, manual_tag) in enumerate(manual_tags.items()):
            for field in LOOP_TAGS:
                name = manual_tag if field == "manual" else f"{loop_id}.{field}"
                own_places[name] = len(tags) + index * width + (LOOP.names or ()).index(field)
        self.sources = np.array(
            [~own_places[tag.name] if tag.slot is None else tag.slot for tag in tags.values()]
        )
        # A memoryview reads and writes plain floats, several times faster than an array does.
        own, plant = self.memory.data, plant_state.data
        self._plant_view: object = plant
        self.places: dict[str, tuple[memoryview[float], int]] = {
            name: (own, ~source) if source < 0 else (plant, source)  # type: ignore[misc]
            for name, source in zip(tags, self.sources.tolist(), strict=True)
        }
        self._plant_columns = np.flatnonzero(self.sources >= 0)
        self._loop_columns = np.flatnonzero(~self.sources >= len(tags))
        self._plant_slots = self.sources[self._plant_columns]
        self._loop_slots = ~self.sources[self._loop_columns]
        self.scatter(np.array([tag.initial for tag in tags.values()], dtype=float))

    def source(self, name: str) -> int:
        memory, index = self.places[name]
        return index if memory is self._plant_view else ~index

    def __getitem__(self, name: str) -> float:
        memory, index = self.places[name]
        return memory[index]

    def __setitem__(self, name: str, value: float) -> None:
        memory, index = self.places[name]
        memory[index] = value

    def gather(self) -> Floats:
        """All values in the order of the tags. The array is reused: copy it to keep it."""
        self._row[self._plant_columns] = self._plant_state[self._plant_slots]
        self._row[self._loop_columns] = self.memory[self._loop_slots]
        return self._row

    def scatter(self, row: Floats) -> None:
        """Set all values that do not lie in the plant, from a row such as `gather` gives."""
        self._row[:] = row
        self.memory[self._loop_slots] = row[self._loop_columns]
