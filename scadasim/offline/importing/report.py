"""The page of an import: the long-section, and what was assumed, left out and found."""

from collections.abc import Mapping, Sequence

from scadasim.charts.long_sections import long_sections
from scadasim.charts.page import ReportPage, ReportTable
from scadasim.engine.simulation import Simulation

MAX_ROUTES = 12


def import_report(simulation: Simulation, source: str, notes: Mapping[str, Sequence[str]]) -> str:
    page, levels_m = ReportPage(), simulation.plant.levels_m.tolist()
    for route in long_sections(simulation.plant)[:MAX_ROUTES]:
        title = f"Long-section: {route['name']}"
        page.add_plot(title, "longSection", route, levels_m, simulation.values(), tall=True)
    for title, lines in notes.items():
        page.add_table(ReportTable(title, (), [(line,) for line in lines]))
    introduction = f"Imported from {source}. The water is that of the steady state."
    return page.render(simulation.site.name, introduction, "")
