"""Checks of the bundled sites' steady states against their published levels and storage."""

from itertools import pairwise
from typing import Any

import numpy as np

from plant.structures.offtake import Offtake
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.site import Site, load_site
from scadasim.offline.runs.runner import steady
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, published

_MUNIR = "munir-2011"


def _as_designed() -> Site:
    """The reference site without today's caps on two offtakes, which the tables do not have."""
    site = load_site("phlc-maira")
    uncapped = [
        structure.model_dump(exclude={"max_flow_m3s"} if isinstance(structure, Offtake) else None)
        for structure in site.structures
    ]
    return site.changed(structures=uncapped)


def design_levels() -> ComparisonGroup:
    tables, data = published(_MUNIR), _as_designed().as_data()
    design, supply = tables["design"], tables["design_supply"]
    supplies = {"gandaf": supply["gandaf_flow_m3s"], "machai": supply["machai_flow_m3s"]}
    heads = {"gandaf": supply["gandaf_level_m"]}
    structures: list[dict[str, Any]] = []
    for structure in data["structures"]:
        name, place = structure["id"], {key: structure[key] for key in ("canal", "chainage_m")}
        if name in supplies:
            structure["flow_m3s"] = supplies[name]
        if name not in design:
            structures.append(structure)
            continue
        # A wall separates the pools. Above it the published level is held. Below it the published
        # flow enters.
        flow_m3s, level_up_m, heads[name] = design[name]
        held = {"to": "drain", "tailwater_level_m": level_up_m, "loss_coefficient": 1e-4}
        structures += [
            {"id": f"{name}_wall", "type": "weir", "crest_level_m": 999, "width_m": 1} | place,
            {"id": f"{name}_tail", "type": "junction"} | held | place,
            {"id": name, "type": "inflow", "flow_m3s": flow_m3s, "max_flow_m3s": 99} | place,
        ]
    values = steady(Site.model_validate(data | {"structures": structures, "loops": []}))
    del heads["xr13"]  # no level is published for the tail of its pool
    return ComparisonGroup(
        "Reference site: design levels",
        "Table 5.5 of Munir (2011), pool by pool: with the tabled level held at the tail and the "
        "tabled flow entering, the level at the head is compared. The geometry was fitted to these "
        "levels and those of the next two tables, so they show a fit and not a prediction.",
        [
            Comparison(f"Level below {name}", values[f"{name}.level"], level_m, 0.15, "m")
            for name, level_m in heads.items()
        ],
    )


def half_supply() -> ComparisonGroup:
    return ComparisonGroup(
        "Reference site: half supply",
        "Table 8.4. The whole canal under control, with the offtakes of each pool scaled until "
        "every regulator passes its tabled flow.",
        _supply_levels("half_supply", 0.5, 0.10),
    )


def full_supply() -> ComparisonGroup:
    return ComparisonGroup(
        "Reference site: full supply",
        "Table 8.3, in the same way. It comes from another model, whose levels are lower than the "
        "design table implies at equal flow, so no one geometry matches both.",
        _supply_levels("full_supply", 1.0, None),
    )


def _supply_levels(table: str, share: float, tolerance_m: float | None) -> list[Comparison]:
    rows, site = published(_MUNIR)[table], _as_designed()
    offtakes = site.offtakes.values()
    demands = {f"{offtake.id}.demand": share * offtake.full_supply_m3s for offtake in offtakes}
    for _ in range(4):
        values = steady(site, demands)
        for gate, following in pairwise([*rows, ""]):
            start_m = site.structure(gate).chainage_m
            end_m = site.structure(following).chainage_m if following else np.inf
            wanted, found = rows[gate][0], values[f"{gate}.flow"]
            if following:
                wanted, found = wanted - rows[following][0], found - values[f"{following}.flow"]
            between = [o for o in offtakes if o.canal == "maira" and start_m < o.chainage_m < end_m]
            scale = 1 + (wanted - found) / sum(demands[f"{o.id}.demand"] for o in between)
            for offtake in between:
                tag = f"{offtake.id}.demand"
                demands[tag] = min(scale * demands[tag], offtake.setting.highest)
    return [
        Comparison(
            f"Level above {gate} at {values[f'{gate}.flow']:.1f} m3/s",
            values[f"{gate}.level_up"],
            level_m,
            tolerance_m,
            "m",
        )
        for gate, (_, level_m) in rows.items()
    ]


def machai_design() -> ComparisonGroup:
    design = published(_MUNIR)["design"]
    levels = {name: row[1:] for name, row in design.items() if name.startswith("machai")}
    return ComparisonGroup(
        "Machai Branch: design flow",
        "Table 5.5, against the whole of usc-phlc with its gates at their design openings. Beds, "
        "falls and gate widths were fitted to these levels.",
        _machai_levels({}, levels, 0.25),
    )


def machai_second_state() -> ComparisonGroup:
    tables = published(_MUNIR)
    return ComparisonGroup(
        "Machai Branch: 46.5 m3/s",
        "Table 5.6.A. Nothing was fitted to it. The offtakes are assumed to draw their observed "
        "flows, and the escape to be shut.",
        _machai_levels(tables["machai_second_state"], tables["machai_second_levels"], None),
    )


def _machai_levels(
    initial: dict[str, float], levels: dict[str, list[float]], tolerance_m: float | None
) -> list[Comparison]:
    values = steady("usc-phlc", initial)
    return [
        Comparison(f"Level {word} {gate}", values[f"{gate}.{side}"], level_m, tolerance_m, "m")
        for gate, pair in levels.items()
        for word, side, level_m in zip(
            ("above", "below"), ("level_up", "level_down"), pair, strict=True
        )
    ]


def corning_storage() -> ComparisonGroup:
    table, rise_m = published("corning"), 0.01
    demands = -np.diff([*table["flow_m3s"], 0])
    simulation = Simulation("corning", {f"offtake{n}.demand": q for n, q in enumerate(demands, 1)})
    plant, volumes = simulation.plant, []
    for change_m in (0, rise_m):
        plant.settle({gate: level + change_m for gate, level in simulation.held_levels.items()})
        nodes = plant.read_nodes()
        volumes.append(np.bincount(nodes.pool, nodes.area_m2 * nodes.length_m))
    areas = ((volumes[1] - volumes[0]) / rise_m).tolist()
    return ComparisonGroup(
        "Corning canal: storage areas",
        "The water that each pool gains at low flow when its target level is raised, for each "
        "metre, against Litrico and Fromion (2004). Nothing was fitted.",
        [
            Comparison(f"Pool {number}", ours, area, 0.1 * area, "m2", 0)
            for number, (ours, area) in enumerate(
                zip(areas, table["storage_area_m2"], strict=True), 1
            )
        ],
    )
