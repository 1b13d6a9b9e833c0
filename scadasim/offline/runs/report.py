"""The report of a run: one HTML file that needs nothing else."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.charts.long_sections import long_sections
from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.tables import summary_tables

MAX_CHANGES = 200
MAX_LINES = 40


def time_unit(duration_s: int) -> tuple[int, str]:
    """The seconds in a unit of a plot's time axis, and its name."""
    return (86_400, "days") if duration_s > 20 * 86_400 else (3600, "h")


def render_report(
    simulation: Simulation, recording: Recording, first_levels_m: Floats, summary: dict[str, Any]
) -> str:
    scenario, page = simulation.scenario, ReportPage()
    headline, *tables = summary_tables(summary)
    warnings = [(f"{w['place']}: {w['problem']} {w['remedy']}",) for w in summary["warnings"]]
    page.add_table(ReportTable("Warnings", ("These results may be wrong",), warnings))
    page.add_table(headline)
    per_unit, unit = time_unit(simulation.time_s)
    for title, y_title, lines in _trends(simulation, recording, summary, per_unit):
        if lines:
            axes = {"xTitle": f"Time, {unit}", "yTitle": y_title, "leastSpan": 0.02}
            page.add_plot(title, "trend", lines, axes)
    ends = (simulation.plant.levels_m.tolist(), simulation.values(), first_levels_m.tolist())
    for route in long_sections(simulation.plant):
        page.add_plot(f"At the end: {route['name']}", "longSection", route, *ends, tall=True)
    changes = [(e.message, e.source, f"{e.time_s / 3600:.2f}") for e in simulation.journal]
    for table in (
        *tables,
        ReportTable("Changes", ("Change", "By", "At, h"), changes[:MAX_CHANGES]),
    ):
        page.add_table(table)
    gains = [
        f"{name}: Kp {simulation[f'{name}.kp']:g}, Ti {simulation[f'{name}.ti']:g} s."
        for name in simulation.loops
    ]
    title = f"{scenario.name}: {scenario.site.name}"
    return page.render(title, " ".join([scenario.description, *gains]), scenario.site.credit)


def _trends(
    simulation: Simulation, recording: Recording, summary: dict[str, Any], per_unit_s: int
) -> Iterator[tuple[str, str, list[dict[str, Any]]]]:
    time = recording.column(TIME) / per_unit_s

    def each(names: Iterable[str], quantity: str) -> list[dict[str, Any]]:
        return [line(n, time, recording.column(f"{n}.{quantity}")) for n in list(names)[:MAX_LINES]]

    for name in list(simulation.loops)[:MAX_LINES]:
        level, measured, setpoint = (
            recording.column(f"{name}.{q}") for q in ("true_level", "level", "setpoint")
        )
        lines = [line("Level", time, level), line("Setpoint", time, setpoint, dashed=True)]
        if (measured != level).any():
            lines.append(line("Sensor", time, measured))
        yield f"Level held by {name}", "Level, m", lines
    pools = (pool.id for pool in simulation.plant.layout.pools)
    yield "Release", "Flow, m³/s", each(simulation.loops, "flow")
    for title, quantity in (("Gate openings", "opening"), ("Crest heights", "height")):
        gates = (name for name in summary["gates"] if f"{name}.{quantity}" in simulation.tags)
        yield title, f"{quantity.title()}, m", each(gates, quantity)
    for title, y_title, quantity in (
        ("Reservoirs", "Level, m", "reservoir_level"),
        ("Tailwaters", "Level, m", "tailwater_level"),
        ("Ponds", "Volume, m³", "volume"),
    ):
        names = (tag.device for tag in simulation.tags.values() if tag.quantity == quantity)
        moving = (name for name in names if np.ptp(recording.column(f"{name}.{quantity}")))
        yield title, y_title, each(moving, quantity)
    yield "Deliveries", "Flow, m³/s", each(summary["offtakes"], "flow")
    yield "Rain", "Rain, mm/h", each(summary["catchments"], "rain")
    yield "Runoff", "Flow, m³/s", each(summary["catchments"], "flow")
    yield "Drains", "Flow over capacity", each(summary["drains"], "load")
    yield "Least freeboard", "Freeboard, m", each(pools, "freeboard")
