"""A tuning as figures, as tables, and as a gains file."""

import math
from dataclasses import asdict
from typing import Any

from scadasim.charts.page import ReportTable
from scadasim.inputs.formats.gains import QUANTITIES
from scadasim.offline.sweeps.workers import Failure
from scadasim.offline.tuning.problem import INSTALLED
from scadasim.offline.tuning.tuner import TUNED, GainCandidate, Tuning

VERSION = 1
FIGURES = {
    "settling_time_h": ("Settles, h", ".1f"),
    "peak_error_m": ("Peak error, m", ".3f"),
    "iae_m_h": ("IAE, m h", ".2f"),
    "undershoot_m": ("Undershoot, m", ".3f"),
    "offset_m": ("Offset, m", ".3f"),
    "travel": ("Travel, of range", ".0%"),
    "spill_m3": ("Spilled, m3", ",.0f"),
    "shortfall_m3": ("Undelivered, m3", ",.0f"),
}


def summarise(tuning: Tuning) -> dict[str, Any]:
    """`kp` and `ti` are those of the first loop, or null if no gains meet the limits."""
    compared = {name: _describe(candidate, tuning) for name, candidate in tuning.compared.items()}
    loops = {} if tuning.shortcoming else compared[TUNED]["loops"]
    first: dict[str, Any] = next(iter(loops.values()), {})
    return {
        "version": VERSION,
        "kp": first.get("kp"),
        "ti": first.get("ti"),
        "loops": loops,
        "problem": tuning.shortcoming,
        "notes": tuning.notes,
        "limits": asdict(tuning.limits),
        "compared": compared,
    }


def _describe(candidate: GainCandidate, tuning: Tuning) -> dict[str, Any]:
    tags, robustness = tuning.problem.scenarios[0].tags, candidate.robustness
    return {
        "loops": {
            name: {
                "kp": kp,
                "ti": ti,
                "ki": kp / ti if ti else 0.0,
                "kp_unit": tags[f"{name}.kp"].unit,
            }
            for name, (kp, ti) in candidate.gains.items()
        },
        "stable": robustness.margins.stable,
        "gain_margin_db": robustness.margins.gain_margin_db,
        "phase_margin_deg": robustness.margins.phase_margin_deg,
        "jitter": robustness.jitter if math.isfinite(robustness.jitter) else None,
        "breaches": candidate.breaches(tuning.limits),
        "points": {p.name: p.margins(candidate.gains)._asdict() for p in tuning.region.points},
        "cases": {
            name: {"error": trial.reason}
            if isinstance(trial, Failure)
            else {figure: getattr(trial, figure) for figure in FIGURES}
            for name, trial in candidate.trials.items()
        },
    }


def tuned_values(tuning: Tuning) -> dict[str, float]:
    """The gains, with every other setting that their margins depend on."""
    values: dict[str, float] = {}
    for name, (kp, ti) in tuning.compared[TUNED].gains.items():
        settings = tuning.region.points[0].settings[name]._replace(kp=kp, ti=ti)
        values |= {f"{name}.{quantity}": getattr(settings, quantity) for quantity in QUANTITIES}
    return values


def brief_tables(summary: dict[str, Any]) -> list[ReportTable]:
    """The gains, the margins, and the main figures of the first case: what fits in a terminal."""
    first_case = next(iter(summary["compared"][INSTALLED]["cases"]))
    title, headings, rows = case_table(summary, first_case)
    case = ReportTable(title, headings[:5], [row[:5] for row in rows])
    return [gains_table(summary), margins_table(summary), case]


def gains_table(summary: dict[str, Any]) -> ReportTable:
    rows = [
        (f"{loop_id}, {name}", f"{g['kp']:g}", g["kp_unit"], f"{g['ti']:g}", f"{g['ki']:.3g}")
        for loop_id in next(iter(summary["compared"].values()))["loops"]
        for name, candidate in summary["compared"].items()
        for g in [candidate["loops"][loop_id]]
    ]
    return ReportTable("Gains", ("", "Kp", "Unit of Kp", "Ti, s", "Ki = Kp/Ti, per s"), rows)


def margins_table(summary: dict[str, Any]) -> ReportTable:
    rows = [
        (name, "unstable", "-", "-", "stability")
        if not c["stable"]
        else (
            name,
            f"{c['gain_margin_db']:.1f}",
            f"{c['phase_margin_deg']:.0f}",
            f"{c['jitter']:.2%}",
            ", ".join(c["breaches"]).replace("_m", "") or "none",
        )
        for name, c in summary["compared"].items()
    ]
    headings = ("", "Gain margin, dB", "Phase margin, deg", "Jitter", "Limits broken")
    return ReportTable("At the worst operating point", headings, rows)


def case_table(summary: dict[str, Any], case: str) -> ReportTable:
    rows = []
    for name, candidate in summary["compared"].items():
        figures = candidate["cases"][case]
        texts = (
            format(figures[key], form) if key in figures else "failed"
            for key, (_, form) in FIGURES.items()
        )
        rows.append((name, *texts))
    return ReportTable(case, ("", *(heading for heading, _ in FIGURES.values())), rows)
