"""Reads a HEC-RAS text geometry, through ras-commander."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.errors import InputError, shorten
from scadasim.offline.importing.hec_ras.flows import RasFlows
from scadasim.offline.importing.hec_ras.geometry import (
    RasGeometry,
    RasSection,
    ReachName,
    levee_blocks,
    read_blocks,
)
from scadasim.offline.importing.hec_ras.project import project_text, ras_library
from scadasim.offline.importing.hec_ras.structures import (
    columns,
    culverts,
    has_unread_outlets,
    weir_and_gates,
)
from scadasim.offline.importing.model import MAX_SECTIONS, LocalLosses

# The types of node.
_SECTION, _CULVERT, _INLINE, _LATERAL = 1, 2, 5, 6
_UNREAD = {2: "Culverts", 3: "Bridges", 4: "Multiple openings", 6: "Lateral weirs that slope"}

_UNREAD_IN_SECTIONS = {
    "#XS Lid": "Lids",
    "Ice Thickness=": "Ice",
    "Pilot Channel": "Pilot channels",
}


def read_text_geometry(path: Path, scale: float, flows: RasFlows) -> RasGeometry:
    """`scale` is the metres in the model's unit of length. `flows` sets the gates."""
    text, geometry = project_text(path), RasGeometry()
    if text.count("Type RM Length L Ch R") > MAX_SECTIONS:
        raise InputError(f"{path}: has more than the limit of {MAX_SECTIONS:,} sections")
    with ras_library() as library, TemporaryDirectory() as folder:
        # The library searches its whole file for each value, so it is given one node at a time.
        part = Path(folder) / "part.g01"
        for reach_text in re.split(r"(?m)^(?=River Reach=)", text)[1:]:
            heading, *nodes = re.split(r"(?m)^(?=Type RM Length L Ch R)", reach_text)
            for node_text in nodes:
                part.write_text(f"{heading.splitlines()[0]}\n{node_text}\n", "ascii")
                _read_node(library.geom, part, scale, geometry, flows)
    for name, reach in geometry.reaches.items():
        if len(reach.sections) < 2 or any(
            not 0 <= s.above < len(reach.sections) - 1 for s in reach.structures
        ):
            raise InputError(f"{path}: reach {shorten(name)} must start and end with a section")
    geometry.junctions = list(_junctions(text, scale))
    for name in re.findall(r"(?m)^Storage Area=([^,\n]*)", text):
        geometry.unread["Storage and 2D areas"].append(name.strip())
    for name in re.findall(r"(?m)^Pump Station=([^,\n]*)", text):
        geometry.unread["Pump stations"].append(name.strip())
    return geometry


def _junctions(text: str, scale: float) -> Iterator[tuple[ReachName, ReachName, float]]:
    """The library does not read these."""
    for block in re.split(r"(?m)^Junct Name=", text)[1:]:
        block = re.split(r"(?m)^River Reach=", block)[0]  # noqa: PLW2901
        uppers, lowers = (
            [
                (a.strip(), b.strip())
                for a, b in re.findall(rf"(?m)^{side} River,Reach=(.*),(.*)", block)
            ]
            for side in ("Up", "Dn")
        )
        lengths = iter(re.findall(r"(?m)^Junc L&A= *([\d.]*)", block))
        for upper in uppers:
            for lower in lowers:
                yield upper, lower, float(next(lengths, "") or 0) * scale


def _read_node(geom: Any, file: Path, scale: float, geometry: RasGeometry, flows: RasFlows) -> None:
    node = geom.GeomCrossSection.get_cross_sections(file).iloc[0]
    where, reach = (file, node.River, node.Reach, node.RS), geometry.reaches[node.River, node.Reach]
    above, text, found = len(reach.sections) - 1, file.read_text("ascii"), []
    if node.Type == _SECTION:
        reach.sections.append(_section(geom.GeomCrossSection, node, where, text, scale))
        for key, what in _UNREAD_IN_SECTIONS.items():
            if f"\n{key}" in text:
                geometry.unread[f"{what} at sections"].append(node.RS)
        return
    if node.Type in (_INLINE, _LATERAL):
        name = f"{node.NodeName or ('inline' if node.Type == _INLINE else 'lateral')} {node.RS}"
        settings = flows.gates.get(((node.River, node.Reach), node.RS), {})
        found = list(weir_and_gates(text, above, name, scale, settings))
        if has_unread_outlets(text):
            geometry.unread["Culverts and rated outlets in weirs"].append(node.RS)
    elif node.Type == _CULVERT:
        name = f"{node.NodeName or 'culvert'} {node.RS}"
        found = list(culverts(geom.GeomCulvert.get_culverts(*where), above, name, scale))
    reach.structures += found
    if not found:
        geometry.unread[_UNREAD.get(node.Type, "Other structures")].append(node.RS)


def _section(
    library: Any, node: Any, where: tuple[Any, ...], text: str, scale: float
) -> RasSection:
    points = library.get_station_elevation(*where).to_numpy(float) * scale
    roughness = np.nan_to_num(_table(text, "Mann")[:, :2]) * [scale, 1]
    if not (roughness[:, 1] > 0).any():
        raise ValueError(f"station {node.RS} has no Manning's n")
    banks = library.get_bank_stations(*where)
    expansion, contraction = library.get_expansion_contraction(*where)
    levees = library.get_levees(where[0]).iloc[0]
    sides = (levees[f"{s}_{k}"] for s in ("left", "right") for k in ("station", "elevation"))
    return RasSection(
        node.RS,
        points,
        roughness,
        (banks[0] * scale, banks[1] * scale) if banks else (points[0, 0], points[-1, 0]),
        tuple(node[f"Length_{k}"] * scale for k in ("Left", "Channel", "Right")),
        read_blocks(_table(text, "XS Ineff"), scale),
        read_blocks(_table(text, "Block Obstruct"), scale),
        levee_blocks(list(map(float, sides)), scale),
        LocalLosses(0, contraction, expansion),
    )


def _table(text: str, key: str) -> Floats:
    """Rows of three numbers, with NaN for a blank.

    The library skips a blank n, and turns round an obstruction that is open on the right.
    """
    found = re.search(rf"(?m)^#{key}= *(\d+)(.*)\n((?:[-+\dEe. ]*\n)*)", text)
    if not found:
        return np.zeros((0, 3))
    values = columns("\n".join(line.ljust(72) for line in found[3].splitlines()), np.nan)
    rows = np.reshape(values[: 3 * int(found[1])], (-1, 3))
    if key != "Mann" and len(rows) == 2 and found[2].strip(" ,") == "0":
        rows[0, 0] = rows[1, 1] = np.nan  # one block for each side, open to the end of the section
    return rows
