"""serve."""

from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.cli.running import run_until_stopped
from scadasim.cli.service_flags import ServiceFlags
from scadasim.cli.web_flags import WebFlags
from scadasim.errors import InputError

USUAL_SPEED = 60


@options.grouped
def serve(
    scenario: options.ScenarioArgument = options.DEFAULT_SITE,
    data_dir: options.DataDir = options.DATA_DIR,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Begin a new run, and do not resume the last.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(help=f"Simulated seconds in a real one: {USUAL_SPEED}, or as it was left."),
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Start with the clock stopped.")] = False,
    settings: options.Settings = None,
    gains: options.GainsOption = None,
    *,
    web: WebFlags,
    wiring: ServiceFlags,
) -> None:
    """Run the canal live, with its controller, Modbus, MQTT and the HMI."""
    from scadasim.live.scada.accounts import read_accounts

    if not web.address.is_loopback and not read_accounts(data_dir):
        raise InputError(
            f"--http-host {web.http_host} reaches beyond this machine, so it needs accounts; "
            f"add one with `scadasim account add NAME --role engineer --data-dir {data_dir}`"
        )
    tls = web.tls()
    wiring, http_port = wiring.checked(web.http_port)

    from hmi.access import ControlRoom
    from hmi.app import create_app
    from hmi.server import serve_http
    from scadasim.engine.simulation import Simulation
    from scadasim.live.runtime.tags import MAX_SPEED, PAUSED, SPEED
    from scadasim.live.scada.logins import Logins
    from scadasim.live.scada.restart import open_session
    from scadasim.live.scada.store import open_store

    if speed is not None and not 1 <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be from 1 to {MAX_SPEED}; --paused stops the clock")
    clock = {name: value for name, value in {SPEED: speed, PAUSED: int(paused)}.items() if value}
    simulation = Simulation(options.load(scenario, settings, gains), external=True)

    async def main() -> None:
        async with (
            room.school.running(),
            serve_http(create_app(room, web.http_names or ()), listener, tls),
            wires.running(),
        ):
            print(simulation.site.name, *wiring.describe(wires), sep="\n  ")
            if how != "Started":
                hours = simulation.time_s / 3600
                print(f"{how} at {hours:,.1f} h from {data_dir}. --fresh begins a new run.")
            print(f"Open {web.url(http_port)} in a browser. Ctrl-C stops.", flush=True)
            await desk.run()

    with open_store(data_dir) as database, web.listen(http_port) as listener:
        logins = Logins(data_dir, database, required=not web.address.is_loopback)
        desk, how = open_session(
            database, simulation, lambda s: wiring.plant(s, USUAL_SPEED, False), clock, fresh
        )
        wires = wiring.wires(desk.plant)
        room = ControlRoom(data_dir, logins, {"": desk}, wires.registers)
        if not web.address.is_loopback and tls is None:
            terminal.messages.print(
                "Without --tls-cert, passwords cross the network as plain text."
            )
        try:
            run_until_stopped(main())
        finally:
            simulation.note("system", "Stopped")
            desk.save()
