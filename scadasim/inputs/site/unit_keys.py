"""Keys of a site file that end in other units than SI."""

from typing import Any

from plant.spec import KeyPath
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.units import FACTORS
from scadasim.inputs.site.loops import LoopSpec

# A key may end in another unit than the SI one: `width_ft = 20` stands for `width_m`.
_SUFFIXES = {
    unit: (si_unit.replace("/", ""), factor)
    for si_unit in ("m", "m2", "m3/s", "s")
    for unit, factor in FACTORS[si_unit].items()
    if factor != 1
}


def si_key_of(key: str) -> str:
    stem, _, unit = key.rpartition("_")
    if not stem or unit not in _SUFFIXES or key in LoopSpec.model_fields:
        return key
    return f"{stem}_{_SUFFIXES[unit][0]}"


def to_si(data: Any, path: KeyPath, written: dict[KeyPath, KeyPath], document: Document) -> Any:
    """Convert keys and their values to SI. `written` gets the original place of each."""
    if isinstance(data, list):
        return [to_si(item, (*path, index), written, document) for index, item in enumerate(data)]
    if not isinstance(data, dict):
        return data
    converted = {}
    for key, value in data.items():
        if (si_key := si_key_of(key)) == key:
            converted[key] = to_si(value, (*path, key), written, document)
            continue
        if si_key in data or si_key in converted:
            raise document.fault((*path, key), f"gives {si_key} a second time")
        converted[si_key] = _scale(value, _SUFFIXES[key.rpartition("_")[2]][1])
        written[(*path, si_key)] = (*path, key)
    return converted


def _scale(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [_scale(item, factor) for item in value]
    if type(value) not in (int, float) or not abs(value) < 1e15:
        return value
    scaled = round(value * factor, 9)
    return int(scaled) if scaled == int(scaled) else scaled
