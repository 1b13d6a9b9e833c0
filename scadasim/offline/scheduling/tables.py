"""Formats a schedule check and a forecast as tables for the terminal."""

from collections.abc import Iterator

from scadasim.charts.page import ReportTable
from scadasim.inputs.formats.sheets.names import EXACT
from scadasim.offline.scheduling.check import ScheduleCheck
from scadasim.offline.scheduling.forecast import Forecast


def check_tables(check: ScheduleCheck) -> Iterator[ReportTable]:
    if any(match.text != match.offtake or match.how != EXACT for match in check.matches):
        rows = [(match.text, match.offtake, match.how) for match in check.matches]
        yield ReportTable("Names", ("In the file", "Offtake", "Matched"), rows)
    yield ReportTable(
        f"{check.name} ({check.layout})",
        ("From", "To", "Supply", "Need", "Closed"),
        [
            (
                str(period.start),
                str(period.end),
                f"{period.supply:.0%}",
                "" if period.need is None else f"{period.need:.0%}",
                "all"
                if len(period.closed) == len(check.offtakes) > 2
                else ", ".join(
                    period.closed + [f"{i} at {q:.3g} m3/s" for i, q in period.flows_m3s.items()]
                ),
            )
            for period in check.periods
        ],
    )
    yield ReportTable(
        "Offtakes",
        ("Offtake", "Million m3", "Of its full supply", "Of the total", "Days closed"),
        [
            (
                each.id,
                _millions(each.supplied_m3),
                f"{each.share_of_full:.1%}",
                f"{each.share_of_total:.1%}",
                str(each.closed_days),
            )
            for each in check.offtakes
        ],
    )
    volumes = check.volumes
    totals = [
        (label, _millions(volume_m3), f"{volumes.supplied_m3 / volume_m3:.1%}" if is_target else "")
        for label, volume_m3, is_target in (
            ("Supplied", volumes.supplied_m3, False),
            ("Full supply", volumes.full_supply_m3, volumes.full_supply_m3),
            (f"Need, by {volumes.need_from}", volumes.need_m3, volumes.need_m3),
            ("Need that is not met in its own period", volumes.unmet_m3, False),
        )
        if volume_m3 is not None
    ]
    yield ReportTable("Volumes", ("", "Million m3", "Supplied, of this"), totals)


def forecast_tables(forecast: Forecast) -> Iterator[ReportTable]:
    yield ReportTable(
        f"{forecast.time_h[-1] / 24:.0f} days from {forecast.start:%Y-%m-%d}",
        ("Loop", "Release, m3/s", "Level from setpoint, m", "Error, m h"),
        [
            (
                loop.id,
                f"{min(loop.release_m3s):.1f} to {max(loop.release_m3s):.1f}",
                f"{loop.lowest_error_m:+.2f} to {loop.highest_error_m:+.2f}",
                f"{loop.iae_m_h:.1f}",
            )
            for loop in forecast.loops
        ],
    )
    yield ReportTable(
        "Pools",
        ("Pool", "Least freeboard, m", "Spill, m3"),
        [(p.id, f"{p.least_freeboard_m:.2f}", f"{p.spill_m3:,.0f}") for p in forecast.pools],
    )
    rows = [("Spill", forecast.spill_m3), ("Shortfall", forecast.shortfall_m3)]
    rows += [(f"  at {o.id}", o.shortfall_m3) for o in forecast.offtakes if o.shortfall_m3]
    yield ReportTable("Volumes", ("", "m3"), [(name, f"{m3:,.0f}") for name, m3 in rows])


def _millions(volume_m3: float) -> str:
    return f"{volume_m3 / 1e6:,.2f}"
