"""The plant's small-signal response at one operating point, measured on the full plant."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controllers.pid import PidInputs, response_by_difference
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

# A loop's gains are Kp and Ti, and then any of the rest of these. The others stay as they are set.
SETTINGS = (
    "kp",
    "ti",
    "filter_time",
    "feedforward_gain",
    "decoupler_gain",
    "feedforward_lag",
    "rate_limit",
    "least_move",
    "deadband",
)
GainsByLoop = Mapping[str, tuple[float, ...]]

# Sizes of pulse, as shares of the range. The actuator's travel shows only in the larger.
SMALL_MOVE, LARGE_MOVE = 0.002, 0.02
_FIRST_SAMPLES = 5
_RIPPLE = 2e-3  # of the greatest answer
_WATCHED_S, _LEAST_SAMPLES, _MOST_SAMPLES = 86_400, 400, 20_000


@dataclass(frozen=True)
class Linearisation:
    """The frequency response of the plant at one operating point.

    `plant` is by frequency, level and actuator. It is signed so that a positive gain corrects, and
    includes the lag of each actuator and the delay of each link. `fed` has the same for the signals
    of feed-forward and decoupler, which may themselves answer the actuators. `flow_per_unit` is how
    each actuator's own flow first answers it, and the next field the same for what each decoupler
    sees. `lags_s` are the lags on both signals.
    """

    name: str
    frequencies_rad_s: Floats
    plant: Complexes
    settings: dict[str, PidInputs]
    fed: Complexes
    flow_per_unit: dict[str, float]
    decoupler_flow_per_unit: dict[str, float]
    lags_s: dict[str, float]

    @cached_property
    def difference(self) -> Complexes:
        """What taking the change since the last sample does, by frequency."""
        period_s = next(iter(self.settings.values())).sample_time
        return 1 - np.exp(-1j * self.frequencies_rad_s * period_s)

    def only(self, loop_id: str) -> "Linearisation":
        """One loop, with the other actuators standing still."""
        own = slice(at := list(self.settings).index(loop_id), at + 1)
        settings = {loop_id: self.settings[loop_id]}
        return replace(
            self, plant=self.plant[:, own, own], fed=self.fed[..., own, own], settings=settings
        )

    def close(self, gains: GainsByLoop) -> "ClosedLoop":
        controllers, through_flows = [], np.zeros_like(self.plant)
        for index, (name, s) in enumerate(self.settings.items()):
            given = dict(zip(SETTINGS, gains[name], strict=False))
            own = s._replace(**{key: value for key, value in given.items() if key in s._fields})
            controllers.append(response_by_difference(own, self.difference))
            if own.feedforward_gain or own.decoupler_gain:
                lag = (
                    1
                    + given.get("feedforward_lag", self.lags_s[name])
                    / s.sample_time
                    * self.difference
                )
                signals = own.feedforward_gain * self.fed[0] + own.decoupler_gain * self.fed[1]
                through_flows[:, index] = signals[:, index] / lag[:, None]
        by_loop = np.column_stack(controllers)
        return ClosedLoop(self, by_loop, by_loop[:, :, None] * self.plant - through_flows)

    def open_loop(self, gains: GainsByLoop) -> Complexes:
        """From each actuator back to each controller's output."""
        return self.close(gains).open_loop

    def margins(self, gains: GainsByLoop) -> Margins:
        return margins(self.open_loop(gains))

    def load_error(self, gains: GainsByLoop) -> float:
        """How far and how long levels stray after a step of load in each pool in turn.

        It is the integral of their squares, with the slow part weighted as an IAE would feel it.
        A load is taken to move a level as much as any actuator does.
        """
        frequencies, loads = self.frequencies_rad_s, np.abs(self.plant).max(axis=2)[:, None, :]
        errors = (np.eye(len(self.settings)) - self.plant @ self.close(gains).by_error()) * loads
        power = (np.abs(errors) ** 2).sum(axis=(1, 2)) / frequencies**2.5
        return float(np.trapezoid(power, frequencies))


@dataclass(frozen=True)
class ClosedLoop:
    """A linearisation with its controllers. Those are by frequency and loop."""

    point: Linearisation
    controllers: Complexes
    open_loop: Complexes

    def by_error(self) -> Complexes:
        """How each actuator answers an error put on each level."""
        return sensitivity(self.open_loop) * self.controllers[:, None, :]

    def jitter(self, noise_m: Sequence[float]) -> float:
        """The greatest rms move in one sample that sensor noise causes, as a share of the range."""
        settings, frequencies = list(self.point.settings.values()), self.point.frequencies_rad_s
        moves = self.by_error() * noise_m * self.point.difference[:, None, None]
        power = np.trapezoid((moves.real**2 + moves.imag**2).sum(axis=2), frequencies, axis=0)
        deviation = np.sqrt(power * settings[0].sample_time / math.pi)
        return float((deviation / [s.output_max - s.output_min for s in settings]).max())


def without_noise(scenario: Scenario) -> Scenario:
    exact = {"sensor_noise_m": 0.0, "sensor_resolution_m": 0.0}
    loops = [loop.model_copy(update=exact) for loop in scenario.site.loops]
    meters = [m.model_copy(update={"noise": 0.0, "resolution": 0.0}) for m in scenario.site.meters]
    return replace(
        scenario, site=scenario.site.model_copy(update={"loops": loops, "meters": meters})
    )


def at_rest(scenario: Scenario) -> Simulation:
    """The scenario's starting state, with perfect sensors and with nothing due to happen."""
    initial = Timeline.of(scenario).starting_values(scenario.initial)
    return Simulation(without_noise(Scenario(scenario.site, initial=initial)))


def settings_of(loop_id: str, gains: tuple[float, ...], start: Simulation) -> dict[str, float]:
    """Every one of `SETTINGS`: from a loop's gains, or else as a simulation has it."""
    tags = {key: f"{loop_id}.{key}" for key in SETTINGS}
    as_set = {key: start[tag] if tag in start.tags else 0.0 for key, tag in tags.items()}
    return as_set | dict(zip(SETTINGS, gains, strict=False))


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
    lags_s = {loop_id: simulation[f"{loop_id}.feedforward_lag"] for loop_id in loop_ids}
    # A deadband would swallow the pulse. The lag is put back as each set of gains has it.
    simulation.set(
        {f"{n}.{q}": 0 for n in loop_ids for q in ("feedforward_lag", "actuator_deadband")}
    )
    open_loops(simulation, loop_ids)
    period_s = int(settings[loop_ids[0]].sample_time)
    count = min(max(_WATCHED_S // period_s, _LEAST_SAMPLES), _MOST_SAMPLES)
    # Feeble gains cross over far below what was watched, where the pool is a plain integrator.
    lowest, highest = math.pi / (count * period_s) / 50, math.pi / period_s
    evenly = np.linspace(0, highest, min(count // 4, 2000) + 1)[1:]
    frequencies = np.union1d(np.geomspace(lowest, highest, 120)[1:-1], [lowest, *evenly])

    # A loop without a decoupler has a second copy of the other signal there, and no gain on it.
    watched = [
        f"{n}.{quantity}" if f"{n}.{quantity}" in simulation.tags else f"{n}.feedforward"
        for quantity in ("level", "feedforward", "decoupler", "flow")
        for n in loop_ids
    ]
    columns = [list(simulation.tags).index(tag) for tag in watched]
    start, pulses = simulation.snapshot(), []
    for index, loop_id in enumerate(loop_ids):
        while True:
            simulation.restore(start)
            pulse = _pulse(simulation, loop_id, share, count, columns, index)
            if share >= LARGE_MOVE or not _is_lost_in_ripple(pulse[:, : len(loop_ids)]):
                break
            share = LARGE_MOVE
        pulses.append(pulse)

    *answers, flows = np.split(np.stack(pulses, axis=2), 4, axis=1)
    levels, *fed = (pulse_spectrum(answer, period_s, frequencies) for answer in answers)
    # A delayed level is used at the first sample after it arrives.
    delays_s = [period_s * math.ceil(simulation[f"{n}.link_delay"] / period_s) for n in loop_ids]
    signs = np.array([s.direction for s in settings.values()])
    plant = (signs * np.exp(-1j * np.outer(frequencies, delays_s)))[:, :, None] * levels
    # With a lag, the pulse arrives over several samples.
    first_flows = np.einsum("kii->ki", flows)[:_FIRST_SAMPLES].cumsum(axis=0)
    largest = first_flows[np.abs(first_flows).argmax(axis=0), np.arange(len(loop_ids))]
    flow_per_unit = dict(zip(loop_ids, largest.tolist(), strict=True))
    seen = dict.fromkeys(loop_ids, 0.0)
    for spec in (spec for spec in simulation.site.loops if spec.id in seen):
        for tag in simulation.site.fed_flows(spec, simulation.plant).decoupler:
            device, _, quantity = tag.partition(".")
            seen[spec.id] = 1.0 if quantity == "flow" else flow_per_unit.get(device, 0.0)
    return Linearisation(
        name, frequencies, plant, settings, np.array(fed), flow_per_unit, seen, lags_s
    )


def _pulse(
    simulation: Simulation, loop_id: str, share: float, count: int, columns: list[int], own: int
) -> Floats:
    """How the tags at `columns` answer a unit pulse, by sample. Its own level is column `own`."""
    s = simulation.loops[loop_id].inputs()
    room = max(s.output_max - s.command, s.output_min - s.command, key=abs)
    size = math.copysign(share * (s.output_max - s.output_min), room)
    before, rows, peak_m = simulation.row()[columns], list[Floats](), 0.0
    for sample in range(count):
        # The pulse is too small to shorten the steps by itself, for as long as its waves last.
        recent = [row[own] - before[own] for row in rows[-3:]]
        peak_m = max([peak_m, *map(abs, recent)])
        if sample < 3 or abs(recent[0] - 2 * recent[1] + recent[2]) > _RIPPLE * peak_m:
            simulation.plant.follow_closely(loop_id)
        if sample < 2:
            simulation.set({simulation.loops[loop_id].manual_tag: s.command + size * (sample == 0)})
        simulation.advance_to(simulation.time_s + int(s.sample_time))
        rows.append(simulation.row()[columns])
    return np.asarray((np.array(rows) - before) / size)


def _is_lost_in_ripple(levels: Floats) -> bool:
    """On a steep bed the solver's levels never quite rest, and that would pass for a resonance."""
    late = np.diff(levels[-len(levels) // 4 :], 2, axis=0)
    return bool(np.abs(late).max() > _RIPPLE * np.abs(levels).max())
