"""Makes a site's structures from the weirs, gates and culverts in a HEC-RAS text geometry.

The library reads no lateral structure as HEC-RAS writes it, so weirs and gates are read here.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from scadasim.offline.importing.hec_ras.geometry import RasStructure

_BROAD_CREST = 1.705
_LEVEL_WITHIN_M, _LEAST_WIDTH_M = 0.05, 0.1
_GATE_TYPES = {0: "sluice", 1: "radial", 2: "movable_weir", 3: "movable_weir"}
# What an inline or lateral structure may also hold.
_OTHER_OUTLETS = re.compile(r"(?m)^[IL]W (Culv=|Outlet Time|(Outlet Rating Curve|Div RC)= *[1-9])")


class GateSetting(NamedTuple):
    """How far the gates of a group are open, and how many of them are."""

    opening_m: float
    count_open: int


def columns(text: str, blank: float = 0.0) -> list[float]:
    """Numbers in columns 8 characters wide, which may touch."""
    cells = (line[i : i + 8] for line in text.splitlines() for i in range(0, len(line) - 7, 8))
    return [float(cell) if cell.strip() else blank for cell in cells]


def has_unread_outlets(text: str) -> bool:
    return bool(_OTHER_OUTLETS.search(text))


def weir_and_gates(
    text: str, above: int, name: str, scale: float, settings: Mapping[str, GateSetting]
) -> Iterator[RasStructure]:
    """From the text of an inline or lateral structure. A lateral weir that slopes is left out."""
    start = re.search(r"(?m)^Lateral Weir Distance=(.*)", text)
    end = re.search(r"(?m)^Lateral Weir End=(.*?),(.*?),(.*?),", text)
    river, reach, station = map(str.strip, end.groups()) if end else ("", "", "")

    def placed(keys: dict[str, Any], assumed: str, at_m: float) -> RasStructure:
        if not start:
            return RasStructure(above, name, keys, assumed)
        along_m = float(start[1].strip() or 0) * scale + at_m
        feeds = ((river, reach), station) if river else None
        return RasStructure(above, name, keys, assumed, along_m, feeds)

    for keys, at_m in _crest(text, scale):
        if not start or keys["width_m"] > _LEAST_WIDTH_M:
            keys["type"] = "escape" if start else "weir"
            yield placed(keys, "only the lowest level stretch of its crest", at_m)
    for line, stations in re.findall(r"(?m)^[IL]W Gate Name.*\n(.*)\n([-\d. ]*)", text):
        cells = [cell.strip() for cell in line.split(",")]
        at_m = float(np.mean(columns(stations) or [0])) * scale
        setting = settings.get(cells[0]) or (GateSetting(0, 0) if start else None)
        for keys, assumed in _gates(cells, scale, setting):
            state = "" if cells[0] in settings else "; shut" if start else "; wide open"
            yield placed(keys, assumed + state, at_m)


def _crest(text: str, scale: float) -> Iterator[tuple[dict[str, Any], float]]:
    """The keys of the lowest level stretch, if there is a crest, and the offset of its middle."""
    profile = re.search(r"(?m)^(?:#Inline|Lateral) Weir SE=.*\n([-\d. \n]*)", text)
    if not profile or len(values := columns(profile[1])) < 4:
        return
    given = re.search(r"(?m)^(?:Lateral Weir Coef=|IW Dist,.*\n[^,]*,[^,]*,)([\d. ]*)", text)
    offset_m, level_m = np.reshape(values, (-1, 2)).T * scale
    is_lowest = np.maximum(level_m[:-1], level_m[1:]) < level_m.min() + _LEVEL_WITHIN_M
    widths_m = np.diff(offset_m) * is_lowest
    keys = {
        "crest_level_m": round(float(level_m.min()), 3),
        "width_m": max(round(float(widths_m.sum()), 2), _LEAST_WIDTH_M),
        "coefficient": _coefficient(given[1] if given else "", scale),
    }
    widest = int(widths_m.argmax())
    yield keys, float(offset_m[widest : widest + 2].mean())


def _coefficient(cell: str, scale: float) -> float:
    """A weir coefficient as a share of an ideal broad crest's."""
    share = float(cell) * scale**0.5 / _BROAD_CREST if cell.strip() else 1
    return round(min(max(share, 0.3), 2), 3)


def _gates(
    cells: list[str], scale: float, setting: GateSetting | None
) -> Iterator[tuple[dict[str, Any], str]]:
    """One structure for the gates of a group that are open, and one for those that are shut."""
    width_m, height_m, sill_m = (round(float(cell) * scale, 3) for cell in cells[1:4])
    kind, count = _GATE_TYPES.get(int(cells[8]), "sluice"), max(int(cells[13]), 1)
    opening_m, count_open = setting or (height_m, count)
    opening_m = round(min(opening_m, height_m), 3)
    count_open = min(count_open, count) if opening_m else 0
    for gates, open_m in ((count_open, opening_m), (count - count_open, 0.0)):
        if not gates:
            continue
        keys = {"type": kind, "width_m": round(gates * width_m, 3), "sill_level_m": sill_m}
        if kind == "movable_weir":
            keys |= {"max_height_m": height_m, "height_m": round(height_m - open_m, 3)}
            keys["coefficient"] = _coefficient(cells[9], scale)
            yield keys, "an overflow gate with no top"
        else:
            keys |= {"max_opening_m": height_m, "opening_m": open_m}
            yield keys, f"scadasim's own law for a {kind} gate"


def culverts(table: Any, above: int, name: str, scale: float) -> Iterator[RasStructure]:
    """From the library's table of the culverts at one station."""
    for _, row in table.iterrows():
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
        assumed = f"a {'pipe' if is_pipe else 'box'} with a headwall, and no flow over the road"
        yield RasStructure(above, name, keys, assumed)
