"""Repeats the published control experiments on the reference site, with two supporting checks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.runs.metrics import reaction_time_s
from scadasim.offline.runs.runner import run
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, published


def refusals() -> ComparisonGroup:
    """Settling and reaction times after offtakes close, against Munir (2011)."""
    comparisons, settling_h, balance_errors = [], {}, []
    for case in published("munir-2011")["experiments"]:
        name, gains = case["scenario"], {"gandaf.kp": case["kp"], "gandaf.ti": case["ti"]}
        summary = run(name, gains).summary
        loop = summary["loops"]["gandaf"]
        settling_h[name, case["kp"]] = loop["settling_time_h"]
        balance_errors.append(summary["balance_error"])
        for measure, verb in (("settling", "settles"), ("reaction", "reacts")):
            if hours := case.get(f"{measure}_h"):
                what = f"{name}, Kp {case['kp']}: {verb}"
                comparisons.append(
                    Comparison(what, loop[f"{measure}_time_h"], hours, hours / 4, "h", 1)
                )

    short_ti = run("refusal-head", {"gandaf.ti": 1200})
    short_ti_h = short_ti.summary["loops"]["gandaf"]["settling_time_h"]
    undisturbed = run(replace(load_scenario("refusal-head"), events=()))
    drift_m = max(float(np.ptp(undisturbed[tag])) for tag in undisturbed.tags if ".level" in tag)
    later = float(short_ti_h > settling_h["refusal-head", 2.5])
    comparisons += [
        Comparison(
            f"Ti 1200 s settles later than 3000 s (1 is yes; it takes {short_ti_h:.1f} h)",
            later,
            1,
            0,
            "",
            0,
        ),
        Comparison(
            "Worst water balance error of these runs", 1e6 * max(balance_errors), 0, 1, "ppm"
        ),
        Comparison("Drift of any level in 200 h with no event", 1000 * drift_m, 0, 0.1, "mm"),
    ]
    return ComparisonGroup(
        "Reference site: refusals",
        "The experiments of Munir (2011), with Ti 3000 s. The thesis does not define its times; "
        "ours are those of docs/scenarios.md. No value was fitted to these times, but they depend "
        "on the width of PHLC, which is not published: read docs/sites.md before taking them as "
        "proof.",
        comparisons,
    )


def gate_cascade() -> ComparisonGroup:
    """The order and timing in which the float gates respond to a refusal at the tail."""
    starts_h = published("munir-2011")["gate_starts_h"]
    scenario = replace(load_scenario("refusal-tail"), duration_s=100 * 3600)
    result, event_s = run(scenario), scenario.events[0].time_s
    time_s = result.time_s
    moved_h = {
        gate: (reaction_time_s(time_s, result[f"{gate}.opening"], event_s) or 0) / 3600
        for gate in starts_h
    }
    ours_h = {gate: hours - moved_h["xr13"] for gate, hours in moved_h.items()}
    one_record_h = scenario.record_every_s / 3600
    early = sum(upper < lower - one_record_h for lower, upper in pairwise(ours_h.values()))

    def reversal(gate: str) -> float:
        """How far a closing gate opens again, as a share of its total movement."""
        opening = result[f"{gate}.opening"]
        return float((opening - np.minimum.accumulate(opening)).max() / (opening[0] - opening[-1]))

    last_h = starts_h["xr1"]
    return ComparisonGroup(
        "Reference site: the gates in turn",
        "Table 5.13: when each gate has made 2% of its movement after refusal-tail, counted from "
        "xr13. An offtake closes just below each of xr12 and xr13, so these two start within one "
        "record of each other. xr1 also follows the swing of the Gandaf loop, whose pool it ends.",
        [
            *(
                Comparison(f"{gate} starts", ours_h[gate], h, None, "h", 1)
                for gate, h in starts_h.items()
            ),
            Comparison("From xr13 to xr1", ours_h["xr1"], last_h, 0.35 * last_h, "h", 1),
            Comparison("Gates that start out of order", early, 0, 0, "", 0),
            Comparison(
                "Ringing: greatest swing back, xr13 to xr2",
                100 * max(map(reversal, list(starts_h)[:-1])),
                0,
                5,
                "%",
                1,
            ),
            Comparison("Swing back of xr1", 100 * reversal("xr1"), 0, None, "%", 1),
        ],
    )
