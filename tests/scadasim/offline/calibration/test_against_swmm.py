"""A log that EPA SWMM made, with other equations and another law for gates, is fitted."""

import numpy as np
import pandas as pd
import pyswmm
import pytest

from scadasim import calibrate
from tests.support.canal_logs import canal, reach, spoiled

N, COEFFICIENTS, CREST_M = 0.023, (0.66, 0.58), 99.3
POOLS, CONDUITS, CONDUIT_M, DROP_M = 3, 15, 100, 0.7
GATE_WIDTH_M, GATE_HEIGHT_M, SETPOINTS_M = 2.5, 1.5, (101.0, 100.3)


def swmm_input():
    sections = {
        "OPTIONS": [
            *("FLOW_UNITS CMS", "FLOW_ROUTING DYNWAVE", "INERTIAL_DAMPING NONE", "THREADS 1"),
            *("START_DATE 06/01/2020", "END_DATE 06/03/2020", "END_TIME 12:00:00"),
            *("ROUTING_STEP 10", "VARIABLE_STEP 0", "HEAD_TOLERANCE 0.0001", "REPORT_STEP 6:00:00"),
        ],
        "JUNCTIONS": [
            f"n{p}_{i} {100 - DROP_M * p - 0.0002 * CONDUIT_M * i} 4 1.1"
            for p in range(POOLS)
            for i in range(CONDUITS + 1)
        ],
        "OUTFALLS": ["out 97 FREE"],
        "CONDUITS": [
            f"c{p}_{i} n{p}_{i} n{p}_{i + 1} {CONDUIT_M} {N} 0 0"
            for p in range(POOLS)
            for i in range(CONDUITS)
        ],
        "ORIFICES": [
            f"g{p} n{p}_{CONDUITS} n{p + 1}_0 SIDE 0 {c} NO 0" for p, c in enumerate(COEFFICIENTS)
        ],
        "WEIRS": [f"tail n2_{CONDUITS} out TRANSVERSE {CREST_M - 98.3} 1.75"],
    }
    sections["XSECTIONS"] = [
        *(f"{line.split()[0]} TRAPEZOIDAL 4 4 1.5 1.5" for line in sections["CONDUITS"]),
        *(f"g{p} RECT_CLOSED {GATE_HEIGHT_M} {GATE_WIDTH_M} 0 0" for p in range(2)),
        "tail RECT_OPEN 2 6 0 0",
    ]
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n" for name, rows in sections.items())


def swmm_log(path):
    """Two days, after half a day to settle. Each gate holds the level above it."""
    path.write_text(swmm_input())
    random, rows = np.random.default_rng(1), {}
    flow, wanted, openings, errors = 3.0, 3.0, np.full(2, 0.6), np.zeros(2)
    with pyswmm.Simulation(str(path)) as swmm:
        nodes, links = pyswmm.Nodes(swmm), pyswmm.Links(swmm)
        swmm.step_advance(60)
        for minute, _ in enumerate(swmm):
            wanted = random.uniform(1.8, 3.8) if minute % 360 == 0 else wanted
            flow += np.clip(wanted - flow, -0.1, 0.1)
            nodes["n0_0"].generated_inflow(flow)
            heads, tails = (
                np.array([nodes[f"n{p}_{i}"].head for p in range(POOLS)]) for i in (0, CONDUITS)
            )
            before, errors = errors, tails[:2] - SETPOINTS_M
            openings = (openings + 0.8 * (errors - before + errors / 30)).clip(0.05, 1.0)
            row = {"head.flow": flow, "head.level": heads[0], "tail.level_up": tails[2]}
            for p, opening in enumerate(openings):
                links[f"g{p}"].target_setting = opening / GATE_HEIGHT_M
                row |= {f"g{p}.opening": opening, f"g{p}.level_up": tails[p]}
                row[f"g{p}.level_down"] = heads[p + 1]
            if minute >= 720 and minute % 5 == 0:
                rows[60 * minute] = row
    return pd.DataFrame.from_dict(rows, "index").rename_axis("time_s")


@pytest.mark.slow
def test_roughness_gates_and_a_wrong_crest_are_found(tmp_path):
    length_m = CONDUITS * CONDUIT_M
    gate = {"width_m": GATE_WIDTH_M, "max_opening_m": GATE_HEIGHT_M}
    site = canal(
        [reach(length_m * p, length_m * (p + 1), 100 - DROP_M * p) for p in range(POOLS)],
        [
            ("head", "valve", 0, {"flow_m3s": 3, "max_flow_m3s": 5}),
            *((f"g{p}", "sluice", length_m * (p + 1), gate) for p in range(2)),
            ("tail", "weir", 3 * length_m, {"crest_level_m": CREST_M - 0.2, "width_m": 6}),
        ],
    )
    result = calibrate(site, spoiled(swmm_log(tmp_path / "canal.inp"), gaps=0))
    assert [r.after for r in result.reaches] == pytest.approx([N] * POOLS, rel=0.05)
    fitted = [result.site.structure(gate).discharge_coefficient for gate in ("g0", "g1")]
    assert fitted == pytest.approx(COEFFICIENTS, rel=0.05)
    assert result.site.structure("tail").crest_level_m == pytest.approx(CREST_M, abs=0.03)
    assert result.notes[0].startswith("The plain orifice law suits the log better")
