"""Site files: a network and its control loops."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from plant.constants import OUTSIDE
from plant.network import Network
from plant.plant import LevelControl, Plant
from plant.spec import KeyPath, Spec, SpecError, Text
from plant.structures.base import Setting
from scadasim.errors import InputError, counted, require_known, shorten, suggest
from scadasim.inputs.files.document import Document, as_toml
from scadasim.inputs.files.locate import NameOrPath, find
from scadasim.inputs.files.output import write_files
from scadasim.inputs.files.schema import validate
from scadasim.inputs.site.feedforward import FedFlows, fed_flows
from scadasim.inputs.site.flow_loops import FlowLoopSpec
from scadasim.inputs.site.loops import LoopSpec, actuator_setting
from scadasim.inputs.site.meters import MeterSpec
from scadasim.inputs.site.mpc import MAX_MPC_LOOPS, MpcSpec
from scadasim.inputs.site.shorthand import (
    SETPOINT_DEPTH,
    Fault,
    complete_reaches,
    take_setpoint_depths,
)
from scadasim.inputs.site.unit_keys import si_key_of, to_si

VERSION = 1
MAX_EXTENDS = 5

_LISTS = ("canals", "structures", "loops", "flow_loops", "catchments", "drains")


class Site(Network):
    """A canal network with its structures and control loops, checked and in SI units.

    Get one from `load_site` or `build_site`. It cannot be changed in place: `with_values`,
    `changed` and `without` each return a checked copy. Its attributes are the keys of a site file.

    Examples:
        >>> site = scadasim.load_site("three-pools")
        >>> site
        <Site 'Three pools': 7.5 km, 7 structures, 1 loop>
        >>> site.structure("upper").decrement_m
        0.14
    """

    name: Text = ""
    credit: Text = ""
    loops: Annotated[list[LoopSpec], Field(max_length=200)] = Field(default_factory=list)
    flow_loops: Annotated[list[FlowLoopSpec], Field(max_length=200)] = Field(default_factory=list)
    meters: Annotated[list[MeterSpec], Field(max_length=500)] = Field(default_factory=list)
    mpc: MpcSpec | None = None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        self._check_flow_loops_and_meters()
        plant = self.build_plant()
        for index, loop in enumerate(self.loops):
            nodes = self.sensor_nodes(loop, plant)
            for key, (node, _) in zip(("measures", "also_measures"), nodes, strict=False):
                if node == OUTSIDE:
                    raise SpecError("that level lies outside the canals", ("loops", index, key))
            keys = (("feedforward_gain", "feedforward_from"), ("decoupler_gain", "decouple_from"))
            for (gain, source), flows in zip(keys, self.fed_flows(loop, plant), strict=True):
                if getattr(loop, gain) and not flows:
                    raise SpecError(f"needs {source}, the tag of a flow", ("loops", index, gain))
            bed_m, bank_m = self.sensor_range_m(loop, plant)
            if not bed_m <= loop.setpoint_m <= bank_m:
                is_depth = 0 < loop.setpoint_m < bank_m - bed_m
                raise SpecError(
                    f"must lie between the bed and the bank, {bed_m:.2f} and {bank_m:.2f} m"
                    + f". For a depth, write {SETPOINT_DEPTH}" * is_depth,
                    ("loops", index, "setpoint_m"),
                )
        if self.mpc:
            try:
                self.check_mpc(self.mpc)
            except SpecError as error:
                raise error.under("mpc") from None
        return self

    def _check_flow_loops_and_meters(self) -> None:
        level_loops = {loop.id for loop in self.loops}
        for key, name in (("flow_loops", "id"), ("meters", "tag")):
            seen = set()
            for index, spec in enumerate(getattr(self, key)):
                try:
                    if (identity := getattr(spec, name)) in seen:
                        raise SpecError(f"'{identity}' is given twice", (name,))
                    seen.add(identity)
                    spec.check(self, *([spec.id in level_loops] if name == "id" else []))
                except SpecError as error:
                    raise error.under(key, index) from None

    def check_mpc(self, mpc: MpcSpec) -> None:
        """Raise `SpecError` unless a predictive controller can drive this site's loops."""
        ids = tuple(self.level_controls)
        if not 1 <= len(ids) <= MAX_MPC_LOOPS:
            raise SpecError(f"needs from 1 to {MAX_MPC_LOOPS} loops, and the site has {len(ids)}")
        if cascaded := [loop.id for loop in self.flow_loops if loop.id in ids]:
            raise SpecError(f"moves the gates itself: remove the flow loop of '{cascaded[0]}'")
        for name in mpc.limits.keys() - ids:
            raise SpecError(f"there is no loop '{name}'", ("limits", name), name, ids)
        if mpc.model is not None:
            try:
                model = build_site(**mpc.model | {"mpc": None})
            except InputError as error:
                raise SpecError(str(error), ("model",)) from None
            ours, its = (
                {s.id: s.setting.name for s in site.structures if s.setting}
                for site in (self, model)
            )
            if tuple(model.level_controls) != ids or ours != its:
                raise SpecError("must have this site's loops, gates and offtakes", ("model",))

    @cached_property
    def level_controls(self) -> dict[str, LevelControl]:
        level_controls: dict[str, LevelControl] = {}
        for index, loop in enumerate(self.loops):
            try:
                if loop.id in level_controls:
                    raise SpecError(f"'{loop.id}' already has a loop", ("id",))
                level_controls[loop.id] = loop.level_control(
                    self, self.flow_loop(loop.id) is not None
                )
                loop.output_limits(self.loop_setting(loop.id))
            except SpecError as error:
                raise error.under("loops", index) from None
        return level_controls

    def flow_loop(self, actuator_id: str) -> FlowLoopSpec | None:
        return next((loop for loop in self.flow_loops if loop.id == actuator_id), None)

    def loop_setting(self, loop_id: str) -> Setting:
        """What a level loop commands: its actuator, or the flow loop that moves the actuator."""
        flow_loop = self.flow_loop(loop_id)
        return flow_loop.setting if flow_loop else actuator_setting(self, loop_id)

    def sensor_nodes(self, loop: LoopSpec, plant: Plant) -> list[tuple[int, float]]:
        """The one or two nodes whose levels a loop measures, each with its weight."""
        first = plant.node(*self.level_field(loop.measures))
        if loop.also_measures is None:
            return [(first, 1.0)]
        second = plant.node(*self.level_field(loop.also_measures))
        return [(first, 1 - loop.also_weight), (second, loop.also_weight)]

    def sensor_range_m(self, loop: LoopSpec, plant: Plant) -> tuple[float, float]:
        """The bed and the bank, in terms of the level that a loop measures."""
        ends = [(plant.bed_and_bank(node), share) for node, share in self.sensor_nodes(loop, plant)]
        bed_m, bank_m = (sum(share * levels[end] for levels, share in ends) for end in (0, 1))
        return bed_m, bank_m

    def fed_flows(self, loop: LoopSpec, plant: Plant) -> FedFlows:
        return fed_flows(plant, loop, self.sensor_nodes(loop, plant)[0][0], self.level_controls)

    def level_field(self, tag: str) -> tuple[str, str]:
        """The structure that shows a level, and the field of its device."""
        device, _, quantity = tag.partition(".")
        return device, next(r.field for r in self.structure(device).readings if r.name == quantity)

    def build_plant(self) -> Plant:
        return Plant(self, self.level_controls)

    def level_node(self, tag: str, plant: Plant) -> int:
        """The node whose level a tag shows."""
        device, _, quantity = tag.partition(".")
        if quantity == "level" and device in self.level_controls:
            return plant.node(
                self.level_controls[device].structure, self.level_controls[device].field
            )
        return plant.node(*self.level_field(tag))

    def summary(self) -> str:
        """Its size in a few words, such as `7.5 km, 7 structures, 2 loops`."""
        length_km = sum(r.end_m - r.start_m for c in self.canals for r in c.reaches) / 1000
        counts = f"{counted(len(self.structures), 'structure')}, {counted(len(self.loops), 'loop')}"
        return f"{length_km:.3g} km, {counts}"

    def __repr__(self) -> str:
        return f"<Site {self.name!r}: {self.summary()}>"

    __str__ = __repr__

    def changed(self, **keys: Any) -> "Site":
        """A copy in which top-level keys of the site file, such as `loops`, are replaced whole.

        Examples:
            >>> scadasim.load_site("three-pools").changed(name="By hand", loops=[])
            <Site 'By hand': 7.5 km, 7 structures, 0 loops>
        """
        return build_site(**self.as_data() | keys)

    def with_values(self, values: Mapping[str, Any]) -> "Site":
        """A copy with other values for single keys.

        Args:
            values: By `<id>.<key>`, where the id is that of a structure, loop, canal, catchment or
                drain, or is `solver`. The key ends with its unit, as in a site file. The key of a
                reach is set in every reach of the canal. `None` gives a key its default.

        Examples:
            >>> site = scadasim.load_site("three-pools")
            >>> site = site.with_values({"main.manning_n": 0.025, "relief.width_ft": 10})
            >>> site.structure("relief").width_m
            3.048
        """
        if not isinstance(values, Mapping):
            raise InputError(
                f"give values by name, as in {{'a.width_m': 2}}, not {shorten(values)}"
            )
        data = self.as_data()
        tables = list(self.tables(data))
        for name, value in values.items():
            owner, _, key = str(name).partition(".")
            si_key = si_key_of(key).replace(SETPOINT_DEPTH, "setpoint_m")
            own = [(spec, table) for id_, spec, table in tables if id_ == owner]
            if not (holders := [table for spec, table in own if si_key in type(spec).model_fields]):
                known = [f"{id_}.{k}" for id_, spec, _ in tables for k in type(spec).model_fields]
                raise InputError(f"the site has no key {shorten(name)}{suggest(name, known)}")
            for table in holders:
                table.pop(si_key, None)
                table[key] = value
        return build_site(**data)

    def tables(self, data: dict[str, Any]) -> Iterator[tuple[str, Spec, dict[str, Any]]]:
        """Each table within `data`, which `as_data` gave, with its id and its description."""
        yield "solver", self.solver, data["solver"]
        for key in _LISTS:
            for spec, table in zip(getattr(self, key), data[key], strict=True):
                yield spec.id, spec, table
                for pair in zip(
                    getattr(spec, "reaches", ()), table.get("reaches", ()), strict=True
                ):
                    yield spec.id, *pair

    def without(self, *ids: str) -> "Site":
        """A copy without the structures, catchments or drains of these ids, nor their loops.

        Examples:
            >>> scadasim.load_site("three-pools").without("north", "south")
            <Site 'Three pools': 7.5 km, 5 structures, 1 loop>
        """
        lists = {key: getattr(self, key) for key in _LISTS if key != "canals"}
        for name in ids:
            require_known(
                "structure", name, [item.id for items in lists.values() for item in items]
            )
        kept = {key: [item for item in items if item.id not in ids] for key, items in lists.items()}
        meters = [meter for meter in self.meters if meter.tag.partition(".")[0] not in ids]
        return self.changed(**kept, meters=meters)

    def as_data(self) -> dict[str, Any]:
        """The keys of the site as new dictionaries and lists, which `build_site` accepts."""
        return self.model_dump(exclude_none=True)

    def as_toml(self) -> str:
        """The text of a site file that needs no other file."""
        return as_toml(self.as_data(), VERSION, f"the site {shorten(self.name)}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a site file, in SI units. An existing file is replaced only by a complete one."""
        write_files(Path(path).parent, {Path(path).name: self.as_toml()})


def build_site(**keys: Any) -> Site:
    """Build a site in Python.

    Args:
        **keys: The keys of a site file, with dictionaries for its tables. A key ends with its unit,
            so `end_m=2000` and `end_km=2` are the same. `extends` may be a `Site`, a bundled name
            or a path: an entry then replaces the one of the same id, or is added.

    Examples:
        >>> pump = dict(id="pump", type="pump", canal="main", chainage_km=1, design_flow_lps=200)
        >>> scadasim.build_site(extends="three-pools", name="With a pump", structures=[pump])
        <Site 'With a pump': 7.5 km, 8 structures, 1 loop>
    """
    base = keys.get("extends")
    if isinstance(base, Site):
        keys = {"name": base.name} | keys | {"extends": None}
    if keys.get("version") == VERSION:
        del keys["version"]
    return _read(Document.of_keys("site", keys), 0, base if isinstance(base, Site) else None)


def load_site(reference: "NameOrPath | Site", beside: Path | None = None) -> Site:
    """Read a site file.

    Args:
        reference: A bundled name or a path.
        beside: A file from whose folder a relative path starts, in place of the current folder.

    Examples:
        >>> scadasim.load_site("corning").loops[0].id
        'gate1'
    """
    if isinstance(reference, Site):
        return reference
    return _read(Document(find("site", reference, beside), VERSION), 0)


def _read(document: Document, depth: int, base: Site | None = None) -> Site:
    written: dict[KeyPath, KeyPath] = {}  # where each part of `data` stands in this file
    data = to_si(document.data, (), written, document)
    data.setdefault("name", document.name[:500])
    inherited: dict[KeyPath, KeyPath] = {}
    if (extends := data.pop("extends", None)) is not None:
        if not isinstance(extends, str) or depth >= MAX_EXTENDS:
            message = f"should name a site, in a chain of at most {MAX_EXTENDS}"
            raise document.fault(("extends",), message)
        with document.at("extends"):
            base = _read(Document(find("site", extends, document.path), VERSION), depth + 1)
    if isinstance(mpc := data.get("mpc"), dict) and isinstance(mpc.get("model"), str):
        if depth >= MAX_EXTENDS:
            raise document.fault(("mpc", "model"), f"leads through more than {MAX_EXTENDS} sites")
        with document.at("mpc", "model"):
            model = _read(Document(find("site", mpc["model"], document.path), VERSION), depth + 1)
        data["mpc"] = mpc | {"model": model.model_dump(exclude_none=True, exclude={"mpc"})}
    if base is not None:
        data = _merge(base.as_data(), data, inherited)

    def fault(path: KeyPath, message: str) -> InputError:
        if (origin := inherited.get(path[:2])) is not None:
            path = (*origin, *path[2:])
        return document.fault(written.get(path, path), message)

    complete_reaches(data, fault)
    if depths_m := take_setpoint_depths(data, fault):
        _set_setpoints(data, depths_m, fault)
    return validate(Site, data, fault)


def _set_setpoints(data: dict[str, Any], depths_m: Mapping[int, float], fault: Fault) -> None:
    """Give each of these loops the level that lies so far above the bed at its sensor."""
    network = validate(Site, data | {"loops": [], "flow_loops": [], "mpc": None}, fault)
    plant = network.build_plant()
    for index, depth_m in depths_m.items():
        keys = data["loops"][index]
        keys["setpoint_m"] = 0.0
        try:
            loop = LoopSpec.model_validate(keys)
            loop.level_control(network, is_cascaded=True)
        except ValueError:
            continue  # the check of the whole site will name this fault
        if any(node == OUTSIDE for node, _ in network.sensor_nodes(loop, plant)):
            continue
        bed_m, bank_m = network.sensor_range_m(loop, plant)
        if not 0 < depth_m <= bank_m - bed_m:
            message = f"must be above 0, and within the height of the bank, {bank_m - bed_m:.2f} m"
            raise fault(("loops", index, SETPOINT_DEPTH), message)
        keys["setpoint_m"] = min(round(bed_m + depth_m, 9), bank_m)


def base_files(path: Path) -> Iterator[Path]:
    """The files that a sound site extends, the nearest first."""
    for _ in range(MAX_EXTENDS):
        if not (base := Document(path, VERSION).data.get("extends")):
            return
        yield (path := find("site", base, path))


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
