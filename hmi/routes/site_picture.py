"""A site as the pages need it: what stands where, and the marks to draw its levels against."""

from typing import Any, Literal

from pydantic import BaseModel

from hmi.access import RequestContext
from plant.balance import ESCAPE, boundary_kind
from plant.constants import OUT_OF_REACH_M, OUTSIDE
from plant.layout import Placement
from plant.structures.base import StructureKind
from plant.structures.movable_crest import Overshot
from scadasim.engine.simulation import Simulation
from scadasim.live.scada.roles import Role

DrawnAs = Literal[
    "source", "float_gate", "gate", "barrier", "offtake", "outlet", "passage", "gauge",
    "movable_crest", "pond",
]  # fmt: skip


class TagPicture(BaseModel):
    """A tag as the pages need it.

    `settable` is whether you may write it. `hidden` marks a fault, or a true value.
    `label` is the tag in words.
    """

    label: str
    unit: str
    description: str
    lowest: float | None
    highest: float | None
    whole: bool
    hidden: bool
    settable: bool


_TAG_FIELDS = TagPicture.model_fields.keys() - {"settable", "label"}


class DevicePicture(BaseModel):
    """A structure as the pages draw it.

    `above` and `below` are pools. `marks` are levels and sizes, in m, for drawing it.

    An `outlet` is a fixed structure by which water leaves the network. The marks `reservoir` and
    `tailwater` are the site's; the levels of the moment are tags.
    An escape lets water out to a drain.
    """

    name: str
    type: str
    kind: DrawnAs
    canal: str
    chainage_m: float
    to_canal: str | None
    above: str | None
    below: str | None
    full_supply_m3s: float | None
    marks: dict[str, float]
    is_escape: bool


class PoolPicture(BaseModel):
    """A pool as the pages draw it.

    `level` is the tag of the level to watch; `held_by` the loop or gate, if any.
    `node` is where that level is measured.
    """

    name: str
    feeder: str
    nodes: list[int]
    node: int
    level: str | None
    held_by: str | None
    bed_m: float
    bank_m: float


class SitePicture(BaseModel):
    """A site as the pages draw it.

    `loops` gives each loop's manual tag, and `others` the names of catchments and drains.

    `routes` are long-sections, by node, with the tags of the levels and flows along them.
    `normal_levels_m` is the steady water surface of the site as it is written, by node.
    """

    name: str
    credit: str
    scenario: str
    role: Role
    in_drill: bool
    canals: dict[str, str]
    devices: dict[str, DevicePicture]
    pools: dict[str, PoolPicture]
    loops: dict[str, str]
    others: dict[str, str]
    tags: dict[str, TagPicture]
    routes: list[dict[str, Any]]
    normal_levels_m: list[float]


def site_picture(context: RequestContext) -> SitePicture:
    simulation, view = context.session.view.drawn, context.session.view
    site, layout = simulation.site, simulation.plant.layout
    pool_at = {node: pool.id for pool in layout.pools for node in pool.nodes}
    return SitePicture(
        name=site.name,
        credit=site.credit,
        scenario=simulation.scenario.name,
        role=context.role,
        in_drill=not view.shows_true_state,
        canals={canal.id: canal.title for canal in site.canals},
        devices={
            placed.structure.id: _device(simulation, placed, pool_at)
            for placed in layout.placements[: len(site.structures)]
        },
        pools={
            pool.id: PoolPicture.model_validate(pool, from_attributes=True) for pool in view.pools
        },
        loops={name: loop.manual_tag for name, loop in simulation.loops.items()},
        others={part.id: part.title for parts in (site.catchments, site.drains) for part in parts},
        tags={
            name: TagPicture(
                settable=(role := view.role_to_set(tag)) is not None
                and context.role.includes(role),
                label=view.names.of_tag(name),
                **{key: getattr(tag, key) for key in _TAG_FIELDS},
            )
            for name, tag in view.tags.items()
        },
        routes=view.routes,
        normal_levels_m=view.normal_levels_m.round(4).tolist(),
    )


def _drawn_as(placed: Placement) -> DrawnAs:
    kind = placed.structure.kind
    if kind in (StructureKind.BARRIER, StructureKind.PASSAGE) and placed.down == OUTSIDE:
        return "outlet"
    return kind.value


def _device(simulation: Simulation, placed: Placement, pool_at: dict[int, str]) -> DevicePicture:
    plant, structure = simulation.plant, placed.structure
    device = plant.read_device(structure.id)
    beside = [plant.bed_and_bank(node) for node in (placed.up, placed.down) if node != OUTSIDE]
    marks = {"bed": min(bed for bed, _ in beside), "bank": max(bank for _, bank in beside)}
    kind = _drawn_as(placed)
    if kind in ("offtake", "gate", "float_gate", "movable_crest", "pond"):
        marks["sill"] = device.sill_m
    if kind in ("gate", "float_gate"):
        marks["widest"] = device.max_opening_m
        marks["top"] = marks["bank"] if device.top_m == OUT_OF_REACH_M else device.top_m
    if kind == "movable_crest" and structure.setting:
        marks["highest"] = structure.setting.highest
    if isinstance(structure, Overshot):
        marks["leaf"] = device.radius_m
    for water in ("reservoir", "tailwater"):
        if (level_m := getattr(structure, f"{water}_level_m", None)) is not None:
            marks[water] = level_m
    if kind == "float_gate":
        marks |= {"axis": device.axis_m, "decrement": device.decrement_m}
        marks |= {"radius": device.radius_m, "pivot": device.pivot_m}
    return DevicePicture(
        name=structure.title,
        type=getattr(structure, "type", ""),
        kind=kind,
        canal=structure.canal,
        chainage_m=structure.chainage_m,
        to_canal=getattr(structure, "to_canal", None),
        above=pool_at.get(placed.up),
        below=pool_at.get(placed.down),
        full_supply_m3s=getattr(structure, "full_supply_m3s", None),
        marks=marks,
        is_escape=boundary_kind(placed) == ESCAPE,
    )
