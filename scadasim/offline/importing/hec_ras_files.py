"""Reads HEC-RAS 1D geometry in SI units: HDF through h5py, and text through ras-commander."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.text import read_text
from scadasim.offline.importing.model import (
    FOOT_M,
    MAX_SECTIONS,
    ImportedModel,
    LocalLosses,
    needing_extra,
)

HDF_SIGNATURE = b"\x89HDF"
MAX_TEXT_BYTES = 20_000_000
_MAX_VALUES = 2_000_000
_RESULTS = "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"
_FAR_M = 1e6
_BROAD_CREST = 1.705
# The types of node in a text geometry.
_SECTION, _CULVERT, _INLINE = 1, 2, 5
_NODE_NAMES = {2: "Culverts", 3: "Bridges", 4: "Multiple openings", 6: "Lateral structures"}

ReachName = tuple[str, str]  # the river and the reach
Block = tuple[float, float, float]  # from one offset to another, up to a level


@dataclass
class RasSection:
    """A cross-section. `roughness` has rows of an offset and the n from there on.

    `lengths_m` run to the next section along the left overbank, the channel and the right.
    """

    station: str
    points: Floats
    roughness: Floats
    banks_m: tuple[float, float]
    lengths_m: tuple[float, ...]
    ineffective: list[Block]
    obstructions: list[Block]
    levees: list[Block]
    losses: LocalLosses
    level_m: float | None = None
    flow_m3s: float | None = None


class RasStructure(NamedTuple):
    """A structure across a reach, with its keys in a site. `above` is the index of a section."""

    above: int
    name: str
    kind: str
    keys: dict[str, Any]
    assumed: str


@dataclass
class RasReach:
    """Sections from upstream down, and the structures between them."""

    sections: list[RasSection] = field(default_factory=list)
    structures: list[RasStructure] = field(default_factory=list)


@dataclass
class RasGeometry:
    """A geometry. A junction is the reach above it, the reach below it, and its length."""

    reaches: dict[ReachName, RasReach] = field(default_factory=lambda: defaultdict(RasReach))
    junctions: list[tuple[ReachName, ReachName, float]] = field(default_factory=list)
    unread: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


def read_geometry(path: Path, units: str | None, model: ImportedModel) -> RasGeometry:
    """`units`, "m" or "ft", is for a file that does not say."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if file.read(len(HDF_SIGNATURE)) == HDF_SIGNATURE:
                return _read_hdf(path, units, model)
            return _read_text(path, units)
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{path}: not a readable HEC-RAS 1D geometry ({cause})") from None


def _scale(path: Path, named: str, units: str | None) -> float:
    """Metres in the file's unit of length."""
    own = "m" if re.search(r"\bSI\b|Metric", named) else "ft" if named else None
    if own and units and own != units:
        raise InputError(f"{path}: the model is in {own}, but --units says {units}")
    if not (own or units):
        raise InputError(
            f"{path}: a geometry file does not say its units. Keep the project's .prj file beside "
            "it, or give --units m or --units ft"
        )
    return 1.0 if (own or units) == "m" else FOOT_M


def _levees(values: list[float], scale: float) -> list[Block]:
    """From the offset and the top of the left levee, and then of the right."""
    left, left_top, right, right_top = values
    blocks = [(-_FAR_M, left * scale, left_top * scale), (right * scale, _FAR_M, right_top * scale)]
    return [block for block in blocks if np.isfinite(block).all()]


def _blocks(rows: Any, scale: float) -> list[Block]:
    """An open side is blank, or 0 on the right. A blank top is never reached."""
    blocks = []
    for row in rows:
        left, right, top = (float(row[index]) * scale for index in range(3))
        right = right if right > left or (np.isnan(left) and np.isfinite(right)) else _FAR_M
        blocks.append(
            (-_FAR_M if np.isnan(left) else left, right, _FAR_M if np.isnan(top) else top)
        )
    return [block for block in blocks if block[1] < _FAR_M or block[0] > 0]


def _read_hdf(path: Path, units: str | None, model: ImportedModel) -> RasGeometry:
    with needing_extra("hecras", "a HEC-RAS model"):
        import h5py

    geometry = RasGeometry()
    with h5py.File(path, "r") as file:

        def values(name: str) -> Any:
            """A dataset of this file itself, within the limit. Empty if there is none."""
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                return np.zeros((0, 2))
            if file[name].size > _MAX_VALUES or file[name].nbytes > 50 * _MAX_VALUES:
                raise InputError(f"{path}: {name} has over the limit of {_MAX_VALUES:,} values")
            return file[name][()]

        def by_section(index_name: str, name: str) -> list[Any]:
            rows = values(f"Geometry/Cross Sections/{name}")
            index = values(f"Geometry/Cross Sections/{index_name} Info")
            return [rows[first : first + count] for first, count, *_ in index] or [[]] * len(
                sections
            )

        sections = values("Geometry/Cross Sections/Attributes")
        if not len(sections):
            raise InputError(f"{path}: has no 1D cross-sections in the layout of HEC-RAS 6")
        if len(sections) > MAX_SECTIONS:
            raise InputError(f"{path}: has more than the limit of {MAX_SECTIONS:,} sections")
        scale = _scale(path, _text(file.attrs.get("Units System", b"")), units)
        levels, flows = (
            values(f"{_RESULTS}/Cross Sections/{n}") for n in ("Water Surface", "Flow")
        )
        if has_results := bool(len(levels) and len(flows)):
            profile = shorten(_text(values(f"{_RESULTS}/Profile Names")[0]))
            model.levels_source = "HEC-RAS's"
            model.assumed.append(f"Flows and the tail's level are those of profile {profile}.")
        for index, (row, points, roughness, ineffective, obstructions) in enumerate(
            zip(
                sections,
                by_section("Station Elevation", "Station Elevation Values"),
                by_section("Manning's n", "Manning's n Values"),
                by_section("Ineffective", "Ineffective Blocks"),
                by_section("Obstruction", "Obstruction Blocks"),
                strict=True,
            )
        ):
            keys = (f"{s} Levee {k}" for s in ("Left", "Right") for k in ("Sta", "Elev"))
            levees = [float(row[key]) if key in row.dtype.names else np.nan for key in keys]
            section = RasSection(
                _text(row["RS"]),
                points.astype(float) * scale,
                roughness.astype(float) * [scale, 1],
                (float(row["Left Bank"]) * scale, float(row["Right Bank"]) * scale),
                tuple(
                    np.nan_to_num(float(row[f"Len {k}"])) * scale
                    for k in ("Left", "Channel", "Right")
                ),
                _blocks(ineffective, scale),
                _blocks(obstructions, scale),
                _levees(levees, scale),
                LocalLosses(0, *np.nan_to_num([row["Contr"], row["Expan"]]).tolist()),
            )
            if has_results:
                section.level_m = float(levels[0, index]) * scale
                section.flow_m3s = float(flows[0, index]) * scale**3
            geometry.reaches[_text(row["River"]), _text(row["Reach"])].sections.append(section)
        lines = values("Geometry/River Centerlines/Attributes")
        for upper in (line for line in lines if line["DS Type"] == b"Junction"):
            for lower in lines:
                if (lower["US Type"], lower["US Name"]) == (b"Junction", upper["DS Name"]):
                    names = [
                        (_text(x["River Name"]), _text(x["Reach Name"])) for x in (upper, lower)
                    ]
                    length = np.nansum([upper["DS XS to Junction"], lower["Junction to US XS"]])
                    geometry.junctions.append((names[0], names[1], float(length) * scale))
        for row in values("Geometry/Structures/Attributes"):
            kind = f"Structures of the type {_text(row['Type'])}"
            if re.match("(?i)inline|culvert", _text(row["Type"])):
                kind += ", which are read only from the text geometry, such as .g01"
            geometry.unread[kind].append(_text(row["RS"]) or _text(row["Connection"]))
        for row in values("Geometry/Storage Areas/Attributes"):
            geometry.unread["Storage areas"].append(_text(row["Name"]))
        for row in values("Geometry/2D Flow Areas/Attributes"):
            geometry.unread["2D flow areas"].append(_text(row["Name"]))
    return geometry


def _text(value: Any) -> str:
    return (value.decode("cp1252", "replace") if isinstance(value, bytes) else str(value)).strip()


@contextmanager
def _quiet_library() -> Iterator[None]:
    """ras-commander sets up logging for the whole program, and logs each call."""
    root = logging.getLogger()
    handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(disabled)


def _read_text(path: Path, units: str | None) -> RasGeometry:
    text, geometry = read_text(path, MAX_TEXT_BYTES, any_code_page=True), RasGeometry()
    project = path.with_suffix(".prj")
    about = read_text(project, MAX_TEXT_BYTES, any_code_page=True) if project.is_file() else ""
    named = re.search(r"(?m)^(English|SI) Units", about)
    with _quiet_library(), TemporaryDirectory() as folder:
        with needing_extra("hecras", "a HEC-RAS model"):
            from ras_commander import geom

        scale = _scale(path, named[0] if named else "", units)
        # The library searches its whole file for each value, so it is given one node at a time.
        part = Path(folder) / "part.g01"
        for reach_text in re.split(r"(?m)^(?=River Reach=)", text)[1:]:
            heading, *nodes = re.split(r"(?m)^(?=Type RM Length L Ch R)", reach_text)
            if len(nodes) + sum(len(r.sections) for r in geometry.reaches.values()) > MAX_SECTIONS:
                raise InputError(f"{path}: has more than the limit of {MAX_SECTIONS:,} sections")
            for node_text in nodes:
                part.write_text(f"{heading.splitlines()[0]}\n{node_text}\n", "ascii", "replace")
                _read_node(geom, part, scale, geometry)
    for name, reach in geometry.reaches.items():
        if len(reach.sections) < 2 or any(
            not 0 <= s.above < len(reach.sections) - 1 for s in reach.structures
        ):
            raise InputError(f"{path}: reach {shorten(name)} must start and end with a section")
    geometry.junctions = list(_text_junctions(text.encode("ascii", "replace").decode(), scale))
    for name in re.findall(r"(?m)^Storage Area=([^,\n]*)", text):
        geometry.unread["Storage and 2D areas"].append(name.strip())
    return geometry


def _text_junctions(text: str, scale: float) -> Iterator[tuple[ReachName, ReachName, float]]:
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


def _read_node(geom: Any, file: Path, scale: float, geometry: RasGeometry) -> None:
    library = geom.GeomCrossSection
    node = library.get_cross_sections(file).iloc[0]
    where, reach = (file, node.River, node.Reach, node.RS), geometry.reaches[node.River, node.Reach]
    if node.Type == _SECTION:
        points = library.get_station_elevation(*where).to_numpy(float) * scale
        banks = library.get_bank_stations(*where)
        expansion, contraction = library.get_expansion_contraction(*where)
        ineffective = library.get_ineffective_flow(*where)[0]
        obstructions = library.get_blocked_obstructions(file)[["start_sta", "end_sta", "elevation"]]
        levees = library.get_levees(file).iloc[0]
        sides = (levees[f"{s}_{k}"] for s in ("left", "right") for k in ("station", "elevation"))
        section = RasSection(
            node.RS,
            points,
            library.get_mannings_n(*where)[["Station", "n_value"]].to_numpy(float) * [scale, 1],
            (banks[0] * scale, banks[1] * scale) if banks else (points[0, 0], points[-1, 0]),
            tuple(node[f"Length_{k}"] * scale for k in ("Left", "Channel", "Right")),
            _blocks([] if ineffective is None else ineffective.to_numpy(float), scale),
            _blocks(obstructions.to_numpy(float), scale),
            _levees(list(map(float, sides)), scale),
            LocalLosses(0, contraction, expansion),
        )
        if not len(section.roughness):
            raise ValueError(f"station {node.RS} has no Manning's n")
        reach.sections.append(section)
        return
    found = []
    if node.Type == _INLINE:
        found = list(_inline_structure(geom.GeomInlineWeir, where, scale))
    elif node.Type == _CULVERT:
        found = list(_culverts(geom.GeomCulvert.get_culverts(*where), scale))
    for keys, assumed in found:
        kind, above = keys.pop("type"), len(reach.sections) - 1
        name = f"{node.NodeName or kind} {node.RS}"
        reach.structures.append(RasStructure(above, name, kind, keys, assumed))
    if not found:
        geometry.unread[_NODE_NAMES.get(node.Type, "Other structures")].append(node.RS)


def _inline_structure(
    library: Any, where: tuple[Any, ...], scale: float
) -> Iterator[tuple[dict[str, Any], str]]:
    weir = library.get_weirs(where[0]).iloc[0]
    offset_m, level_m = library.get_profile(*where).to_numpy(float).T * scale
    is_lowest = np.maximum(level_m[:-1], level_m[1:]) < level_m.min() + 0.05
    keys: dict[str, Any] = {"type": "weir", "crest_level_m": round(float(level_m.min()), 3)}
    keys["width_m"] = max(round(float(np.diff(offset_m)[is_lowest].sum()), 2), 0.1)
    keys["coefficient"] = float(
        np.clip(weir.Coefficient * scale**0.5 / _BROAD_CREST, 0.3, 2).round(3)
    )
    yield keys, "only the lowest level stretch of its crest"
    for _, gate in library.get_gates(*where).iterrows() if weir.HasGate else ():
        height_m = round(gate.Height * scale, 3)
        keys = {
            "type": "sluice",
            "width_m": round(gate.Width * max(gate.NumOpenings, 1) * scale, 3),
        }
        keys |= {"max_opening_m": height_m, "opening_m": height_m}
        keys["sill_level_m"] = round(gate.InvertElevation * scale, 3)
        yield keys, "a sluice gate that is wide open, with scadasim's own gate law"


def _culverts(culverts: Any, scale: float) -> Iterator[tuple[dict[str, Any], str]]:
    for _, row in culverts.iterrows():
        # The file has the rise before the span, and the library names them the other way round.
        sizes_m = [round(size * scale, 3) for size in (row.Span, row.Rise) if size and size > 0]
        is_pipe = row.Shape == 1
        keys: dict[str, Any] = {"type": "culvert"}
        keys |= (
            {"diameter_m": sizes_m[0]}
            if is_pipe
            else {"height_m": sizes_m[0], "width_m": sizes_m[1]}
        )
        keys |= {"length_m": round(row.Length * scale, 2), "manning_n": float(row.ManningsN)}
        keys |= {
            "barrels": int(row.NumBarrels),
            "inlet_level_m": round(row.UpstreamInvert * scale, 3),
        }
        keys["outlet_level_m"] = round(row.DownstreamInvert * scale, 3)
        yield keys, f"a {'pipe' if is_pipe else 'box'} with a headwall, and no flow over the road"
