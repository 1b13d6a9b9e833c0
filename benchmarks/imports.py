"""How near the steady levels of an imported model come to those of its own program.

    python -m benchmarks.imports MODEL...

A HEC-RAS plan (.p01.hdf) holds its own steady results. A SWMM model (.inp) is run in EPA SWMM until
it rests, with the same constant inflows as the site: as it is, and with its conduits cut short.
"""

import sys
import tempfile
import warnings
from copy import copy
from datetime import date, time
from pathlib import Path

import numpy as np

from scadasim import InputError
from scadasim.offline.importing.assemble import steady_levels_m
from scadasim.offline.importing.importer import ImportResult, import_site
from scadasim.offline.importing.model import ImportedModel
from scadasim.offline.importing.swmm import node_places
from scadasim.offline.importing.swmm_parts import SwmmFile

PIECES, SHORTEST_M, RAMP_H, RUN_H = 20, 10, 1, 12
_NOT_STEADY = """INFLOWS DWF CONTROLS SUBCATCHMENTS SUBAREAS INFILTRATION RAINGAGES POLYGONS SYMBOLS
    EVAPORATION REPORT FILES TAGS VERTICES COORDINATES RDII GROUNDWATER TIMESERIES"""


def swmm_levels_m(path: Path, result: ImportResult, most_pieces: int) -> dict[str, float]:
    """By node. Empty if SWMM floods a node or does not come to rest."""
    import pyswmm
    from swmm_api.input_file.sections import Inflow, Junction, TimeseriesData

    file = SwmmFile(path.read_text("cp1252"), ImportedModel("", ""))
    model = file.sections
    places = node_places(path)
    nodes_at = {place: node for node, place in places.items()}
    flows = file.inflows_m3s() or {
        nodes_at[s.canal, s.chainage_m]: s.flow_m3s
        for s in result.site.structures
        if s.type == "inflow"
    }
    for link in (link for link in file.links() if link.sections):
        pieces = min(max(int(link.length_m / SHORTEST_M), 1), most_pieces)
        whole, shape = model["CONDUITS"].pop(link.name), model["XSECTIONS"].pop(link.name)
        beds = np.linspace(*(s.bed_m / file.length_unit_m for s in link.sections), pieces + 1)
        inner = [f"{link.name}~{n}" for n in range(1, pieces)]
        nodes = [whole.from_node, *inner, whole.to_node]
        flush = "*" if str(model["OPTIONS"].get("LINK_OFFSETS")).upper() == "ELEVATION" else 0
        for n in range(pieces):
            part, part_shape = copy(whole), copy(shape)
            part.name = part_shape.link = f"{link.name}~{n}" if n else link.name
            part.from_node, part.to_node, part.length = *nodes[n : n + 2], whole.length / pieces
            part.offset_upstream = flush if n else whole.offset_upstream
            part.offset_downstream = flush if n < pieces - 1 else whole.offset_downstream
            model.add_multiple(part, part_shape, *([Junction(nodes[n], beds[n])] if n else []))
    for section in _NOT_STEADY.split():
        if section in model:
            del model[section]
    model.add_obj(TimeseriesData("ramp", [(0, 0), (RAMP_H, 1), (2 * RUN_H, 1)]))
    for node, flow_m3s in flows.items():
        scale = flow_m3s / file.flow_unit_m3s
        model.add_obj(Inflow(file.name(node), time_series="ramp", scale_factor=scale))
    model["OPTIONS"].update(
        dict.fromkeys(("START_DATE", "REPORT_START_DATE", "END_DATE"), date(2000, 1, 1))
        | dict.fromkeys(("START_TIME", "REPORT_START_TIME"), time(0))
        | {"END_TIME": time(RUN_H), "FLOW_ROUTING": "DYNWAVE", "THREADS": 1}
        | {"ROUTING_STEP": 2, "VARIABLE_STEP": 0.5, "MINIMUM_STEP": 0.05, "REPORT_STEP": time(1)}
        | {"HEAD_TOLERANCE": 1e-4, "MIN_SURFAREA": 0, "LENGTHENING_STEP": 0}
    )
    with tempfile.TemporaryDirectory() as folder:
        model.write_file(steady := f"{folder}/steady.inp")
        with pyswmm.Simulation(steady) as swmm:
            swmm.step_advance(600)
            nodes_by_name = {node: pyswmm.Nodes(swmm)[file.name(node)] for node in places}
            rows = [[(n.head, n.flooding) for n in nodes_by_name.values()] for _ in swmm]
    heads_m, floods = np.array(rows[-12:]).T
    heads_m = heads_m * file.length_unit_m
    if floods.any() or np.ptp(heads_m, axis=1).max() > 0.005:
        return {}
    return dict(zip(nodes_by_name, heads_m[:, -1].tolist(), strict=True))


def compare_swmm(path: Path, result: ImportResult, pieces: int) -> str:
    """At each node with water. At a step in our level, on the side of the node's open conduit."""
    assert result.simulation
    links = SwmmFile(path.read_text("cp1252"), ImportedModel("", "")).links()
    heads = {link.up for link in links if link.sections}
    theirs_m, errors_cm = swmm_levels_m(path, result, pieces), []
    for node, (canal_id, at_m) in node_places(path).items():
        ours_m = steady_levels_m(result.simulation, canal_id, [at_m, at_m])[int(node in heads)]
        if node in theirs_m and theirs_m[node] > result.site.canal(canal_id).bed_at(at_m) + 0.02:
            errors_cm.append(100 * abs(ours_m - theirs_m[node]))
    if not errors_cm:
        return "SWMM floods or does not rest"
    return f"{len(errors_cm)} nodes, mean {np.mean(errors_cm):.1f} cm, most {max(errors_cm):.1f} cm"


def main() -> None:
    warnings.simplefilter("ignore")
    for path in map(Path, sys.argv[1:]):
        try:
            result = import_site([path])
        except InputError as error:
            print(f"{path.name} | refused: {error}")
            continue
        if result.simulation and path.suffix == ".inp":
            print(path.name, *(compare_swmm(path, result, n) for n in (1, PIECES)), sep=" | ")
        else:
            print(path.name, *result.checks, sep=" | ")


if __name__ == "__main__":
    main()
