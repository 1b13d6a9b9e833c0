"""Writes the result of the acceptance test as progress lines, JSON, JUnit XML and a page."""

from dataclasses import asdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from scadasim.charts.page import ReportPage, ReportTable, line
from scadasim.inputs.files.output import write_files
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.outcomes import format_duration
from scadasim.live.plc.plan import Check
from scadasim.live.plc.verdict import Verdict

VERSION = 1
FILES = ("report.html", "junit.xml")


def progress_line(verdict: Verdict) -> str:
    """The state of the current check, which can take minutes on a slow loop."""
    if not verdict.bench.controller:
        return ""
    bench, outcome = verdict.running.bench, verdict.running.outcome
    so_far = format_duration(max(bench.plant.simulation.time_s - outcome.start_s, 0))
    if isinstance(bench, GateBench):
        return f"  {outcome.name}: {so_far} so far, the gate at {bench.motor.position_m:.3f} m"
    error_cm = 100 * abs(bench.now.level_m - bench.now.setpoint_m)
    return f"  {outcome.name}: {so_far} so far, {error_cm:.1f} cm from the setpoint"


def result_in_words(verdict: Verdict) -> str:
    if verdict.is_inconclusive:
        return "could not be judged"
    return "passed" if verdict.has_passed else "FAILED"


def as_data(verdict: Verdict) -> dict[str, Any]:
    estimates = {
        bench.loop_id: {
            "kp": abs(estimate.kp),
            "ti": estimate.ti_s,
            "is_direction_right": estimate.sign == bench["direction"],
            "has_anti_windup": estimate.has_anti_windup,
            "setpoint_m": estimate.setpoint_m,
        }
        for bench in verdict.loops
        if (estimate := bench.estimate)
    }
    return {
        "version": VERSION,
        "passed": verdict.has_passed,
        "site": verdict.plant.simulation.site.name,
        "loop": verdict.bench.loop_id,
        "loops": [bench.loop_id for bench in verdict.benches],
        "controller": verdict.bench.controller,
        "lock_step": any(bench.in_lock_step for bench in verdict.loops),
        "timekeeping": verdict.timekeeping,
        "estimates": estimates,
        "notes": verdict.notes,
        "warnings": verdict.warnings,
        "checks": [asdict(outcome) for outcome in verdict.outcomes],
    }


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
    if verdict.warnings:
        SubElement(suite, "system-err").text = "\n".join(verdict.warnings)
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
    site, loops = bench.plant.simulation.site, ", ".join(b.loop_id for b in verdict.benches)
    rows = [
        (o.name, o.result.upper() if o.result == "failed" else o.result, o.message)
        for o in verdict.outcomes
    ]
    limits = bench.limits
    has_settling = any(isinstance(check.bench, Bench) for check in verdict.checks)
    time_limit = format_duration(limits.settle_s)
    rule = f"Settled means within {100 * limits.band_m:g} cm, in at most {time_limit}."
    page.add_table(ReportTable("Checks", ("Check", "Result", "Finding"), rows), rule * has_settling)
    for check in verdict.checks:
        _add_plots(page, check)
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
    result = result_in_words(verdict)
    title = f"{result[0].upper()}{result[1:]}: the controller of {loops}, {site.name}"
    return page.render(title, _conditions(verdict), site.credit, findings=_findings(verdict))


def _findings(verdict: Verdict) -> str:
    ran = [outcome for outcome in verdict.outcomes if outcome.result != "skipped"]
    failed = ", ".join(outcome.name for outcome in verdict.failures)
    finding = f"{len(verdict.failures)} of {len(ran)} checks failed: {failed}."
    return " ".join([finding if failed else f"All {len(ran)} checks passed.", *verdict.warnings])


def _add_plots(page: ReportPage, check: Check) -> None:
    bench, outcome = check.bench, check.outcome
    samples = [s for s in bench.samples if outcome.start_s <= s.time_s <= outcome.end_s]
    if isinstance(bench, GateBench):
        # The next check may move the gate within the same second. A gate at rest needs no plot.
        samples = [s for s in samples if s.time_s < outcome.end_s]
        samples *= len({s[1] for s in samples}) > 1
    if len(samples) < 2:
        return
    time_s, *columns = np.array(samples, dtype=float).T
    time, time_unit = (time_s / 3600, "h") if time_s[-1] - time_s[0] > 1200 else (time_s, "s")
    if isinstance(bench, GateBench):
        plots = [("gate", "Position, m", [line("Position", time, columns[0])])]
    else:
        level, setpoint, command = columns[:3]
        unit = bench.plant.tags[f"{bench.loop_id}.output"].unit
        levels = [line("Level", time, level), line("Setpoint", time, setpoint, dashed=True)]
        commands = [line("Command", time, command)]
        plots = [("level", "Level, m", levels), ("output", f"Command, {unit}", commands)]
    for what, y_title, lines in plots:
        axes = {"xTitle": f"Time, {time_unit}", "yTitle": y_title, "leastSpan": 0.05}
        page.add_plot(f"{outcome.name.capitalize()}: {what}", "trend", lines, axes)


def _conditions(verdict: Verdict) -> str:
    bench = verdict.bench
    if not bench.controller:
        return "No controller took control."
    speed = 1 / bench.plant.wall_s(1)
    pace = "in real time" if speed == 1 else f"at {speed:g} times real time"
    if not isinstance(bench, Bench) or bench.is_in_real_time:
        return " ".join([f"{bench.controller}, {pace}.", *verdict.notes])
    lines = [f"{bench.controller}, {'in lock-step' if bench.in_lock_step else pace}."]
    lines += [f"The plant offered Kp {bench['kp']:g} and Ti {bench['ti']:g} s.", *verdict.notes]
    if not bench.in_lock_step and (late := sum(sample.is_behind for sample in bench.samples)):
        lines += [f"It or the machine fell behind at {late} of {len(bench.samples)} samples."]
    return " ".join(lines)
