"""Running a scenario from start to end."""

from collections.abc import Callable, Mapping

from controllers.pid import ControlLaw
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.locate import NameOrPath
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.site import Site
from scadasim.offline.runs.recording import Recording
from scadasim.offline.runs.result import Result


def steady(
    site: NameOrPath | Scenario | Site, initial: Mapping[str, object] | None = None
) -> dict[str, float]:
    """Every tag at rest, with `initial` laid over the site's own values."""
    return Simulation(site, initial).values()


def run(
    scenario: NameOrPath | Scenario | Site,
    initial: Mapping[str, object] | None = None,
    *,
    laws: Mapping[str, ControlLaw] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """Run a bundled scenario or a file. `progress` is told the share that is done."""
    simulation = Simulation(scenario, initial, laws=laws)
    duration_s, every_s = simulation.scenario.duration_s, simulation.scenario.record_every_s
    recording = Recording(list(simulation.tags))
    first_levels_m = simulation.plant.levels_m
    for time_s in range(0, duration_s + every_s, every_s):
        simulation.advance_to(min(time_s, duration_s))
        recording.append(simulation.row())
        if progress:
            progress(simulation.time_s / duration_s)
    return Result(simulation, recording, first_levels_m)
