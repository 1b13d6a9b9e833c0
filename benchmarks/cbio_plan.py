"""Compares the published schedule of 2007-08 with one planned for the same weekly volumes."""

import time
from dataclasses import replace
from datetime import datetime

from scadasim import Simulation
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.formats.schedule import ParsedSchedule
from scadasim.offline.scheduling.check import check_schedule
from scadasim.offline.scheduling.forecast import forecast
from scadasim.offline.scheduling.need import scheduled_need
from scadasim.offline.scheduling.plan import plan_schedule, weeks_like

# The scenario shuts the supply on 30 December, and the canal is full again by 7 February.
DAYS_BEFORE, DAYS_SHUT, DAYS_AFTER = 258, 39, 68


def shortfalls_m3(*parts):
    ids = [offtake.id for offtake in parts[0].offtakes]
    return {id_: sum(p.offtakes[n].shortfall_m3 for p in parts) for n, id_ in enumerate(ids)}


def compare(label, old, new):
    more = {id_: round(new[id_] - old[id_]) for id_ in old if new[id_] > old[id_]}
    print(
        f"shortfall {label}: {sum(old.values()):,.0f} m3 published, {sum(new.values()):,.0f} ours"
    )
    print(f"  offtakes with more under the plan, m3: {more or 'none'}")


def one_more_open(year):
    """For each offtake closed in the last week before the closure, its shortfall if it is opened.

    Opening it raises the supply of that published week above 50%.
    """
    start = datetime(2007, 12, 24)
    skipped_s = int((start - year.start).total_seconds())
    events = tuple(replace(event, time_s=event.time_s - skipped_s) for event in year.events)
    week, closure, *_ = (p for p in year.schedule.periods if p.start >= start.date())
    for id_ in sorted(week.closed):
        periods = replace(week, closed=week.closed - {id_}), closure
        schedule = replace(year.schedule, periods=periods)
        simulation = Simulation(replace(year, start=start, events=events, schedule=schedule))
        yield id_, round(shortfalls_m3(forecast(simulation, week.days + 1))[id_])


if __name__ == "__main__":
    year = load_scenario("cbio-year")
    need = scheduled_need(year.schedule, year.site)
    started = time.process_time()
    planned = plan_schedule(year.site, need, weeks_like(year.schedule))
    planning_s = time.process_time() - started
    in_service, whole_year = [], []
    for name, schedule in (("published", year.schedule), ("planned", planned)):
        check = check_schedule(ParsedSchedule(schedule), year.site, need)
        misses = [abs(period.supply - period.need) for period in check.periods if period.need]
        closed_days = [offtake.closed_days for offtake in check.offtakes]
        simulation, started = Simulation(replace(year, schedule=schedule)), time.process_time()
        before, shut, after = (
            forecast(simulation, d) for d in (DAYS_BEFORE, DAYS_SHUT, DAYS_AFTER)
        )
        running_s = time.process_time() - started
        loops = before.loops[0], after.loops[0]
        error_m_h = sum(loop.iae_m_h for loop in loops)
        peak_m = max(max(-loop.lowest_error_m, loop.highest_error_m) for loop in loops)
        print(
            f"{name}: {len(check.breaches)} breaches;"
            f" {check.volumes.supplied_m3 / 1e6:.1f} million m3;"
            f" weeks off by {sum(misses) / len(misses):.1%} of full supply,"
            f" at most {max(misses):.1%};"
            f" offtakes closed {min(closed_days)} to {max(closed_days)} days\n"
            f"  level error in service {error_m_h:.1f} m h, peak {peak_m:.2f} m;"
            f" with the refill {error_m_h + shut.loops[0].iae_m_h:.1f} m h"
        )
        in_service.append(shortfalls_m3(before, after))
        whole_year.append(shortfalls_m3(before, shut, after))
    compare("in service", *in_service)
    compare("with the closure", *whole_year)
    print(f"shortfall of one more open before the closure, m3: {dict(one_more_open(year))}")
    print(f"planning takes {planning_s / running_s:.1f} times as long as simulating the year")
