"""Selects the offtakes of a site that take part in a rotation."""

from collections.abc import Collection

from controllers.rotation_rules import Rotation
from plant.structures.base import Outlet
from scadasim.errors import InputError
from scadasim.inputs.formats.schedule import Schedule
from scadasim.inputs.formats.sheets.names import OfftakeMatcher
from scadasim.inputs.site.site import Site
from scadasim.offline.crops.cropping import bundled_cropping, load_cropping


def rotation_of(site: Site, ids: Collection[str]) -> Rotation:
    """The offtakes `ids` from head to tail, without those whose full supply is zero."""
    starts = _canal_starts_m(site)
    located = [
        (offtake.id, offtake.full_supply_m3s, starts[offtake.canal] + offtake.chainage_m)
        for offtake in site.offtakes.values()
        if offtake.id in ids and offtake.full_supply_m3s
    ]
    if not located:
        raise InputError("none of these offtakes draws any water at full supply")
    return Rotation(*zip(*sorted(located, key=lambda entry: entry[2]), strict=True))


def rotation_under(schedule: Schedule, site: Site) -> Rotation:
    """The rotation against which a schedule's supply is measured.

    This is the schedule's own offtakes, if they draw more than half of the offtake flow of their
    canals. Otherwise it is all the offtakes of those canals.
    """
    offtakes = site.offtakes
    canals = {offtakes[id_].canal for id_ in schedule.offtakes}
    whole_canals = rotation_of(
        site, [id_ for id_, each in offtakes.items() if each.canal in canals]
    )
    own_m3s = sum(offtakes[id_].full_supply_m3s for id_ in schedule.offtakes)
    return (
        rotation_of(site, schedule.offtakes)
        if 2 * own_m3s > whole_canals.full_m3s
        else whole_canals
    )


def chosen_offtakes(site: Site, listed: str | None) -> tuple[str, ...]:
    """The ids of the offtakes in `listed`, a comma-separated list of names.

    With no list, these are the offtakes of the site's bundled cropping pattern, or else all of
    them.
    """
    offtakes = site.offtakes
    if listed is None:
        cropping = bundled_cropping(site)
        return load_cropping(cropping, site).offtakes if cropping else tuple(offtakes)
    names, ids = OfftakeMatcher(list(offtakes.values())), {}
    for text in listed.split(","):
        if (match := names.match(text.strip())) is None:
            raise InputError(f"--offtakes: {names.no_match_message(text.strip())}")
        ids[match.offtake] = text
    return tuple(ids)


def _canal_starts_m(site: Site) -> dict[str, float]:
    """For each canal, the offset that turns a chainage into a distance from the network's head."""
    starts = {canal.id: -canal.start_m for canal in site.canals}
    links = [s for s in site.structures if isinstance(s, Outlet) and s.to in starts]
    for _ in site.canals:
        for link in links:
            if link.to and link.to != link.canal:
                entry_m = link.to_chainage_m or site.canal(link.to).start_m
                reached_m = starts[link.canal] + link.chainage_m
                starts[link.to] = max(starts[link.to], reached_m - entry_m)
    return starts
