"""Time against the number of nodes."""

import time
from dataclasses import replace

from scadasim import Simulation
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.validation.transients import regridded

if __name__ == "__main__":
    scenario = replace(load_scenario("refusal-head"), duration_s=12 * 3600)
    simulations = [Simulation(regridded(scenario, cell_m, 60)) for cell_m in (400, 32.9, 3.22)]
    simulations.append(Simulation(scenario))
    starts = [simulation.snapshot() for simulation in simulations]
    best_s = [float("inf")] * len(simulations)
    for _ in range(5):
        for index, simulation in enumerate(simulations):
            simulation.restore(starts[index])
            started = time.perf_counter()
            simulation.advance(scenario.duration_s)
            best_s[index] = min(best_s[index], time.perf_counter() - started)

    nodes = [len(simulation.plant.layout.stations) for simulation in simulations]
    speed = scenario.duration_s / best_s.pop()
    print(f"at the defaults, {nodes.pop():,} nodes: {speed:,.0f} times real time")
    for index in range(1, len(nodes)):
        more_nodes, more_time = nodes[index] / nodes[index - 1], best_s[index] / best_s[index - 1]
        print(f"{nodes[index]:,} nodes: {more_nodes:.1f} x the nodes, {more_time:.1f} x the time")
