"""The output of a sediment study: tables, a page of plots, and the bed profile as CSV."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.inputs.site.names import Names
from scadasim.offline.sediment.season import Season
from scadasim.offline.sediment.summary import SHORT_DAYS, SHORT_SHARE

Summary = dict[str, Any]

_PROFILES_SHOWN = 6
_MAX_LOOPS = 8


def tables(summaries: Sequence[Summary]) -> list[ReportTable]:
    """The summary tables, with a column for each option. The first two are the main results."""
    several = len(summaries) > 1
    columns = [str(number) for number in range(1, len(summaries) + 1)] if several else ["This run"]

    def row(label: str, cell: Callable[[Summary], str]) -> list[str]:
        return [label, *map(cell, summaries)]

    def by_pool(title: str, key: str, form: str) -> ReportTable:
        rows = [
            [
                pool,
                *(
                    f"{s['pools'][pool][key]:{form}}" if pool in s["pools"] else "-"
                    for s in summaries
                ),
            ]
            for pool in dict.fromkeys(pool for s in summaries for pool in s["pools"])
        ]
        is_empty = not any(pool[key] for s in summaries for pool in s["pools"].values())
        return ReportTable(title, ("Pool", *columns), [] if is_empty else rows)

    figures = [
        row("Deposited, m3", lambda s: f"{s['deposit_m3']:z,.0f}"),
        row("Most at one time, m3", lambda s: f"{s['peak_m3']:,.0f}"),
        row("Desilted, m3", lambda s: f"{s['desilted_m3']:,.0f}"),
        row("Left to dredge, m3", lambda s: f"{s['dredge_m3']:,.0f}"),
        row("Deliveries short from day", lambda s: str(s["short_from_day"] or "never")),
        row("First at", lambda s: s["first_short_offtake"] or "-"),
        row("Water not delivered, m3", lambda s: f"{s['shortfall_m3']:,.0f}"),
        row("Sediment balance error", lambda s: f"{s['balance_error']:.0e}"),
    ]
    masses = {
        "inflow_kg": "Brought in",
        "offtakes_kg": "Drawn by offtakes",
        "outlets_kg": "Direct outlets and bank spills",
        "outflow_kg": "Escapes and the tail",
        "desilted_kg": "Desilted",
        "bed_gain_kg": "Gained by the bed",
        "suspended_kg": "Still in the water",
    }
    balance = [
        [label, *(f"{s['balance'][key] / 1000:z,.0f}" for s in summaries)]
        for key, label in masses.items()
    ]
    return [
        ReportTable("Silt", ("", *columns), figures),
        by_pool("To dredge, m3", "dredge_m3", ",.0f"),
        by_pool("Deepest silt, m", "deepest_m", ".2f"),
        by_pool("Desilted, m3", "desilted_m3", ",.0f"),
        by_pool("Scoured, m3", "scour_m3", ",.0f"),
        ReportTable("Sediment balance, t", ("Account", *columns), balance),
    ]


def key_table(summaries: Sequence[Summary]) -> ReportTable:
    """The legend that gives each option's column number.

    It is empty if there is only one option.
    """
    rows = [(s["scenario"], str(number)) for number, s in enumerate(summaries, start=1)]
    return ReportTable("Options", ("Option", "Column"), rows if len(rows) > 1 else [])


def render_report(seasons: Sequence[Season], summaries: Sequence[Summary]) -> str:
    """The report as an HTML page."""
    page, first = ReportPage(), seasons[0].scenario
    names = Names(first.site, first.site.build_plant().layout)
    headline, *others = (
        table._replace(rows=[[names.of(cell) for cell in row] for row in table.rows])
        for table in tables(summaries)
    )
    page.add_table(key_table(summaries))
    page.add_table(
        headline,
        f"Deliveries are short when an offtake gets under {SHORT_SHARE:.0%} of its demand for "
        f"{SHORT_DAYS} days running.",
    )
    for title, y_title, span, lines in _trends(seasons, names):
        page.add_plot(
            title, "trend", lines, {"xTitle": "Day", "yTitle": y_title, "leastSpan": span}
        )
    for season in seasons:
        _add_bed_profiles(page, season, f"{season.scenario.name}: " * (len(seasons) > 1))
    for table in others:
        page.add_table(table)
    name = first.name if len(seasons) == 1 else f"{len(seasons)} options"
    introduction = first.description if len(seasons) == 1 else ""
    title = f"Silt, {name}: {first.site.name}"
    return page.render(title, introduction, first.site.credit, _findings(summaries))


def _findings(summaries: Sequence[Summary]) -> str:
    if len(summaries) > 1:
        least, *_, most = sorted(summaries, key=lambda summary: summary["dredge_m3"])
        short = sum(bool(summary["short_from_day"]) for summary in summaries)
        return (
            f"The silt left to dredge is from {least['dredge_m3']:,.0f} m³ ({least['scenario']}) "
            f"to {most['dredge_m3']:,.0f} m³ ({most['scenario']}), and deliveries fall short in "
            f"{short} of the {len(summaries)} options."
        )
    summary, day = summaries[0], summaries[0]["short_from_day"]
    return (
        f"{summary['deposit_m3']:z,.0f} m³ of silt were deposited, {summary['dredge_m3']:,.0f} m³ "
        f"are left to dredge, and deliveries {f'fell short from day {day}' if day else 'held'}."
    )


def _trends(
    seasons: Sequence[Season], names: Names
) -> Iterator[tuple[str, str, float, list[dict[str, Any]]]]:
    def each(values: Callable[[Season], Floats]) -> list[dict[str, Any]]:
        return [line(season.scenario.name, season.days, values(season)) for season in seasons]

    yield "Silt in the canals", "Volume, m³", 1, each(lambda season: season.volume_m3)
    yield "Deliveries", "Share of demand, %", 5, each(_delivered_percent)
    flows = (name for season in seasons for name in season.daily if name.endswith(".flow"))
    for name in list(dict.fromkeys(flows))[:_MAX_LOOPS]:
        lines = [line(s.scenario.name, s.days, s.daily[name]) for s in seasons if name in s.daily]
        yield f"Release at {names.of(name.partition('.')[0])}", "Flow, m³/s", 0.5, lines


def _delivered_percent(season: Season) -> Floats:
    delivered, short = np.zeros((2, len(season.days) - 1))
    for name in season.scenario.site.offtakes:
        delivered += np.diff(season.daily[f"{name}.delivered_m3"])
        short += np.diff(season.daily[f"{name}.shortfall_m3"])
    percent = 100 - 100 * short / np.maximum(delivered + short, 1e-9)
    return np.append(percent[0], percent)


def _add_bed_profiles(page: ReportPage, season: Season, prefix: str) -> None:
    days = list(season.profiles)
    # Plot day 0 only if the canal started with silt in it.
    first = 0 if season.profiles[0].any() else 1
    indices = np.linspace(0, len(days) - 1, _PROFILES_SHOWN + first).round().astype(int)[first:]
    shown = [days[place] for place in dict.fromkeys(indices)]
    for route in season.routes[: 1 if prefix else None]:
        nodes, along_km = route["nodes"], np.array(route["distance_km"])
        lines = [line(f"Day {day:g}", along_km, season.profiles[day][nodes]) for day in shown]
        axes = {"xTitle": "Distance, km", "yTitle": "Above the design bed, m", "leastSpan": 0.02}
        page.add_plot(f"{prefix}Silt along {route['name']}", "trend", lines, axes, tall=True)
        if not prefix:
            ends = (season.levels_m.tolist(), season.values)
            page.add_plot(f"At the end: {route['name']}", "longSection", route, *ends, tall=True)


def bed_csv(season: Season) -> str:
    """The bed as CSV: a row for each node, with the depth of silt in m on each recorded day."""
    days = ",".join(f"day_{day:g}" for day in season.profiles)
    lines = ["# scadasim bed version 1", f"pool,canal,chainage_m,{days}"]
    depths_m = np.column_stack(list(season.profiles.values())).tolist()
    for (pool, canal, at_m), depths in zip(season.node_locations, depths_m, strict=True):
        lines.append(f"{pool},{canal},{at_m:.1f},{','.join(f'{depth:z.4f}' for depth in depths)}")
    return "\n".join(lines) + "\n"
