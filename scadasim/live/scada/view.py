"""What users can see of a plant, and may set."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from plant.sections import Floats
from scadasim.charts.long_sections import long_sections, tags_along
from scadasim.engine.journal import JournalEntry
from scadasim.inputs.site.names import Names
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.normal_levels import normal_levels_m
from scadasim.live.scada.pools import WatchedPool, watched_pools
from scadasim.live.scada.roles import Role, User

# Inflows, rain and the levels of reservoirs and tailwaters are the world's doing, so not here.
_OPERATING = {
    "setpoint",
    "flow_setpoint",
    "flow_auto",
    "auto",
    "manual_flow",
    "manual_opening",
    "manual_height",
    "demand",
    "command",
    "raise",
    "lower",
    "stop",
    "tripped",
}


class View:
    """Shows a plant to users, with nothing hidden.

    Pages, alarms, history and the journal all read the plant through a view, so a subclass that
    hides something hides it everywhere.
    """

    # Whether the true state may be used, as by a forecast or a diagnostic page.
    shows_true_state = True

    def __init__(self, plant: LivePlant) -> None:
        self.plant = plant
        self.tags: TagSet = plant.tags
        self.drawn = plant.simulation  # the canal as the drawings have it: bed, banks and limits

    @cached_property
    def names(self) -> Names:
        return Names(self.drawn.site, self.drawn.plant.layout)

    @cached_property
    def pools(self) -> list[WatchedPool]:
        return watched_pools(self.drawn, self.tags)

    @cached_property
    def routes(self) -> list[dict[str, Any]]:
        """The long-sections, each with the `tags` of the levels and flows along it."""
        plant = self.drawn.plant
        return [r | {"tags": tags_along(plant, r, self.tags)} for r in long_sections(plant)]

    @cached_property
    def normal_levels_m(self) -> Floats:
        """The water surface at every node, in the steady state of the site as it is drawn."""
        return normal_levels_m(self.drawn) if self.shows_true_state else self.drawn.plant.levels_m

    def values(self) -> dict[str, float]:
        """One for each of `tags`, in a new dictionary."""
        return self.plant.values()

    def quality(self, name: str) -> str:
        return self.plant.quality(name)

    def levels_m(self) -> Floats:
        """The water surface at every node."""
        return self.plant.simulation.plant.levels_m

    def shows(self, entry: JournalEntry) -> bool:
        return True

    def role_of(self, user: User) -> Role | None:
        """The role that a user has for this plant, or None if they may not see it."""
        return user.role

    def role_to_set(self, tag: Tag) -> Role | None:
        """The least role that may write a tag; None if none may."""
        if not tag.writable:
            return None
        return Role.OPERATOR if tag.quantity in _OPERATING else Role.ENGINEER

    def set(self, values: Mapping[str, object], source: str, user: str) -> None:
        self.plant.set(values, source, user)
