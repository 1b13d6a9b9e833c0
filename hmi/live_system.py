"""The whole live system: a plant with its data folder, its servers and the HMI."""

import socket
import ssl
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hmi.access import Scada
from hmi.app import create_app
from hmi.server import serve_http
from scadasim.engine.simulation import Simulation
from scadasim.errors import ArgumentError
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import MAX_SPEED, PAUSED, SPEED
from scadasim.live.scada.checkpoint_copies import CheckpointCopies
from scadasim.live.scada.logins import Logins
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.restart import open_session
from scadasim.live.scada.store import open_store
from scadasim.live.services import Services


@dataclass(frozen=True)
class LiveSystem:
    """A live system that is ready to run. `how` says whether it was started or resumed."""

    scada: Scada
    session: PlantSession
    services: Services
    how: str

    async def run(
        self,
        listener: socket.socket,
        on_ready: Callable[[], object],
        tls: ssl.SSLContext | None = None,
        host_names: Collection[str] = (),
    ) -> None:
        """Run until cancelled. `on_ready` is called once every server is listening."""
        async with (
            self.scada.training.running(),
            serve_http(create_app(self.scada, host_names), listener, tls),
            self.services.running(),
        ):
            on_ready()
            await self.session.run()


def clock_settings(speed: float | None, paused: bool) -> dict[str, float]:
    """The tags that overrule the clock of a resumed run."""
    if speed is not None and not (isinstance(speed, int | float) and 1 <= speed <= MAX_SPEED):
        raise ArgumentError("speed", f" must be from 1 to {MAX_SPEED}; to stop the clock, pause it")
    return {name: value for name, value in {SPEED: speed, PAUSED: int(paused)}.items() if value}


@contextmanager
def open_live_system(
    data_dir: Path,
    simulation: Simulation,
    make_plant: Callable[[Simulation], LivePlant],
    make_services: Callable[[LivePlant], Services],
    clock: dict[str, float],
    *,
    fresh: bool = False,
    needs_login: bool = False,
) -> Iterator[LiveSystem]:
    """Open the data folder, and resume its last run unless `fresh`. It is saved after the block."""
    with open_store(data_dir) as database:
        logins = Logins(data_dir, database, required=needs_login)
        session, how = open_session(
            database, simulation, make_plant, clock, fresh, CheckpointCopies(data_dir)
        )
        services = make_services(session.plant)
        scada = Scada(data_dir, logins, {"": session}, services.registers)
        try:
            yield LiveSystem(scada, session, services, how)
        finally:
            simulation.note("system", "Stopped")
            session.save()
            session.copy_checkpoint()
