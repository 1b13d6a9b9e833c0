"""The names that people are shown in place of the ids of devices and tags."""

from collections import Counter

from plant.layout import Layout
from scadasim.inputs.site.site import Site

# Any other quantity is shown as it is spelt, with spaces for its underscores.
_QUANTITIES = {
    "kp": "Kp",
    "ti": "Ti",
    "td": "Td",
    "auto": "automatic mode",
    "flow_auto": "automatic flow control",
    "level_up": "level above",
    "level_down": "level below",
    "level_ok": "level sensor good",
    "height": "crest height",
    "overflow": "flow over the top",
    "spill": "flow over the banks",
    "time_s": "time",
}


class Names:
    """The names of the structures, pools, catchments and drains of a site, and of their tags."""

    def __init__(self, site: Site, layout: Layout) -> None:
        titles = {p.id: p.title for p in (*site.structures, *site.catchments, *site.drains)}
        uses = Counter(titles.values())
        self._names = {
            id_: title if uses[title] == 1 else f"{title} ({id_})" for id_, title in titles.items()
        }
        self._names |= {pool.id: f"Pool below {self._names[pool.feeder]}" for pool in layout.pools}
        self._names.setdefault("sim", "Simulator")

    def of(self, id_: str) -> str:
        """The name of a device or pool. An unknown id, as from an earlier run, is returned."""
        return self._names.get(id_, id_)

    def of_tag(self, tag: str) -> str:
        """A tag in words, as in "Gandaf outlet: setpoint"."""
        device, _, quantity = tag.partition(".")
        return f"{self.of(device)}: {_QUANTITIES.get(quantity, quantity.replace('_', ' '))}"
