"""Running a scenario from start to end."""

from collections.abc import Callable, Mapping

from controllers.canal import AnyController
from scadasim.engine.simulation import Simulation
from scadasim.inputs.formats.scenario import AnyScenario
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.result import Result


def steady(site: AnyScenario, initial: Mapping[str, object] | None = None) -> dict[str, float]:
    """The value of every tag in the steady state, by name and in SI units.

    Args:
        site: A bundled name, a path, a `Site` or a `Scenario`.
        initial: Values by tag, in place of the site's own. A text may give its unit.

    Examples:
        >>> round(scadasim.steady("three-pools", {"north.demand": "500 l/s"})["north.flow"], 3)
        0.5
    """
    return Simulation(site, initial).values()


def run(
    scenario: AnyScenario,
    initial: Mapping[str, object] | None = None,
    *,
    laws: Mapping[str, AnyController] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """Run a scenario from its steady state to its end, as fast as possible.

    Args:
        scenario: A bundled name, a path, a `Scenario`, or a `Site` for a day without events.
        initial: Starting values by tag, in SI units or as text with a unit.
        laws: Your own controllers by loop id: objects with a method `update(sample)`.
        progress: Called with the share that is done, from 0 to 1.

    Examples:
        >>> result = scadasim.run("refusal-head", {"gandaf.kp": 2.5})
        >>> result.summary["loops"]["gandaf"]["settled"]
        True
    """
    simulation = Simulation(scenario, initial, laws=laws)
    duration_s, every_s = simulation.scenario.duration_s, simulation.scenario.record_every_s
    recording = Recording(list(simulation.tags))
    first_levels_m = simulation.plant.levels_m
    for times_s in (range(0, duration_s, every_s), range(duration_s, duration_s + 1)):
        for rows in simulation.record(times_s):
            recording.extend(rows)
            if progress:
                progress(simulation.time_s / duration_s)
    return Result(simulation, recording, first_levels_m)
