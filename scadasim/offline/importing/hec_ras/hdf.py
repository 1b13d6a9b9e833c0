"""Reads a HEC-RAS geometry, and the first steady profile of a plan, from an HDF file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scadasim.errors import InputError
from scadasim.offline.importing.hec_ras.geometry import (
    RasGeometry,
    RasSection,
    ReachName,
    levee_blocks,
    read_blocks,
)
from scadasim.offline.importing.model import MAX_SECTIONS, LocalLosses, needing_extra

HDF_SIGNATURE = b"\x89HDF"
_MAX_VALUES = 2_000_000
_SECTIONS = "Geometry/Cross Sections"
_RESULTS = "Results/Steady/Output/Output Blocks/Base Output/Steady Profiles"


class RasHdf:
    """An open HDF file of a geometry or a plan."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self.units = _text(file.attrs.get("Units System", b""))
        self._rows = self._values(f"{_SECTIONS}/Attributes")
        if not len(self._rows):
            raise InputError(f"{path}: has no 1D cross-sections in the layout of HEC-RAS 6")
        if len(self._rows) > MAX_SECTIONS:
            raise InputError(f"{path}: has more than the limit of {MAX_SECTIONS:,} sections")

    def geometry(self, scale: float) -> RasGeometry:
        """Its sections and junctions. Its structures are only listed, as unread."""
        geometry = RasGeometry(junctions=list(self._junctions(scale)))
        for row, section in zip(self._rows, self._sections(scale), strict=True):
            geometry.reaches[_reach(row)].sections.append(section)
        for row in self._values("Geometry/Structures/Attributes"):
            kind = f"Structures of the type {_text(row['Type'])}"
            geometry.unread[kind].append(_text(row["RS"]) or _text(row["Connection"]))
        for kind, group in (("Storage areas", "Storage"), ("2D flow areas", "2D Flow")):
            for row in self._values(f"Geometry/{group} Areas/Attributes"):
                geometry.unread[kind].append(_text(row["Name"]))
        return geometry

    def add_results(self, geometry: RasGeometry, scale: float) -> str | None:
        """Give each section its results. Returns the name of the profile, if there is one."""
        names = ("Water Surface", "Flow", "Energy Grade", "Additional Variables/Friction Slope")
        results = [self._values(f"{_RESULTS}/Cross Sections/{name}") for name in names]
        if not (len(results[0]) and len(results[1])):
            return None
        profile = np.array([r[0] if len(r) else np.zeros(len(self._rows)) for r in results], float)
        for row, (level, flow, energy, slope) in zip(self._rows, profile.T.tolist(), strict=True):
            reach = geometry.reaches.get(_reach(row))
            if not reach or (index := reach.index_of(_text(row["RS"]))) is None:
                raise InputError(
                    f"{self._path}: its results have station {_text(row['RS'])}, which the "
                    "geometry file no longer has. Run the plan again, or import the geometry"
                )
            section = reach.sections[index]
            section.level_m, section.flow_m3s = level * scale, flow * scale**3
            section.energy_m, section.friction_slope = energy * scale, slope
        return _text(self._values(f"{_RESULTS}/Profile Names")[0])

    def crossings(self) -> Iterator[tuple[ReachName, str, str]]:
        """Each structure across a reach: its reach, its station and that of the section above."""
        for row in self._values("Geometry/Structures/Attributes"):
            if row["Type"] not in (b"Lateral", b"Connection"):
                yield _reach(row), _text(row["RS"]), _text(row["US RS"])

    def _values(self, name: str) -> Any:
        """A dataset of this file itself, within the limit. Empty if there is none."""
        import h5py

        if not isinstance(self._file.get(name, getlink=True), h5py.HardLink):
            return np.zeros((0, 2))
        if self._file[name].size > _MAX_VALUES or self._file[name].nbytes > 50 * _MAX_VALUES:
            raise InputError(f"{self._path}: {name} has over the limit of {_MAX_VALUES:,} values")
        return self._file[name][()]

    def _by_section(self, name: str, ending: str) -> list[Any]:
        rows, index = (self._values(f"{_SECTIONS}/{name} {end}") for end in (ending, "Info"))
        return [rows[first : first + count] for first, count, *_ in index] or [[]] * len(self._rows)

    def _sections(self, scale: float) -> Iterator[RasSection]:
        for row, points, roughness, ineffective, obstructions in zip(
            self._rows,
            self._by_section("Station Elevation", "Values"),
            self._by_section("Manning's n", "Values"),
            self._by_section("Ineffective", "Blocks"),
            self._by_section("Obstruction", "Blocks"),
            strict=True,
        ):
            keys = (f"{s} Levee {k}" for s in ("Left", "Right") for k in ("Sta", "Elev"))
            levees = [float(row[key]) if key in row.dtype.names else np.nan for key in keys]
            if not (roughness[:, 1] > 0).any():
                raise ValueError(f"station {_text(row['RS'])} has no Manning's n")
            lengths = np.nan_to_num([float(row[f"Len {k}"]) for k in ("Left", "Channel", "Right")])
            yield RasSection(
                _text(row["RS"]),
                points.astype(float) * scale,
                roughness.astype(float) * [scale, 1],
                (float(row["Left Bank"]) * scale, float(row["Right Bank"]) * scale),
                tuple(lengths * scale),
                read_blocks(ineffective, scale),
                read_blocks(obstructions, scale),
                levee_blocks(levees, scale),
                LocalLosses(0, *np.nan_to_num([row["Contr"], row["Expan"]]).tolist()),
            )

    def _junctions(self, scale: float) -> Iterator[tuple[ReachName, ReachName, float]]:
        lines = self._values("Geometry/River Centerlines/Attributes")
        for upper in (line for line in lines if line["DS Type"] == b"Junction"):
            for lower in lines:
                if (lower["US Type"], lower["US Name"]) == (b"Junction", upper["DS Name"]):
                    length = np.nansum([upper["DS XS to Junction"], lower["Junction to US XS"]])
                    yield _reach(upper, " Name"), _reach(lower, " Name"), float(length) * scale


@contextmanager
def open_hdf(path: Path) -> Iterator[RasHdf]:
    with needing_extra("hecras", "a HEC-RAS model"):
        import h5py

    with h5py.File(path, "r") as file:
        yield RasHdf(path, file)


def _reach(row: Any, ending: str = "") -> ReachName:
    return _text(row[f"River{ending}"]), _text(row[f"Reach{ending}"])


def _text(value: Any) -> str:
    """In ASCII, as the project's text files are read."""
    text = value.decode("cp1252", "replace") if isinstance(value, bytes) else str(value)
    return text.strip().encode("ascii", "replace").decode()
