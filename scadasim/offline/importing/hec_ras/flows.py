"""Reads the first profile of a HEC-RAS steady flow file, in SI units."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scadasim.offline.importing.hec_ras.geometry import ReachName
from scadasim.offline.importing.hec_ras.project import project_text, ras_library
from scadasim.offline.importing.hec_ras.structures import GateSetting, columns

_KNOWN_LEVEL, _CRITICAL_DEPTH, _NORMAL_DEPTH, _RATING = 1, 2, 3, 4


@dataclass
class RasFlows:
    """A steady profile.

    Attributes:
        flows_m3s: By reach, and by the station from which each flow holds.
        tails: The keys of the structure that ends a reach.
        gates: By reach and station, and by the name of a group of gates.
    """

    profile: str = ""
    flows_m3s: dict[ReachName, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    tails: dict[ReachName, dict[str, Any]] = field(default_factory=dict)
    gates: dict[tuple[ReachName, str], dict[str, GateSetting]] = field(
        default_factory=lambda: defaultdict(dict)
    )


def read_flows(path: Path, scale: float) -> RasFlows:
    """`scale` is the metres in the model's unit of length."""
    text = project_text(path)
    with ras_library() as library:
        data = library.RasSteady.read_flow_file(path)
    flows = RasFlows((data["profile_names"] or ["1"])[0])
    for change in data["flow_changes"]:
        flow_m3s = change["flows"][0] * scale**3
        flows.flows_m3s[change["river"], change["reach"]][change["station"]] = flow_m3s
    for boundary in data["boundaries"]:
        if boundary["profile"] == 1 and (keys := _tail(boundary["downstream"], scale)):
            flows.tails[boundary["river"], boundary["reach"]] = keys
    # The library does not read the gates.
    for place, values in re.findall(r"(?m)^Gate Openings=(.*)\n(.*)", text):
        river, reach, station, name, *_ = map(str.strip, place.split(","))
        opening, count, *_ = columns(values)
        flows.gates[(river, reach), station][name] = GateSetting(opening * scale, int(count))
    return flows


def _tail(boundary: dict[str, Any], scale: float) -> dict[str, Any] | None:
    if boundary["type"] == _KNOWN_LEVEL:
        return {"type": "junction", "tailwater_level_m": round(boundary["known_ws"] * scale, 3)}
    if boundary["type"] == _CRITICAL_DEPTH:
        return {"type": "fall"}
    if boundary["type"] == _NORMAL_DEPTH:
        return {"type": "normal_depth", "slope": boundary["slope"]}
    if boundary["type"] == _RATING:
        flows, levels = zip(*boundary["rating_curve"], strict=True)
        return {
            "type": "rating",
            "levels_m": [round(level * scale, 3) for level in levels],
            "flows_m3s": [round(flow * scale**3, 4) for flow in flows],
        }
    return None
