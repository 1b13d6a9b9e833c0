"""A desk that is stepped by the test, with no clock and no servers."""

from scadasim import Simulation
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.view import View


def desk_of(scenario, initial=None, database=None):
    return PlantSession(View(LivePlant(Simulation(scenario, initial), 60, True, True)), database)


def work(desk, hours):
    for _ in range(round(hours * 60)):
        desk.simulation.advance(60)
        desk.take_row()
    desk.save()


def raised(desk):
    """The ids of the alarms that have been raised, oldest first."""
    entries = reversed(desk.journal.newest(10_000, "alarms"))
    return [entry["alarm"] for entry in entries if entry["message"].startswith("Raised")]
