"""A tuning as figures, as tables, and as a gains file."""

import math
from dataclasses import asdict
from typing import Any

from scadasim.charts.page import ReportTable
from scadasim.inputs.formats.gains import QUANTITIES
from scadasim.offline.sweeps.workers import Failure
from scadasim.offline.tuning.linear import SETTINGS
from scadasim.offline.tuning.margins import NO_LIMIT_DB
from scadasim.offline.tuning.problem import INSTALLED
from scadasim.offline.tuning.tuner import STRUCTURED, TUNED, GainCandidate, Tuning

VERSION = 1
FIGURES = {
    "settling_time_h": ("Settles, h", ".1f"),
    "peak_error_m": ("Peak error, m", ".3f"),
    "iae_m_h": ("IAE, m h", ".2f"),
    "undershoot_m": ("Undershoot, m", ".3f"),
    "offset_m": ("Offset, m", ".3f"),
    "travel": ("Travel, of range", ".0%"),
    "swing_growth": ("Swing growth", ".0%"),
    "spill_m3": ("Spilled, m3", ",.0f"),
    "shortfall_m3": ("Undelivered, m3", ",.0f"),
}


def summarise(tuning: Tuning) -> dict[str, Any]:
    """`loops` are the plain PI gains, or the structured ones if only those meet the limits.

    `kp` and `ti` are those of the first loop, or null if no gains meet the limits.
    """
    compared = {name: _describe(candidate, tuning) for name, candidate in tuning.compared.items()}
    loops = (
        {}
        if tuning.shortcoming
        else compared[TUNED if tuning.has_plain_pi else STRUCTURED]["loops"]
    )
    first: dict[str, Any] = next(iter(loops.values()), {})
    return {
        "version": VERSION,
        "kp": first.get("kp"),
        "ti": first.get("ti"),
        "loops": loops,
        "recommended": tuning.passed(STRUCTURED, TUNED),
        "verdict": verdict(tuning),
        "problem": tuning.shortcoming,
        "notes": tuning.notes,
        "limits": asdict(tuning.limits),
        "compared": compared,
    }


def _describe(candidate: GainCandidate, tuning: Tuning) -> dict[str, Any]:
    robustness = candidate.robustness
    return {
        "loops": {name: _describe_loop(name, candidate, tuning) for name in candidate.gains},
        "stable": robustness.margins.stable,
        "gain_margin_db": robustness.margins.gain_margin_db,
        "phase_margin_deg": robustness.margins.phase_margin_deg,
        "jitter": robustness.jitter if math.isfinite(robustness.jitter) else None,
        "reversals_per_day": candidate.reversals,
        "breaches": candidate.breaches(tuning.limits),
        "points": {p.name: p.margins(candidate.gains)._asdict() for p in tuning.region.points},
        "cases": {
            name: {"error": trial.reason}
            if isinstance(trial, Failure)
            else {figure: getattr(trial, figure) for figure in FIGURES}
            for name, trial in candidate.trials.items()
        },
    }


def _settings(name: str, candidate: GainCandidate, tuning: Tuning) -> dict[str, float]:
    """A loop's gains, with every other setting that their margins depend on."""
    point, start = tuning.region.points[0], tuning.problem.scenarios[0]
    least_move = start.initial.get(f"{name}.least_move", start.tags[f"{name}.least_move"].initial)
    as_set = point.settings[name]._asdict() | {
        "feedforward_lag": point.lags_s[name],
        "least_move": least_move,
    }
    settings = as_set | dict(zip(SETTINGS, candidate.gains[name], strict=False))
    return {quantity: float(settings[quantity]) for quantity in QUANTITIES}


def _describe_loop(name: str, candidate: GainCandidate, tuning: Tuning) -> dict[str, Any]:
    tags, settings = tuning.problem.scenarios[0].tags, _settings(name, candidate, tuning)
    kp, ti = settings["kp"], settings["ti"]
    spans = [
        (tags[f"{name}.{q}"].lowest or 0, tags[f"{name}.{q}"].highest or 1)
        for q in ("setpoint", "output")
    ]
    (bed_m, bank_m), (lowest, highest) = spans
    gain = kp * (bank_m - bed_m) / (highest - lowest)
    return {
        **{key: settings[key] for key in SETTINGS},
        "ki": kp / ti if ti else 0.0,
        "kp_unit": tags[f"{name}.kp"].unit,
        "plc": {
            "level_span_m": [bed_m, bank_m],
            "output_span": [lowest, highest],
            "gain_percent_per_percent": gain,
            "proportional_band_percent": 100 / gain if gain else None,
            "ti_min": ti / 60,
            "repeats_per_min": 60 / ti if ti else 0.0,
        },
    }


def tuned_values(tuning: Tuning, name: str | None) -> dict[str, float]:
    """The settings of a candidate, by tag."""
    if name is None:
        return {}
    candidate, tags = tuning.compared[name], tuning.problem.scenarios[0].tags
    return {
        f"{loop_id}.{quantity}": value
        for loop_id in candidate.gains
        for quantity, value in _settings(loop_id, candidate, tuning).items()
        if f"{loop_id}.{quantity}" in tags
    }


def verdict(tuning: Tuning) -> str:
    """The finding in a sentence or two, on the first scenario as it is written."""
    if (best := tuning.passed(STRUCTURED, TUNED)) is None:
        return str(tuning.shortcoming)
    case = next(iter(tuning.problem.cases))

    def response(name: str) -> str:
        if isinstance(trial := tuning.compared[name].trials[case], Failure):
            return "the run fails"
        return f"{100 * trial.peak_error_m:.1f} cm and {trial.settling_time_h:.1f} h"

    what = "The structured controller" if best == STRUCTURED else "Plain PI"
    text = (
        f"{what} meets every limit on this model. On {case.partition(', supply')[0]} its peak "
        f"error and settling time are {response(best)}, against {response(INSTALLED)} as installed."
    )
    if best == STRUCTURED:
        plain = "does not meet the limits, so do not use these gains without the rest"
        if tuning.has_plain_pi:
            plain = f"gives {response(TUNED)}" + ", but lets swings grow" * (
                not tuning.passed(TUNED)
            )
        text += f" Plain PI {plain}."
    elif (reversals := tuning.compared[best].reversals or 0) > tuning.limits.reversals:
        text = text.replace("every limit", "every limit but that on reversals")
        text += (
            f" Noise turns its actuator round {reversals:,.0f} times a day, and no least move or "
            "deadband that was tried keeps all the limits. A longer sample time gives fewer "
            "reversals."
        )
    return text


def brief_tables(summary: dict[str, Any]) -> list[ReportTable]:
    """The gains, the margins, and the main figures of the first case: what fits in a terminal."""
    first_case = next(iter(summary["compared"][INSTALLED]["cases"]))
    title, headings, rows = case_table(summary, first_case)
    case = ReportTable(title, headings[:5], [row[:5] for row in rows])
    return [
        gains_table(summary),
        structure_table(summary),
        plc_table(summary),
        margins_table(summary),
        case,
    ]


def gains_table(summary: dict[str, Any]) -> ReportTable:
    rows = [
        (f"{loop_id}, {name}", f"{g['kp']:g}", g["kp_unit"], f"{g['ti']:g}", f"{g['ki']:.3g}")
        for loop_id in next(iter(summary["compared"].values()))["loops"]
        for name, candidate in summary["compared"].items()
        for g in [candidate["loops"][loop_id]]
    ]
    return ReportTable("Gains", ("", "Kp", "Unit of Kp", "Ti, s", "Ki = Kp/Ti, per s"), rows)


def structure_table(summary: dict[str, Any]) -> ReportTable:
    loops = summary["compared"].get(STRUCTURED, {}).get("loops", {})
    rows = [(name, *(f"{own[key]:g}" for key in SETTINGS[2:])) for name, own in loops.items()]
    headings = (
        "",
        "Filter, s",
        "Feed-forward",
        "Decoupler",
        "Their lag, s",
        "Rate limit",
        "Least move",
        "Deadband, m",
    )
    return ReportTable("The structured controller also has", headings, rows)


def plc_table(summary: dict[str, Any]) -> ReportTable:
    rows = [
        (
            f"{loop_id}, {name}",
            f"{plc['gain_percent_per_percent']:.3g}",
            f"{plc['proportional_band_percent']:.3g}" if gains["kp"] else "-",
            f"{plc['ti_min']:.3g}",
            f"{plc['repeats_per_min']:.3g}",
            "{:.2f} to {:.2f}".format(*plc["level_span_m"]),
            "{:g} to {:g}".format(*plc["output_span"]),
        )
        for name in (TUNED, STRUCTURED)
        for loop_id, gains in summary["compared"].get(name, {}).get("loops", {}).items()
        for plc in [gains["plc"]]
    ]
    headings = (
        "",
        "Gain, %/%",
        "Band, %",
        "Ti, min",
        "Repeats a min",
        "Level span, m",
        "Output span",
    )
    return ReportTable("As a PLC takes them", headings, rows)


def margins_table(summary: dict[str, Any]) -> ReportTable:
    def broken(candidate: dict[str, Any]) -> str:
        is_busy = candidate["reversals_per_day"] > summary["limits"]["reversals"]
        names = dict.fromkeys([*candidate["breaches"], *["reversals"] * is_busy])
        return ", ".join(names).replace("_m", "").replace("_", " ") or "none"

    rows = [
        (name, "unstable", "-", "-", "-", "stability")
        if not c["stable"]
        else (
            name,
            "no limit" if c["gain_margin_db"] >= NO_LIMIT_DB else f"{c['gain_margin_db']:.1f}",
            f"{c['phase_margin_deg']:.0f}",
            f"{c['jitter']:.2%}",
            str(c["reversals_per_day"]),
            broken(c),
        )
        for name, c in summary["compared"].items()
    ]
    headings = (
        "",
        "Gain margin, dB",
        "Phase margin, deg",
        "Jitter",
        "Reversals a day",
        "Limits broken",
    )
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
