"""Measures the CPU time that sediment and storms add to a run with water alone."""

import time
from dataclasses import replace

from scadasim import Simulation
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.sediment.options import with_value
from scadasim.offline.sediment.season import simulate
from scadasim.offline.validation.silt import LONG_STEPS


def timed(work, scenario):
    work(replace(scenario, duration_s=7200))  # compiles, or loads what was compiled
    started = time.process_time()
    outcome = work(scenario)
    return time.process_time() - started, outcome


def water(scenario):
    """Run without recording anything, which is the cheapest possible run."""
    Simulation(scenario).advance(scenario.duration_s)


def changed(scenario, *changes):
    for change in changes:
        scenario = with_value(scenario, *change.split("="))
    return scenario


if __name__ == "__main__":
    year = load_scenario("silt-cbio")
    water_s, _ = timed(water, year)
    print(f"silt-cbio, water alone: {water_s:.1f} s")
    for label, changes in (
        ("with its silt", ()),
        ("with five sizes and bed forms", ("spread=2", "bed_forms=true")),
        ("with its silt, in the long steps of the validation page", LONG_STEPS),
    ):
        silt_s, season = timed(simulate, changed(year, *changes))
        print(f"{label}: {silt_s:.1f} s, {silt_s / water_s:.2f} times as long; ", end="")
        print(f"{season.volume_m3[-1]:,.0f} m3")

    storm = load_scenario("monsoon")
    bare = replace(storm, site=storm.site.changed(catchments=[], drains=[]), series=())
    bare = replace(bare, initial={"gandaf.kp": 2.5})
    wet_s, dry_s = (min(timed(water, s)[0] for _ in range(3)) for s in (storm, bare))
    print(f"monsoon: {wet_s:.2f} s, {wet_s / dry_s:.1f} times as long as with no rain or drain")
