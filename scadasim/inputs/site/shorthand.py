"""Short forms in a site file: a reach that continues the one before it, and a depth as a setpoint.

They are written out in full before a site is checked, so a `Site` holds only the full forms.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeGuard

from plant.spec import KeyPath
from scadasim.errors import InputError, shorten

END_BED, SETPOINT_DEPTH = "end_bed_level_m", "setpoint_depth_m"
_REPEATED = ("manning_n", "design_depth_m")

Fault = Callable[[KeyPath, str], InputError]


def continued_keys(above: dict[str, Any]) -> dict[str, Any]:
    """What a reach takes from the one before it, for each key that it leaves out."""
    keys = {key: above.get(key) for key in (*_REPEATED, "bed_slope")}
    keys |= {
        "start_m": above.get("end_m"),
        "section": above.get("end_section", above.get("section")),
    }
    start_m, end_m, bed_m, slope = map(above.get, ("start_m", "end_m", "bed_level_m", "bed_slope"))
    if _is_number(start_m) and _is_number(end_m) and _is_number(bed_m) and _is_number(slope):
        keys["bed_level_m"] = round(bed_m - slope * (end_m - start_m), 9)
    return {key: value for key, value in keys.items() if value is not None}


def complete_reaches(data: dict[str, Any], fault: Fault) -> None:
    """Fill in the keys that each reach leaves out, and turn a level at its end into a slope."""
    for canal_index, canal in _tables(data, "canals"):
        continued: dict[str, Any] = {}
        for index, reach in _tables(canal, "reaches"):
            path = ("canals", canal_index, "reaches", index, END_BED)
            if END_BED in reach and "bed_slope" in reach:
                raise fault(path, "give this or bed_slope, but not both")
            reach.update(continued | reach)
            if END_BED in reach:
                reach["bed_slope"] = _slope(reach, path, fault)
            continued = continued_keys(reach)


def _slope(reach: dict[str, Any], path: KeyPath, fault: Fault) -> float:
    end_bed_m = _number(reach.pop(END_BED), path, fault)
    start_m, end_m, bed_m = map(reach.get, ("start_m", "end_m", "bed_level_m"))
    if not (_is_number(start_m) and _is_number(end_m) and _is_number(bed_m) and end_m > start_m):
        return 0.0  # the check of those keys will name the fault
    if abs(slope := (bed_m - end_bed_m) / (end_m - start_m)) > 0.2 + 1e-9:
        raise fault(path, f"gives a slope of {slope:.3g} from {bed_m:g} m; the limit is 0.2")
    return min(max(round(slope, 14), -0.2), 0.2)  # without the noise of the division


def take_setpoint_depths(data: dict[str, Any], fault: Fault) -> dict[int, float]:
    """Remove each setpoint that is given as a depth, and return them by the loop's index."""
    depths_m = {}
    for index, loop in _tables(data, "loops"):
        if SETPOINT_DEPTH in loop:
            path = ("loops", index, SETPOINT_DEPTH)
            if "setpoint_m" in loop:
                raise fault(path, "give this or setpoint_m, but not both")
            depths_m[index] = _number(loop.pop(SETPOINT_DEPTH), path, fault)
    return depths_m


def _tables(parent: dict[str, Any], key: str) -> Iterator[tuple[int, dict[str, Any]]]:
    entries = parent.get(key)
    for index, entry in enumerate(entries if isinstance(entries, list) else ()):
        if isinstance(entry, dict):
            yield index, entry


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e9


def _number(value: object, path: KeyPath, fault: Fault) -> float:
    if not _is_number(value):
        message = "should be a plain number, in the unit that its key ends with"
        raise fault(path, f"{message} (it is {shorten(value)})")
    return value
