"""The storage of tag values."""

import numpy as np

from plant.sections import Floats
from scadasim.inputs.site.tags import TagSet


class TagValues:
    """Reads and writes tags by name.

    A value is in the plant's state, or else in the array `own`, which has the order of the tags.
    """

    def __init__(self, tags: TagSet, plant_state: Floats) -> None:
        self._plant_state = plant_state
        self.own = np.array([tag.initial for tag in tags.values()], dtype=float)
        # A memoryview reads and writes plain floats, several times faster than an array does.
        own, plant = self.own.data, plant_state.data
        self.places: dict[str, tuple[memoryview[float], int]] = {
            tag.name: (own, index) if tag.slot is None else (plant, tag.slot)  # type: ignore[misc]
            for index, tag in enumerate(tags.values())
        }
        pairs = [(i, tag.slot) for i, tag in enumerate(tags.values()) if tag.slot is not None]
        self._columns, self._slots = np.array(pairs).T.copy()

    def __getitem__(self, name: str) -> float:
        memory, index = self.places[name]
        return memory[index]

    def __setitem__(self, name: str, value: float) -> None:
        memory, index = self.places[name]
        memory[index] = value

    def gather(self) -> Floats:
        """All values in the order of the tags. The array is reused: copy it to keep it."""
        self.own[self._columns] = self._plant_state[self._slots]
        return self.own
