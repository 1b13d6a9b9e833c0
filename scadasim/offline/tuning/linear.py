"""The plant's small-signal response at one operating point, measured on the full plant."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controllers.pid import PidInputs, frequency_response
from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.engine.timeline import Timeline
from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.tuning.margins import (
    Complexes,
    Margins,
    margins,
    pulse_spectrum,
    sensitivity,
)

GainsByLoop = Mapping[str, tuple[float, float]]  # Kp and Ti, by loop

# Sizes of pulse, as shares of the range. The actuator's travel shows only in the larger.
SMALL_MOVE, LARGE_MOVE = 0.002, 0.02
_RIPPLE = 2e-3  # of the greatest answer
_WATCHED_S, _LEAST_SAMPLES, _MOST_SAMPLES = 86_400, 400, 20_000


@dataclass(frozen=True)
class Linearisation:
    """The frequency response of the plant at one operating point.

    `plant` is by frequency, level and actuator, signed so that a positive gain corrects.
    """

    name: str
    frequencies_rad_s: Floats
    plant: Complexes
    settings: dict[str, PidInputs]

    def only(self, loop_id: str) -> "Linearisation":
        """One loop, with the other actuators standing still."""
        at = list(self.settings).index(loop_id)
        plant = self.plant[:, at : at + 1, at : at + 1]
        return replace(self, plant=plant, settings={loop_id: self.settings[loop_id]})

    def controllers(self, gains: GainsByLoop) -> Complexes:
        tuned = (s._replace(kp=gains[n][0], ti=gains[n][1]) for n, s in self.settings.items())
        return np.column_stack([frequency_response(s, self.frequencies_rad_s) for s in tuned])

    def open_loop(self, gains: GainsByLoop) -> Complexes:
        return self.plant * self.controllers(gains)[:, None, :]

    def margins(self, gains: GainsByLoop) -> Margins:
        return margins(self.open_loop(gains))

    def load_error(self, gains: GainsByLoop) -> float:
        """How far and how long levels stray after a step of load in each pool in turn.

        It is the integral of their squares, with the slow part weighted as an IAE would feel it.
        """
        frequencies = self.frequencies_rad_s
        errors = sensitivity(self.open_loop(gains)) * np.einsum("fii->fi", self.plant)[:, None, :]
        power = (np.abs(errors) ** 2).sum(axis=(1, 2)) / frequencies**2.5
        return float(np.trapezoid(power, frequencies))

    def jitter(self, gains: GainsByLoop, noise_m: Sequence[float]) -> float:
        """The greatest rms move in one sample that sensor noise causes, as a share of the range."""
        settings, frequencies = list(self.settings.values()), self.frequencies_rad_s
        period_s = settings[0].sample_time
        controllers = self.controllers(gains)
        errors = sensitivity(self.plant * controllers[:, None, :]) * noise_m
        moves = controllers * (1 - np.exp(-1j * frequencies * period_s))[:, None]
        power = (np.abs(moves[:, :, None] * errors) ** 2).sum(axis=2)
        deviation = np.sqrt(np.trapezoid(power, frequencies, axis=0) * period_s / math.pi)
        return float((deviation / [s.output_max - s.output_min for s in settings]).max())


def without_noise(scenario: Scenario) -> Scenario:
    exact = {"sensor_noise_m": 0.0, "sensor_resolution_m": 0.0}
    loops = [loop.model_copy(update=exact) for loop in scenario.site.loops]
    return replace(scenario, site=scenario.site.model_copy(update={"loops": loops}))


def at_rest(scenario: Scenario) -> Simulation:
    """The scenario's starting state, with perfect sensors and with nothing due to happen."""
    initial = Timeline.of(scenario).starting_values(scenario.initial)
    return Simulation(without_noise(Scenario(scenario.site, initial=initial)))


def on_fine_grid(scenario: Scenario, loop_id: str) -> Scenario:
    """With the mesh and steps that we would choose, for the sample time that the loop has here."""
    loops = scenario.site.as_data()["loops"]
    (own,) = (loop for loop in loops if loop["id"] == loop_id)
    own["sample_time_s"] = int(scenario.initial.get(f"{loop_id}.sample_time", own["sample_time_s"]))
    site = scenario.site.changed(loops=loops, solver={})
    return scenario if site.as_data() == scenario.site.as_data() else replace(scenario, site=site)


def open_loops(simulation: Simulation, loop_ids: Sequence[str]) -> None:
    """Put loops in manual, having checked that each has room to move both ways."""
    for name in loop_ids:
        inputs = simulation.loops[name].inputs()
        if not inputs.output_min < inputs.command < inputs.output_max:
            raise InputError(f"{name} is at its limit and cannot hold its level")
        simulation.set({f"{name}.auto": 0, simulation.loops[name].manual_tag: inputs.command})


def linearise(
    name: str, scenario: Scenario, loop_ids: Sequence[str], share: float = SMALL_MOVE
) -> Linearisation:
    """Pulse each actuator for one sample. Sampling, travel and waves are all in the answer."""
    simulation = at_rest(scenario)
    settings = {loop_id: simulation.loops[loop_id].inputs() for loop_id in loop_ids}
    open_loops(simulation, loop_ids)
    period_s = int(settings[loop_ids[0]].sample_time)
    count = min(max(_WATCHED_S // period_s, _LEAST_SAMPLES), _MOST_SAMPLES)
    # Feeble gains cross over far below what was watched, where the pool is a plain integrator.
    lowest, highest = math.pi / (count * period_s) / 50, math.pi / period_s
    evenly = np.linspace(0, highest, min(count // 4, 2000) + 1)[1:]
    frequencies = np.union1d(np.geomspace(lowest, highest, 120)[1:-1], [lowest, *evenly])

    specs = {spec.id: spec for spec in scenario.site.loops}
    watched = [f"{n}.level" for n in loop_ids] + [
        specs[n].feedforward_from or f"{n}.flow" for n in loop_ids
    ]
    columns = [list(simulation.tags).index(tag) for tag in watched]
    start, pulses = simulation.snapshot(), []
    for loop_id, s in settings.items():
        simulation.restore(start)
        room = max(s.output_max - s.command, s.output_min - s.command, key=abs)
        size = math.copysign(share * (s.output_max - s.output_min), room)
        before, rows, peak_m = simulation.row()[columns], list[Floats](), 0.0
        own = loop_ids.index(loop_id)
        for sample in range(count):
            # The pulse is too small to shorten the steps by itself, for as long as its waves last.
            recent = [row[own] - before[own] for row in rows[-3:]]
            peak_m = max([peak_m, *map(abs, recent)])
            if sample < 3 or abs(recent[0] - 2 * recent[1] + recent[2]) > _RIPPLE * peak_m:
                simulation.plant.follow_closely(loop_id)
            if sample < 2:
                simulation.set(
                    {simulation.loops[loop_id].manual_tag: s.command + size * (sample == 0)}
                )
            simulation.advance_to(simulation.time_s + period_s)
            rows.append(simulation.row()[columns])
        pulses.append((np.array(rows) - before) / size)

    answers = np.split(np.stack(pulses, axis=2), 2, axis=1)
    levels, flows = (pulse_spectrum(answer, period_s, frequencies) for answer in answers)
    directions, fed = np.array([(s.direction, s.feedforward_gain) for s in settings.values()]).T
    # A flow that is fed forward may itself answer the actuators: a loop within the plant.
    plant = directions[:, None] * levels @ np.linalg.inv(np.eye(len(fed)) - fed[:, None] * flows)
    return Linearisation(name, frequencies, plant, settings)
