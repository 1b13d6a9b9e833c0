"""Site files: a network and its control loops."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, model_validator

from plant.constants import OUTSIDE
from plant.network import Network
from plant.plant import LevelControl, Plant
from plant.spec import KeyPath, SpecError, Text
from scadasim.errors import InputError
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import FACTORS
from scadasim.inputs.site.loops import LoopSpec

VERSION = 1
MAX_EXTENDS = 5

_LISTS = ("canals", "structures", "loops", "catchments", "drains")
# A key may end in another unit than the SI one: `width_ft = 20` stands for `width_m`.
_SUFFIXES = {
    unit: (si_unit.replace("/", ""), factor)
    for si_unit in ("m", "m2", "m3/s", "s")
    for unit, factor in FACTORS[si_unit].items()
    if factor != 1
}


class Site(Network):
    name: Text = ""
    credit: Text = ""
    loops: Annotated[list[LoopSpec], Field(max_length=200)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        plant = self.build_plant()
        for index, loop in enumerate(self.loops):
            if (node := self.level_node(f"{loop.id}.level", plant)) == OUTSIDE:
                raise SpecError("that level lies outside the canals", ("loops", index, "measures"))
            bed_m, bank_m = plant.bed_and_bank(node)
            if not bed_m <= loop.setpoint_m <= bank_m:
                raise SpecError(
                    f"must lie between the bed and the bank, {bed_m:.2f} and {bank_m:.2f} m",
                    ("loops", index, "setpoint_m"),
                )
        return self

    @cached_property
    def level_controls(self) -> dict[str, LevelControl]:
        level_controls: dict[str, LevelControl] = {}
        for index, loop in enumerate(self.loops):
            try:
                if loop.id in level_controls:
                    raise SpecError(f"'{loop.id}' already has a loop", ("id",))
                level_controls[loop.id] = loop.level_control(self)
            except SpecError as error:
                raise error.under("loops", index) from None
        return level_controls

    def build_plant(self) -> Plant:
        return Plant(self, self.level_controls)

    def level_node(self, tag: str, plant: Plant) -> int:
        """The node whose level a tag shows."""
        device, _, quantity = tag.partition(".")
        if quantity == "level" and device in self.level_controls:
            return plant.node(
                self.level_controls[device].structure, self.level_controls[device].field
            )
        fields = {reading.name: reading.field for reading in self.structure(device).readings}
        return plant.node(device, fields[quantity])

    def changed(self, **fields: Any) -> "Site":
        """A copy with other values for some top-level keys, checked like any site."""
        return Site.model_validate(dict(self.as_data(), **fields))

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def as_toml(self) -> str:
        return tomli_w.dumps({"version": VERSION, **self.as_data()})


def load_site(reference: NameOrPath, beside: Path | None = None, _depth: int = 0) -> Site:
    document = Document(find("site", reference, beside), VERSION)
    written: dict[KeyPath, KeyPath] = {}  # where each part of `data` stands in this file
    data = _to_si(document.data, (), written, document)
    data.setdefault("name", document.name[:500])
    inherited: dict[KeyPath, KeyPath] = {}
    if (base := data.pop("extends", None)) is not None:
        if not isinstance(base, str) or _depth >= MAX_EXTENDS:
            message = f"should name a site, in a chain of at most {MAX_EXTENDS}"
            raise document.fault(("extends",), message)
        with document.at("extends"):
            base_data = load_site(base, document.path, _depth + 1).as_data()
        data = _merge(base_data, data, inherited)

    def fault(path: KeyPath, message: str) -> InputError:
        if (origin := inherited.get(path[:2])) is not None:
            path = (*origin, *path[2:])
        return document.fault(written.get(path, path), message)

    return validate(Site, data, fault)


def base_files(path: Path) -> Iterator[Path]:
    """The files that a sound site extends, the nearest first."""
    for _ in range(MAX_EXTENDS):
        if not (base := Document(path, VERSION).data.get("extends")):
            return
        yield (path := find("site", base, path))


def _to_si(data: Any, path: KeyPath, written: dict[KeyPath, KeyPath], document: Document) -> Any:
    if isinstance(data, list):
        return [_to_si(item, (*path, index), written, document) for index, item in enumerate(data)]
    if not isinstance(data, dict):
        return data
    converted = {}
    for key, value in data.items():
        stem, _, unit = key.rpartition("_")
        if not stem or unit not in _SUFFIXES or key in LoopSpec.model_fields:
            converted[key] = _to_si(value, (*path, key), written, document)
            continue
        si_unit, factor = _SUFFIXES[unit]
        si_key = f"{stem}_{si_unit}"
        if si_key in data or si_key in converted:
            raise document.fault((*path, key), f"gives {si_key} a second time")
        converted[si_key] = _scale(value, factor)
        written[(*path, si_key)] = (*path, key)
    return converted


def _scale(value: Any, factor: float) -> Any:
    if isinstance(value, list):
        return [_scale(item, factor) for item in value]
    if type(value) not in (int, float) or not abs(value) < 1e15:
        return value
    scaled = round(value * factor, 9)
    return int(scaled) if scaled == int(scaled) else scaled


def _merge(
    base: dict[str, Any], own: dict[str, Any], origins: dict[KeyPath, KeyPath]
) -> dict[str, Any]:
    """An entry with the id of an inherited one replaces it; any other is added."""
    merged = base | own
    if isinstance(own.get("solver"), dict):
        merged["solver"] = base["solver"] | own["solver"]
    for key in _LISTS:
        if not isinstance(own.get(key, []), list):
            continue
        entries = merged[key] = list(base[key])
        unreplaced = {entry["id"]: place for place, entry in enumerate(entries)}
        for entry_id, place in unreplaced.items():
            origins[key, place] = ("extends", key, entry_id)
        for index, entry in enumerate(own.get(key, [])):
            entry_id = str(entry.get("id")) if isinstance(entry, dict) else ""
            place = unreplaced.pop(entry_id, len(entries))
            entries[place : place + 1] = [entry]
            origins[key, place] = (key, index)
    return merged
