"""The report of a tuning: the site's gains and the tuned ones, side by side."""

from statistics import geometric_mean
from typing import Any

import numpy as np

from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.offline.tuning.linear import GainsByLoop
from scadasim.offline.tuning.margins import each_loop
from scadasim.offline.tuning.problem import AS_WRITTEN
from scadasim.offline.tuning.summary import (
    case_table,
    gains_table,
    margins_table,
    plc_table,
    structure_table,
)
from scadasim.offline.tuning.trial import Trial
from scadasim.offline.tuning.tuner import STRUCTURED, Tuning


def render_report(tuning: Tuning, summary: dict[str, Any]) -> str:
    page, limits, problem = ReportPage(), tuning.limits, tuning.problem
    forms = "Standard form: Kp (e + 1/Ti ∫e dt). Parallel form: Kp e + Ki ∫e dt. e is in m, t in s."
    first_case = next(iter(problem.cases))
    _add_responses(page, tuning, first_case)
    page.add_table(gains_table(summary), f'{forms} "tuned" is plain PI.')
    for table in (structure_table(summary), plc_table(summary)):
        if table.rows:
            page.add_table(table)
    page.add_table(
        margins_table(summary),
        f"Limits: {limits.gain_margin_db:g} dB, {limits.phase_margin_deg:g} degrees, undershoot "
        f"{limits.undershoot_m:g} m, travel {limits.travel:.0%}, swing growth "
        f"{limits.swing_growth:.0%}; and jitter {limits.jitter:.2%} and, but for plain PI, "
        f"{limits.reversals:g} reversals a day "
        f"with {1000 * max(problem.noise_m):g} mm of sensor noise.",
    )
    _add_map(page, tuning)
    _add_frequency_response(page, tuning, summary)
    for case in problem.cases:
        page.add_table(case_table(summary, case))
        if case.endswith(AS_WRITTEN) and case != first_case:
            _add_responses(page, tuning, case)
    site = problem.scenarios[0].site
    introduction = " ".join(
        [summary["verdict"], *tuning.notes, "Confirm any gains on the real canal."]
    )
    return page.render(f"Tuning: {site.name}", introduction, site.credit)


def _add_map(page: ReportPage, tuning: Tuning) -> None:
    region, is_single = tuning.region, len(tuning.problem.loop_ids) == 1
    kp_scale, ti_scale = next(iter(region.base.values())) if is_single else (1.0, 1.0)

    def place(gains: GainsByLoop) -> dict[str, float]:
        kp, ti = (geometric_mean(gains[n][i] / region.base[n][i] for n in gains) for i in (0, 1))
        return {"x": kp * kp_scale, "y": ti * ti_scale}

    drawable = {
        name: c.gains
        for name, c in tuning.compared.items()
        if name != STRUCTURED and np.min(list(c.gains.values())) > 0
    }
    picture = {
        "x": [kp_scale * factor for factor in region.kp_factors],
        "y": [ti_scale * factor for factor in region.ti_factors],
        "zones": [[region.zone(cell) for cell in row] for row in region.grid],
        "notes": [
            [
                f"{m.gain_margin_db:.1f} dB, {m.phase_margin_deg:.0f}°" if m.stable else "unstable"
                for m in (c.margins for c in row)
            ]
            for row in region.grid
        ],
        "marks": [{"name": name, **place(gains)} for name, gains in drawable.items()],
        "tried": [place(candidate.gains) for candidate in tuning.tried.values()],
        "xTitle": "Kp" if is_single else "Factor on every Kp",
        "yTitle": "Ti, s" if is_single else "Factor on every Ti",
    }
    note = "Each cell is judged at its middle, by the margins and jitter at the worst point."
    if not is_single:
        note += " Gains in other proportions than the tuned ones are placed by their mean."
    page.add_plot("Map of the gains", "gainMap", picture, tall=True, note=note)


def _add_frequency_response(page: ReportPage, tuning: Tuning, summary: dict[str, Any]) -> None:
    compared, loop_ids = summary["compared"], tuning.problem.loop_ids
    newest = list(compared.values())[-1]["points"]
    point = min(tuning.region.points, key=lambda point: newest[point.name]["gain_margin_db"])
    frequencies = point.frequencies_rad_s
    loops = {name: each_loop(point.open_loop(c.gains)) for name, c in tuning.compared.items()}
    for index, loop_id in enumerate(loop_ids):
        gains, phases = [], []
        for name, loop in loops.items():
            phase = np.degrees(np.unwrap(np.angle(loop[:, index])))
            gains.append(line(name, frequencies, 20 * np.log10(np.abs(loop[:, index]) + 1e-9)))
            phases.append(line(name, frequencies, phase - 360 * (phase[0] > 45)))
        for title, lines, limit in (("Gain, dB", gains, 0.0), ("Phase, degrees", phases, -180.0)):
            mark = line(f"{limit:g}", frequencies[[0, -1]], np.full(2, limit), dashed=True)
            axes = {"xTitle": "Frequency, rad/s", "yTitle": title, "logarithmic": True}
            page.add_plot(f"Open loop of {loop_id}: {point.name}", "trend", [*lines, mark], axes)

    def cell(margins: dict[str, Any]) -> str:
        return (
            f"{margins['gain_margin_db']:.1f} dB, {margins['phase_margin_deg']:.0f}°"
            if margins["stable"]
            else "unstable"
        )

    rows = [(name, *(cell(c["points"][name]) for c in compared.values())) for name in newest]
    page.add_table(ReportTable("Margins at each operating point", ("", *compared), rows))


def _add_responses(page: ReportPage, tuning: Tuning, case: str) -> None:
    """Of several loops, the one that strays furthest under the site's own gains is shown."""
    trials = {n: t for n, c in tuning.compared.items() if isinstance(t := c.trials[case], Trial)}
    if not trials:
        return
    index = int(np.abs(next(iter(trials.values())).errors_m).max(axis=0).argmax())
    for what, unit, field in (
        ("Level less setpoint", "m", "errors_m"),
        ("Release", "m³/s", "flows_m3s"),
    ):
        lines = [
            line(name, t.time_s / 3600, getattr(t, field)[:, index]) for name, t in trials.items()
        ]
        title = f"{what} at {tuning.problem.loop_ids[index]}: {case.partition(', supply')[0]}"
        page.add_plot(title, "trend", lines, {"xTitle": "Time, h", "yTitle": f"{what}, {unit}"})
