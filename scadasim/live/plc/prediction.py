"""Runs the closed-loop checks offline, on a model of a program that keeps its own time."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass

from controllers.pid import PidInputs
from plant.plant import SolverError
from scadasim.engine.simulation import Simulation
from scadasim.live.plc.bench import Bench, LoopSample
from scadasim.live.plc.estimate import PiEstimate
from scadasim.live.plc.outcomes import FatalCheckError
from scadasim.live.runtime.plant import LivePlant

_SAMPLES_IN_TI = 40  # enough to stand for a program that scans all the time


@dataclass
class EstimatedPi:
    """The measured program as a control law. Unlike the built-in one, it can wind up."""

    estimate: PiEstimate
    integral: float = math.nan

    def update(self, now: PidInputs) -> float:
        estimate, error_m = self.estimate, now.setpoint - now.level
        if math.isnan(self.integral):
            self.integral = now.command
        integral = self.integral + estimate.ki * error_m * now.sample_time
        output = estimate.kp * error_m + integral
        if now.output_min <= output <= now.output_max or not estimate.has_anti_windup:
            self.integral = integral
        return min(max(output, now.output_min), now.output_max)


class OfflineBench(Bench):
    """A bench whose plant has no clock and no clients: it steps as fast as it is asked to."""

    async def next_sample(self, needs_control: bool = True) -> LoopSample:
        simulation, last = self.plant.simulation, self.now
        while self.now is last:
            try:
                simulation.advance_to(simulation.next_sample_s)
            except SolverError as error:
                raise FatalCheckError(f"the prediction could not be solved: {error}") from None
            for listener in self.plant.on_sample:
                listener()
        await asyncio.sleep(0)
        return self.now


def offline_benches(measured: Sequence[Bench]) -> list[Bench]:
    """A new copy of the canal, with the estimated laws. Its other loops stand still."""
    live = measured[0].plant.simulation
    estimates = {bench.loop_id: bench.estimate for bench in measured if bench.estimate}
    start = Simulation(live.scenario)
    initial = {f"{name}.auto": 0.0 for name in start.loops if name not in estimates}
    for name, estimate in estimates.items():
        fine_s = min(start[f"{name}.sample_time"], estimate.ti_s / _SAMPLES_IN_TI or math.inf)
        initial[f"{name}.sample_time"] = max(round(estimate.period_s or fine_s), 1)
        initial[f"{name}.setpoint"] = estimate.setpoint_m
    laws = {name: EstimatedPi(estimate) for name, estimate in estimates.items()}
    simulation = Simulation(live.scenario, initial, laws=laws, external=True)
    plant = LivePlant(simulation, 1, paused=True, expects_controller=False)
    models: list[Bench] = [OfflineBench(plant, bench.loop_id, bench.limits) for bench in measured]
    for model, bench in zip(models, measured, strict=True):
        model.has_own_setpoint = bench.has_own_setpoint
    return models
