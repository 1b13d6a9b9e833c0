"""The register map of a site, from its saved addresses and the user's own map file."""

from collections.abc import Callable
from pathlib import Path

from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario
from scadasim.live.modbus.map_file import load_points
from scadasim.live.modbus.register_map import RegisterMap, block_owners, register_map
from scadasim.live.modbus.saved_addresses import address_file, addresses_for, save_addresses
from scadasim.live.runtime.tags import live_tags


def load_map(
    scenario: Scenario, file: Path | None, notify: Callable[[str], object], is_shown: bool = False
) -> RegisterMap:
    """Addresses that are shown to somebody are saved, since programs will rely on them."""
    tags, path = live_tags(scenario.tags), address_file(scenario.site_file)
    known = addresses_for(scenario.site_file, tags, block_owners(tags))
    layout = register_map(tags, load_points(file, tags) if file else (), known)
    if path and layout.contested and not path.exists():
        pairs = ", ".join(f"{later} to {earlier}" for later, earlier in layout.contested)
        notify(
            f"Some ids pick the same Modbus address, and the later gave way: {pairs}. "
            f"If this site has had a {path.name} elsewhere, use that one, or they may differ."
        )
    if path and is_shown and not (path.exists() and layout.kept == known):
        try:
            save_addresses(layout.kept, path)
            notify(f"{path} now keeps these addresses and scalings. Keep it with the site.")
        except InputError as error:
            notify(f"Warning: a new device may move an address, since {error}")
    return layout
