"""A site's offtakes as a rotation."""

from collections.abc import Collection

from controllers.rotation_rules import Rotation
from plant.structures.base import Outlet
from scadasim.errors import InputError
from scadasim.inputs.formats.schedule import Schedule
from scadasim.inputs.formats.sheets.names import Names
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.cropping import bundled_cropping, load_cropping


def rotation_of(site: Site, ids: Collection[str]) -> Rotation:
    """Those that draw nothing even at full supply are left out."""
    starts = _canal_starts_m(site)
    placed = [
        (offtake.id, offtake.full_supply_m3s, starts[offtake.canal] + offtake.chainage_m)
        for offtake in site.offtakes.values()
        if offtake.id in ids and offtake.full_supply_m3s
    ]
    if not placed:
        raise InputError("none of these offtakes draws any water at full supply")
    return Rotation(*zip(*sorted(placed, key=lambda entry: entry[2]), strict=True))


def rotation_under(schedule: Schedule, site: Site) -> Rotation:
    """What a schedule's supply is a share of: its own offtakes, if they draw most of the water.

    One that names only a few is judged with all the offtakes of their canals.
    """
    offtakes = site.offtakes
    canals = {offtakes[id_].canal for id_ in schedule.offtakes}
    around = rotation_of(site, [id_ for id_, each in offtakes.items() if each.canal in canals])
    own_m3s = sum(offtakes[id_].full_supply_m3s for id_ in schedule.offtakes)
    return rotation_of(site, schedule.offtakes) if 2 * own_m3s > around.full_m3s else around


def chosen_offtakes(site: Site, listed: str | None) -> tuple[str, ...]:
    """From names between commas; or those of the site's bundled cropping pattern; or all."""
    offtakes = site.offtakes
    if listed is None:
        cropping = bundled_cropping(site)
        return load_cropping(cropping, site).offtakes if cropping else tuple(offtakes)
    names, ids = Names(list(offtakes.values())), {}
    for text in listed.split(","):
        if (match := names.match(text.strip())) is None:
            raise InputError(f"--offtakes: {names.refusal(text.strip())}")
        ids[match.offtake] = text
    return tuple(ids)


def _canal_starts_m(site: Site) -> dict[str, float]:
    """What to add to a canal's chainage to have the distance from the head of the network."""
    starts = {canal.id: -canal.start_m for canal in site.canals}
    links = [s for s in site.structures if isinstance(s, Outlet) and s.to in starts]
    for _ in site.canals:
        for link in links:
            if link.to and link.to != link.canal:
                entry_m = link.to_chainage_m or site.canal(link.to).start_m
                reached_m = starts[link.canal] + link.chainage_m
                starts[link.to] = max(starts[link.to], reached_m - entry_m)
    return starts
