"""The `serve` command."""

from functools import partial
from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.cli.running import run_until_stopped
from scadasim.cli.service_flags import ServiceFlags
from scadasim.cli.web_flags import WebFlags
from scadasim.errors import InputError
from scadasim.live.runtime.clock import USUAL_SPEED


@options.grouped
def serve(
    scenario: options.ScenarioArgument = options.DEFAULT_SITE,
    data_dir: options.DataDir = options.DATA_DIR,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Begin a new run, and do not resume the last.")
    ] = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="First rebuild a damaged database from what is left.")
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
    flags: ServiceFlags,
) -> None:
    """Run the canal live, with its controller, Modbus, MQTT and the HMI."""
    from scadasim.live.scada.accounts import read_accounts

    if not web.address.is_loopback and not read_accounts(data_dir):
        raise InputError(
            f"--http-host {web.http_host} reaches beyond this machine, so it needs accounts; "
            f"add one with `scadasim account add NAME --role engineer --data-dir {data_dir}`"
        )
    tls = web.tls()
    flags, http_port = flags.checked(web.http_port)

    from hmi.live_system import clock_settings, open_live_system
    from hmi.server import listen
    from scadasim.engine.simulation import Simulation
    from scadasim.live.scada.repair import repair_database

    clock = clock_settings(speed, paused)
    simulation = Simulation(options.load(scenario, settings, gains), external=True)
    is_shared = not web.address.is_loopback
    repair_report = repair_database(data_dir) if repair else ""
    if repair_report:
        terminal.messages.print(repair_report)

    def announce() -> None:
        print(simulation.site.name, *flags.describe(system.services), sep="\n  ")
        if system.how != "Started":
            hours = simulation.time_s / 3600
            print(f"{system.how} at {hours:,.1f} h from {data_dir}. --fresh begins a new run.")
        print(f"Open {web.url(http_port)} in a browser. Ctrl-C stops.", flush=True)

    make_plant = partial(flags.plant, speed=USUAL_SPEED, paused=False)
    with (
        listen(str(web.address), http_port) as listener,
        open_live_system(
            data_dir,
            simulation,
            make_plant,
            flags.services,
            clock,
            fresh=fresh,
            needs_login=is_shared,
        ) as system,
    ):
        if repair_report:
            simulation.note("system", repair_report)
        if is_shared and tls is None:
            terminal.messages.print(
                "Without --tls-cert, passwords cross the network as plain text."
            )
        run_until_stopped(system.run(listener, announce, tls, web.http_names or ()))
