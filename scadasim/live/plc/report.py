"""Writes the result of the acceptance test as an HTML page and as JUnit XML."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.inputs.files.output import write_files
from scadasim.live.plc.bench import Bench, format_duration
from scadasim.live.plc.verdict import VERSION, Verdict

FILES = ("report.html", "junit.xml")


def write_reports(verdict: Verdict, folder: Path) -> None:
    write_files(
        folder, dict(zip(FILES, (render_page(verdict), render_junit(verdict)), strict=True))
    )


def render_junit(verdict: Verdict) -> str:
    outcomes, name = verdict.outcomes, f"scadasim.live.plc.{verdict.bench.loop_id}"
    counts = {
        "tests": str(len(outcomes)),
        "failures": str(len(verdict.failures)),
        "errors": "0",
        "skipped": str(sum(outcome.result == "skipped" for outcome in outcomes)),
        "time": f"{sum(outcome.wall_s for outcome in outcomes):.3f}",
    }
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", counts, name=name)
    SubElement(SubElement(suite, "properties"), "property", name="version", value=str(VERSION))
    for outcome in outcomes:
        time = f"{outcome.wall_s:.3f}"
        case = SubElement(suite, "testcase", classname=name, name=outcome.name, time=time)
        message = "".join(filter(str.isprintable, outcome.message))
        if outcome.result == "passed":
            SubElement(case, "system-out").text = message
        else:
            SubElement(
                case, "failure" if outcome.result == "failed" else "skipped", message=message
            )
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def render_page(verdict: Verdict) -> str:
    bench, page = verdict.bench, ReportPage()
    site, loop = bench.plant.simulation.site, bench.loop_id
    rows = [
        (o.name, o.result.upper() if o.result == "failed" else o.result, o.message)
        for o in verdict.outcomes
    ]
    limits = bench.limits
    time_limit = format_duration(limits.settle_s)
    rule = f"Settled means within {100 * limits.band_m:g} cm, in at most {time_limit}."
    page.add_table(ReportTable("Checks", ("Check", "Result", "Finding"), rows), rule)
    unit = bench.plant.tags[f"{loop}.output"].unit
    for outcome in verdict.outcomes:
        samples = [s for s in bench.samples if outcome.start_s <= s.time_s <= outcome.end_s]
        if len(samples) < 2:
            continue
        time_s, level, setpoint, command = np.array(samples, dtype=float).T[:4]
        time = time_s / 3600
        levels = [line("True level", time, level), line("Setpoint", time, setpoint, dashed=True)]
        for what, y_title, lines in (
            ("level", "Level, m", levels),
            ("output", f"Command, {unit}", [line("Command", time, command)]),
        ):
            axes = {"xTitle": "Time, h", "yTitle": y_title, "leastSpan": 0.05}
            page.add_plot(f"{outcome.name.capitalize()}: {what}", "trend", lines, axes)
    errors = [
        (
            client.name,
            str(client.error_count),
            f"{client.errors[-1].text}: {client.errors[-1].error}",
        )
        for client in bench.plant.traffic.clients
        if client.errors
    ]
    note = "The check of a lost link leaves some of these."
    page.add_table(
        ReportTable("Errors on the wire", ("Client", "Errors", "The last"), errors), note
    )
    title = f"{'FAILED' if verdict.failures else 'Passed'}: the controller of {loop}, {site.name}"
    return page.render(title, _conditions(bench), site.credit)


def _conditions(bench: Bench) -> str:
    if not bench.controller:
        return "No controller took control."
    gains = f"The plant offered Kp {bench['kp']:g} and Ti {bench['ti']:g} s."
    if bench.in_lock_step:
        return f"{bench.controller}, in lock-step. {gains}"
    pace = f"{bench.controller}, at {1 / bench.plant.wall_s(1):g} times real time. {gains}"
    if late := sum(sample.is_behind for sample in bench.samples):
        pace += f" It or the machine fell behind at {late} of {len(bench.samples)} samples."
    return pace
