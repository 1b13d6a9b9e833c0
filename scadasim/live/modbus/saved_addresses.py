"""Saves the addresses and scalings of a site's Modbus blocks in a file beside the site file.

Two ids may hash to the same address, and the site file does not say which of them had it first.
This file records that.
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
# The possible start addresses in each zone. The blocks for PLCs are low enough to have five-digit
# references (4xxxx).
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
    """The loop, device or tag to which a block of addresses is assigned, and its zone."""

    zone: str
    name: str

    def words(self, start: int) -> range:
        """The addresses that the block occupies if it begins at `start`."""
        return range(start, start + ZONES[self.zone].step)


BlockStarts = Mapping[BlockOwner, tuple[int, ...]]
_Starts = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]


@dataclass(frozen=True)
class SavedAddresses:
    """The start addresses and scalings that users' PLC programs rely on.

    `scalings` is keyed by loop id.
    """

    starts: BlockStarts = field(default_factory=dict)
    scalings: Mapping[str, Scaling] = field(default_factory=dict)


class _AddressFile(Spec):
    """The keys of a .registers.toml file."""

    plc: dict[str, _Starts] = Field(default_factory=dict)
    loops: dict[str, _Starts] = Field(default_factory=dict)
    devices: dict[str, _Starts] = Field(default_factory=dict)
    tags: dict[str, _Starts] = Field(default_factory=dict)
    scaling: dict[str, Scaling] = Field(default_factory=dict)


def address_file(site_file: Path | None) -> Path | None:
    """The path of the address file beside a user's site file.

    It is None for a bundled site, whose addresses are bundled too.
    """
    if site_file is None or site_file.resolve() in map(Path.resolve, bundled("site").values()):
        return None
    if site_file.is_symlink():
        site_file = site_file.resolve()
    return site_file.with_name(f"{site_file.name.removesuffix('.toml')}.registers.toml")


def addresses_for(
    site_file: Path | None, tags: TagSet, owners: Collection[BlockOwner]
) -> SavedAddresses:
    """The saved addresses that apply to a site.

    A site with no address file starts from that of a site that it extends. Failing that, it starts
    from the largest bundled site whose blocks it all has.
    """
    if (path := address_file(site_file)) and path.exists():
        return load_addresses(path, tags)
    bases = filter(None, map(address_file, base_files(site_file))) if site_file else ()
    if base := next(filter(Path.exists, bases), None):
        saved = load_addresses(base)
    else:
        known = map(load_addresses, bundled("register").values())
        contained = (each for each in known if each.starts.keys() <= {*owners})
        saved = max(contained, key=lambda each: len(each.starts), default=SavedAddresses())
    out_of_range = _loops_out_of_range(saved.scalings, tags)
    return SavedAddresses(
        saved.starts, {n: s for n, s in saved.scalings.items() if n not in out_of_range}
    )


def _loops_out_of_range(scalings: Mapping[str, Scaling], tags: TagSet) -> list[str]:
    return [
        loop for loop in loop_ids(tags) if loop in scalings and not scalings[loop].fits(loop, tags)
    ]


def load_addresses(path: Path, tags: TagSet | None = None) -> SavedAddresses:
    """Read an address file.

    If the site's `tags` are given, a scaling that no longer covers their range is an error.
    """
    document = Document(path, VERSION)
    written = validate(_AddressFile, document.data, document.fault)
    starts_by_owner, owner_by_word = {}, dict[int, BlockOwner]()
    for zone in ZONES:
        for name, starts in getattr(written, zone).items():
            starts_by_owner[owner := BlockOwner(zone, name)] = tuple(starts)
            for word in (word for start in starts for word in owner.words(start)):
                if word >= ADDRESSES:
                    raise document.fault(owner, f"runs past the last address, {ADDRESSES - 1}")
                if word in owner_by_word:
                    raise document.fault(
                        owner, f"overlaps {'.'.join(owner_by_word[word])} at {word}"
                    )
                owner_by_word[word] = owner
    for loop in _loops_out_of_range(written.scaling, tags) if tags else ():
        raise document.fault(
            ("scaling", loop),
            "this loop's levels or output no longer fit in a word at this scaling. Delete the "
            "line, and give your PLC the new scaling that `scadasim plc map` then lists",
        )
    return SavedAddresses(starts_by_owner, written.scaling)


def save_addresses(saved: SavedAddresses, path: Path) -> None:
    tables: dict[str, dict[str, str]] = {name: {} for name in _AddressFile.model_fields}
    for (zone, name), starts in saved.starts.items():
        tables[zone][name] = str(list(starts))
    for loop, scaling in saved.scalings.items():
        tables["scaling"][loop] = f"{{ {', '.join(f'{k} = {v}' for k, v in scaling)} }}"
    text = f"{_HEADING}version = {VERSION}\n"
    for title, table in tables.items():
        if rows := [f"{json.dumps(name)} = {table[name]}\n" for name in sorted(table)]:
            text += f"\n[{title}]\n{''.join(rows)}"
    write_files(path.parent, {path.name: text}, is_update=True)
