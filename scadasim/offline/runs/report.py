"""The report of a run: one HTML file that needs nothing else."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.charts.long_sections import long_sections
from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.charts.wording import entry_in_words, simulated_time
from scadasim.engine.simulation import Simulation
from scadasim.inputs.site.names import Names
from scadasim.inputs.site.tags import TIME
from scadasim.offline.runs.distance_time import add_distance_time_pictures
from scadasim.offline.runs.findings import findings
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
    names = Names(scenario.site, simulation.plant.layout)
    headline, *tables = summary_tables(_with_names(summary, names, simulation))
    warnings = [
        (f"{names.of(w['place'])}: {w['problem']} {w['remedy']}",) for w in summary["warnings"]
    ]
    page.add_table(ReportTable("Warnings", ("These results may be wrong",), warnings))
    page.add_table(headline)
    per_unit, unit = time_unit(simulation.time_s)
    for title, y_title, lines in _trends(simulation, recording, summary, names, per_unit):
        if lines:
            axes = {"xTitle": f"Time, {unit}", "yTitle": y_title, "leastSpan": 0.02}
            page.add_plot(title, "trend", lines, axes)
    routes = long_sections(simulation.plant)
    add_distance_time_pictures(page, simulation, recording, routes, (per_unit, unit))
    ends = (simulation.plant.levels_m.tolist(), simulation.values(), first_levels_m.tolist())
    for route in routes:
        page.add_plot(f"At the end: {route['name']}", "longSection", route, *ends, tall=True)
    epoch = simulation.timeline.epoch
    changes = [
        (
            entry_in_words(names, simulation.tags, e.message, e.tag, e.old, e.new),
            e.source,
            simulated_time(e.time_s, epoch and epoch + timedelta(seconds=e.time_s)),
            f"{e.time_s / 3600:.2f}",
        )
        for e in simulation.journal
    ]
    for table in (
        *tables,
        ReportTable("Changes", ("Change", "By", "When", "At, h"), changes[:MAX_CHANGES]),
    ):
        page.add_table(table)
    gains = [
        f"{names.of(name)}: Kp {simulation[f'{name}.kp']:g}, Ti {simulation[f'{name}.ti']:g} s."
        for name in simulation.loops
    ]
    title = f"{scenario.name}: {scenario.site.name}"
    introduction = " ".join([scenario.description, *gains])
    return page.render(title, introduction, scenario.site.credit, findings(summary, names))


def _with_names(summary: dict[str, Any], names: Names, simulation: Simulation) -> dict[str, Any]:
    """A summary with names in place of its ids."""
    canals = {canal.id: canal.title for canal in simulation.site.canals}
    spills = [
        spill | {"place": names.of(spill["place"]), "canal": canals[spill["canal"]]}
        for spill in summary["spills"]
    ]
    renamed = {
        key: {names.of(id_): figures for id_, figures in summary[key].items()}
        for key in ("loops", "gates", "offtakes", "catchments", "drains")
    }
    return summary | renamed | {"spills": spills}


def _trends(
    simulation: Simulation,
    recording: Recording,
    summary: dict[str, Any],
    names: Names,
    per_unit_s: int,
) -> Iterator[tuple[str, str, list[dict[str, Any]]]]:
    time = recording.column(TIME) / per_unit_s

    def each(ids: Iterable[str], quantity: str) -> list[dict[str, Any]]:
        shown = list(ids)[:MAX_LINES]
        return [line(names.of(id_), time, recording.column(f"{id_}.{quantity}")) for id_ in shown]

    for name in list(simulation.loops)[:MAX_LINES]:
        level, measured, setpoint = (
            recording.column(f"{name}.{q}") for q in ("true_level", "level", "setpoint")
        )
        lines = [line("Level", time, level), line("Setpoint", time, setpoint, dashed=True)]
        if (measured != level).any():
            lines.append(line("Sensor", time, measured))
        yield f"Level held by {names.of(name)}", "Level, m", lines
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
        ids = (tag.device for tag in simulation.tags.values() if tag.quantity == quantity)
        moving = (name for name in ids if np.ptp(recording.column(f"{name}.{quantity}")))
        yield title, y_title, each(moving, quantity)
    yield "Deliveries", "Flow, m³/s", each(summary["offtakes"], "flow")
    yield "Rain", "Rain, mm/h", each(summary["catchments"], "rain")
    yield "Runoff", "Flow, m³/s", each(summary["catchments"], "flow")
    yield "Drains", "Flow over capacity", each(summary["drains"], "load")
    yield "Least freeboard", "Freeboard, m", each(pools, "freeboard")
