"""The places and scalings that a site's blocks have been given, and the file that keeps them.

Two ids may pick one place, and a site file does not say which of them had it first. This file does.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from plant.spec import Spec
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.output import write_files
from scadasim.inputs.files.schema import validate
from scadasim.inputs.site.site import base_files
from scadasim.inputs.site.tags import TagSet
from scadasim.live.modbus import blocks
from scadasim.live.modbus.point import ADDRESSES
from scadasim.live.modbus.scaling import Scaling
from scadasim.live.runtime.tags import loop_ids

VERSION = 1
# The first words of the places in each zone. A PLC's own blocks lie where 4xxxx can number them.
ZONES = {
    "plc": range(100, 9_960, blocks.PLC_WORDS),
    "loops": range(10_000, 29_920, blocks.LOOP_WORDS),
    "devices": range(30_000, 60_000, blocks.DEVICE_WORDS),
    "tags": range(60_000, ADDRESSES, 2),
}
_HEADING = """\
# Where each block of Modbus registers starts, and how each loop's words are scaled, so that neither
# changes with the site. A second address is where a block goes to make way for a --map.
# Keep this file with the site. When the site gains a device it is written again, without comments.
"""


class BlockOwner(NamedTuple):
    """The loop, device or tag that has a place in a zone."""

    zone: str
    name: str

    def words(self, start: int) -> range:
        return range(start, start + ZONES[self.zone].step)


Places = Mapping[BlockOwner, tuple[int, ...]]
_Starts = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]


@dataclass(frozen=True)
class SavedAddresses:
    """What programs that are written against a map rely on. `scalings` are by loop."""

    places: Places = field(default_factory=dict)
    scalings: Mapping[str, Scaling] = field(default_factory=dict)


class _AddressFile(Spec):
    plc: dict[str, _Starts] = Field(default_factory=dict)
    loops: dict[str, _Starts] = Field(default_factory=dict)
    devices: dict[str, _Starts] = Field(default_factory=dict)
    tags: dict[str, _Starts] = Field(default_factory=dict)
    scaling: dict[str, Scaling] = Field(default_factory=dict)


def address_file(site_file: Path | None) -> Path | None:
    """Beside a user's own site. Those of the bundled sites come with them."""
    if site_file is None or site_file.resolve() in map(Path.resolve, bundled("site").values()):
        return None
    if site_file.is_symlink():
        site_file = site_file.resolve()
    return site_file.with_name(f"{site_file.name.removesuffix('.toml')}.registers.toml")


def addresses_for(
    site_file: Path | None, tags: TagSet, tenants: Collection[BlockOwner]
) -> SavedAddresses:
    """With no file yet, a site starts from one that it extends, or a bundled one within it."""
    if (path := address_file(site_file)) and path.exists():
        return load_addresses(path, tags)
    bases = filter(None, map(address_file, base_files(site_file))) if site_file else ()
    if base := next(filter(Path.exists, bases), None):
        kept = load_addresses(base)
    else:
        known = map(load_addresses, bundled("register").values())
        within = (each for each in known if each.places.keys() <= {*tenants})
        kept = max(within, key=lambda each: len(each.places), default=SavedAddresses())
    outgrown = _outgrown(kept.scalings, tags)
    return SavedAddresses(
        kept.places, {n: s for n, s in kept.scalings.items() if n not in outgrown}
    )


def _outgrown(scalings: Mapping[str, Scaling], tags: TagSet) -> list[str]:
    return [
        loop for loop in loop_ids(tags) if loop in scalings and not scalings[loop].fits(loop, tags)
    ]


def load_addresses(path: Path, tags: TagSet | None = None) -> SavedAddresses:
    """Given the `tags` of its site, a scaling that can no longer carry them is refused."""
    document = Document(path, VERSION)
    written = validate(_AddressFile, document.data, document.fault)
    places, holders = {}, dict[int, BlockOwner]()
    for zone in ZONES:
        for name, starts in getattr(written, zone).items():
            places[tenant := BlockOwner(zone, name)] = tuple(starts)
            for word in (word for start in starts for word in tenant.words(start)):
                if word >= ADDRESSES:
                    raise document.fault(tenant, f"runs past the last address, {ADDRESSES - 1}")
                if word in holders:
                    raise document.fault(tenant, f"overlaps {'.'.join(holders[word])} at {word}")
                holders[word] = tenant
    for loop in _outgrown(written.scaling, tags) if tags else ():
        raise document.fault(
            ("scaling", loop),
            "this loop's levels or output no longer fit in a word at this scaling. Delete the "
            "line, and give your PLC the new scaling that `scadasim plc map` then lists",
        )
    return SavedAddresses(places, written.scaling)


def save_addresses(kept: SavedAddresses, path: Path) -> None:
    tables: dict[str, dict[str, str]] = {name: {} for name in _AddressFile.model_fields}
    for (zone, name), starts in kept.places.items():
        tables[zone][name] = str(list(starts))
    for loop, scaling in kept.scalings.items():
        tables["scaling"][loop] = f"{{ {', '.join(f'{k} = {v}' for k, v in scaling)} }}"
    text = f"{_HEADING}version = {VERSION}\n"
    for title, table in tables.items():
        if rows := [f"{json.dumps(name)} = {table[name]}\n" for name in sorted(table)]:
            text += f"\n[{title}]\n{''.join(rows)}"
    write_files(path.parent, {path.name: text})
