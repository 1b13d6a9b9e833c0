"""A desk that is stepped by the test, with no clock and no servers."""

from scadasim import Simulation
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.view import View


def session_of(scenario, initial=None, database=None):
    return PlantSession(View(LivePlant(Simulation(scenario, initial), 60, True, True)), database)


def work(session, hours):
    for _ in range(round(hours * 60)):
        session.simulation.advance(60)
        session.take_row()
    session.save()


def raised(session):
    """The ids of the alarms that have been raised, oldest first."""
    entries = reversed(session.journal.newest(10_000, "alarms"))
    return [entry["alarm"] for entry in entries if entry["message"].startswith("Raised")]
