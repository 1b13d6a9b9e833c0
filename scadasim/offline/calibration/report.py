"""The results of a calibration as tables, and as a page that plots the model against the record."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from plant.sections import Floats
from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.offline.calibration.record import LoggedTag
from scadasim.offline.calibration.result import Calibration, Fit, Parameter, Traces
from scadasim.offline.runs.report import MAX_LINES, time_unit

_FORMS = {"manning_n": ".4f", "seepage_mm_day": ".0f"}


def _shown(value: float | None, form: str = ".3f") -> str:
    return "-" if value is None else format(value, f"z{form}")


def _parameter_row(p: Parameter) -> tuple[str, ...]:
    figures = (_shown(value, _FORMS.get(p.key, ".3f")) for value in (p.before, p.after, p.error))
    return (p.place, p.key, *figures)


def _doubt(p: Parameter) -> str:
    place, key, before, after, error = _parameter_row(p)
    estimate = f"stays {before}" if p.error is None else f"{after} +/- {error}, from {before}"
    return f"{key} of {place}: {estimate}; {p.note.removeprefix('not determined; ')}"


def result_tables(result: Calibration) -> Iterator[ReportTable]:
    if result.parameters:
        headings = ("Place", "Key", "Before", "After", "Error, 95%")
        known = [_parameter_row(p) for p in result.parameters if p.is_determined]
        yield ReportTable("What the log determines", headings, known)
        unknown = [(_doubt(p),) for p in result.parameters if not p.is_determined]
        yield ReportTable("What the log cannot determine", ("Best estimate, and why",), unknown)
    else:
        reaches = [
            (
                r.canal,
                f"{r.start_m:,.0f} to {r.end_m:,.0f}",
                f"{r.before:.4f}",
                f"{r.after:.4f}",
                r.note,
            )
            for r in result.reaches
        ]
        yield ReportTable("Manning's n", ("Canal", "Reach, m", "Before", "After", ""), reaches)
    fits = {"before": result.before, "after": result.after, "held out": result.held_out}
    yield ReportTable(
        "Model less gauge",
        ("", "Maximum error, m", "RMSE, m", "Efficiency", "Bias, m"),
        [(when, *map(_shown, astuple(fit))) for when, fit in fits.items() if fit],
    )
    sensors = [(f"{s.tag}, {s.unit}", *map(_shown, astuple(s)[2:])) for s in result.sensors]
    yield ReportTable("RMSE of each sensor", ("", "Before", "After", "Held out"), sensors)


def render_report(result: Calibration, traces: Traces | None) -> str:
    page, introduction = ReportPage(), "Fitted to gauged steady levels."
    page.add_table(ReportTable("Notes", ("Read these first",), [(note,) for note in result.notes]))
    for table in result_tables(result):
        page.add_table(table)
    if traces:
        introduction = _add_plots(page, traces)
    title = f"Calibration: {result.site.name}"
    return page.render(title, f"{_finding(result)} {introduction}", result.site.credit)


def _finding(result: Calibration) -> str:
    def error(fit: Fit) -> str:
        return f"{100 * fit.rmse_m:.1f} cm"

    held_out = f", and {error(result.held_out)} on held-out data" if result.held_out else ""
    return (
        f"The rms error of the levels was {error(result.before)}. "
        f"After the fit it is {error(result.after)}{held_out}."
    )


def _add_plots(page: ReportPage, traces: Traces) -> str:
    """Returns the page's introduction."""
    record, rows = traces.record, len(traces.after)
    per_unit_s, unit = time_unit(rows * record.step_s)
    time = np.arange(rows) * record.step_s / per_unit_s
    since = f" from {record.start:%Y-%m-%d %H:%M}" if record.start else ""

    def add(title: str, channel: LoggedTag, *lines: dict[str, Any]) -> None:
        axes = {"xTitle": f"Time{since}, {unit}", "yTitle": channel.role.unit.replace("3", "³")}
        page.add_plot(
            title, "trend", [_recorded(time, channel), *lines], axes | {"leastSpan": 0.02}
        )

    for index, sensor in enumerate(record.sensors[:MAX_LINES]):
        fitted = line("Fitted model", time, traces.after[:, index])
        add(sensor.tag, sensor, fitted, line("Before", time, traces.before[:, index], dashed=True))
    for channel in record.inputs[:MAX_LINES]:
        add(f"Replayed: {channel.tag}", channel)
    held_out = f"{time[traces.first_held_out_row]:.0f} {unit}"
    return (
        f"Fitted to {record.name}. In the plots the model runs on the recorded gate moves and "
        "flows alone. It is set to the recorded levels only at the start, and at a gap in those "
        f"inputs. The held-out figures are for the time after {held_out}, from a fit to the time "
        "before."
    )


def _recorded(time: Floats, channel: LoggedTag) -> dict[str, Any]:
    """The line is broken at each gap."""
    drawn = line("Record", time, channel.values)
    is_trusted = np.interp(drawn["x"], time, channel.is_trusted) > 0.5
    return drawn | {
        "y": [y if kept else None for y, kept in zip(drawn["y"], is_trusted, strict=True)]
    }
